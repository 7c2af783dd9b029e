"""Recognising the compositions that a published theorem covers.

Each result is for a fixed σ and exact projections, under the paper's constraint qualification. Each
pattern still holds when a problem lacks some of its blocks. Steps with a `when` match none, since
`explain` settles the conditions before it asks.
"""

import math
from collections.abc import Collection, Sequence
from itertools import groupby

from conesplit.plugin import Entry
from conesplit_plugins.methods.variants import walk

_GOLDEN = (1 + 5**0.5) / 2
_ADMM = "Sun, Toh and Yang (2015)"
_ABCD = "Sun, Toh and Yang (2016)"


def _enabled(steps: Sequence[Entry]) -> list[Entry]:
    return [step for step in steps if step.enabled]


def _uses(steps: Sequence[Entry]) -> list[str]:
    """The names of the steps that run, or none if that depends on a condition."""
    return [] if any(step.when for step in walk(steps)) else [s.use for s in _enabled(steps)]


def _cycle(sweeps: Sequence[Entry]) -> list[str]:
    """The blocks in the order in which some sweeps minimise them."""
    cycle = []
    for step in sweeps:
        order = step.options["order"]
        cycle += [
            name for name, _ in groupby([*order[::-1], *order] if step.use == "sgs" else order)
        ]
    return cycle


def _linear_blocks(reductions: Sequence[Entry], objective: str) -> set[str]:
    """The blocks that are sure to be linear or quadratic, on a problem with that objective."""
    others = {"linear", "least-squares", "quadratic"} - {objective}
    sure = {"conic", objective, "inequalities", *(f"not {other}" for other in others)}
    uses = {r.use for r in _enabled(reductions) if sure.issuperset(r.when)}
    made_by = {"inequality": "slacks", "h": "three-blocks"}
    made = {block for block, reduction in made_by.items() if reduction in uses}
    return {"equality", "quadratic"} | made


def _is_proximal_step(cycle: Sequence[str], linear: Collection[str]) -> bool:
    """Whether a cycle is one block, or an sGS sweep whose outer blocks are linear."""
    outer = cycle[: len(cycle) // 2]
    symmetric = cycle == cycle[::-1] and len(cycle) == 2 * len(set(cycle)) - 1
    return not cycle or (symmetric and all(name in linear for name in outer))


def _admm_source(sweeps: Sequence[Entry], linear: Collection[str]) -> str | None:
    cycle = _cycle(sweeps)
    splits = [(cycle[:k], cycle[k:]) for k in range(len(cycle) + 1)]
    if not any(
        _is_proximal_step(f, linear) and _is_proximal_step(g, linear) and not {*f} & {*g}
        for f, g in splits
    ):
        return None
    if len(cycle) == len(set(cycle)):
        return "Theorem 2.2"
    prepared = {name for step in sweeps for name in step.options.get("prepare", ())}
    if len(cycle) == 4 and cycle[1] == cycle[3] in prepared:
        return "Theorem 3.3"
    return f"Theorem 2.2, with Proposition 2.3 of {_ABCD}"


def admm(steps: Sequence[Entry], reductions: Sequence[Entry] = ()) -> str | None:
    """Two blocks, each of which may be an sGS sweep as in ADMM3c, then a multiplier step."""
    uses = _uses(steps)
    if uses[-1:] != ["multiplier"]:
        return None
    *sweeps, multiplier = _enabled(steps)
    source: str | None
    if uses[:-1] == ["semi-proximal-sweep"]:
        source, leading = "Theorem 3.3 for problem (4.8)", 2
    elif sweeps and set(uses[:-1]) <= {"sweep", "sgs"}:
        source, leading = _admm_source(sweeps, _linear_blocks(reductions, "linear")), 1
    else:
        return None
    tau, safe = multiplier.options["tau"], multiplier.options["safe"]
    rule = ""
    if tau >= _GOLDEN:
        # The rule must be able to act, and must watch the change of the second block alone.
        watched = multiplier.options["leading"] >= leading and _opens_with_one_block(sweeps)
        if not (watched and safe < _GOLDEN and multiplier.options["allowance"] < math.inf):
            return None
        rule = ", with the step-length rule of Remark 2.3"
    return source and f"{_ADMM}, {source}: the iterates converge to a KKT point{rule}"


def _opens_with_one_block(sweeps: Sequence[Entry]) -> bool:
    cycle = _cycle([step for step in sweeps if "order" in step.options])
    return not cycle or cycle.count(cycle[0]) == 1


def back_substitution(steps: Sequence[Entry]) -> str | None:
    """A sweep that visits each block once, corrected by Gaussian back substitution."""
    if _uses(steps) != ["back-substitution"]:
        return None
    cycle = _cycle(_enabled(steps))
    if len(cycle) != len(set(cycle)):
        return None
    source = "He and Yuan (2013)" if "inequality" in cycle else "He, Tao and Yuan (2012)"
    return f"{source}: ADMM with Gaussian back substitution converges"


def abcd(steps: Sequence[Entry], reductions: Sequence[Entry] = ()) -> str | None:
    """Nesterov extrapolation around one exact block and a proximal step in all the others."""
    if _uses(steps) != ["nesterov"]:
        return None
    (nesterov,) = _enabled(steps)
    inner, linear = _enabled(nesterov.options["steps"]), _linear_blocks(reductions, "least-squares")
    if _uses(inner) != ["proximal-gradient"] and not _is_abcgd(inner, linear):
        return None
    restarts = " between restarts" if nesterov.options["restart"] else ""
    rate = f"for least squares the dual objective converges as O(1/k²){restarts}"
    return f"{_ABCD}, Theorems 2.5 and 3.1: {rate}"


def _is_abcgd(steps: Sequence[Entry], linear: Collection[str]) -> bool:
    """Whether the steps are eq. 30 and 31, with errors within the tolerance of `nesterov`."""
    if len(steps) != 2 or steps[0].use != "sweep" or len(first := _cycle(steps[:1])) > 1:
        return False
    step, options = steps[1], steps[1].options
    if step.use == "newton":
        summable = options["ratio"] == options["reduction"] == 0
        return first in ([], ["box"]) and summable and options["proximal"] > 0
    if step.use not in ("sweep", "sgs", "jacobi") or {*first} & {*(cycle := _cycle([step]))}:
        return False
    if "inequality" in (*first, *cycle) and "inequality" not in linear:
        return False
    if step.use == "jacobi":
        return len(cycle) == len(set(cycle))
    return _is_proximal_step(cycle, linear)


def alm(steps: Sequence[Entry]) -> str | None:
    """MSNCG until criterion B3′ holds with δ′ₖ → 0, then a multiplier step of length 1."""
    if _uses(steps) != ["repeat", "multiplier"]:
        return None
    repeat, multiplier = _enabled(steps)
    inner = _enabled(repeat.options["steps"])
    if _uses(inner) != ["newton", "sweep"] or _cycle(inner[1:]) not in ([], ["box"]):
        return None
    if not (repeat.options["zeta"] and repeat.options["decay"] and multiplier.options["tau"] == 1):
        return None
    return (
        "Yang, Sun and Toh (2015), Theorems 2.5 and 3.1: X converges if the inner errors are "
        "summable (B1), which criterion B3′ stands in for but does not prove"
    )
