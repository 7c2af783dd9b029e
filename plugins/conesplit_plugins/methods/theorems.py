"""Recognising the compositions that a published theorem covers.

Each result is for a fixed σ and exact projections, under the paper's constraint qualification.
"""

from collections.abc import Sequence

from conesplit.plugin import Entry

_GOLDEN = (1 + 5**0.5) / 2
_LINEAR = {"equality", "h"}
_ADMM = "Sun, Toh and Yang (2015)"
_ABCD = "Sun, Toh and Yang (2016)"


def _enabled(steps: Sequence[Entry]) -> list[Entry]:
    return [step for step in steps if step.enabled]


def _uses(steps: Sequence[Entry]) -> list[str]:
    return [step.use for step in _enabled(steps)]


def _order(step: Entry) -> list[str]:
    order = list(step.options.get("order", ()))
    return [*order[:0:-1], *order] if step.use == "sgs" else order


def _sweeps(steps: Sequence[Entry]) -> list[list[str]]:
    """The order of each alternative: steps with a `when` count as alternatives to each other."""
    always = [name for step in steps if not step.when for name in _order(step)]
    chosen = [_order(step) for step in steps if step.when]
    return [always] if not chosen else [] if always else chosen


def _convergent(order: list[str]) -> str | None:
    if len(order) <= 2:
        return "Theorem 2.2" if order else None
    *first, middle, second, last = order
    linear_twice = middle == last in _LINEAR and last not in (*first, second)
    return "Theorem 3.3" if linear_twice and len(first) <= 1 else None


def admm(steps: Sequence[Entry]) -> str | None:
    """A sweep of two blocks, or of 1, 3, 2, 3 with block 3 linear, then a multiplier step."""
    if _uses(steps) == ["back-substitution"]:
        return "He, Tao and Yuan (2012): ADMM with Gaussian back substitution converges"
    if _uses(steps)[-1:] != ["multiplier"] or not set(_uses(steps)[:-1]) <= {"sweep", "sgs"}:
        return None
    *sweeps, multiplier = _enabled(steps)
    found = [_convergent(order) for order in _sweeps(sweeps)]
    tau, safe = multiplier.options["tau"], multiplier.options["safe"]
    if not found or None in found or min(tau, safe) >= _GOLDEN:
        return None
    rule = ", with the step-length rule of Remark 2.3" if tau > safe else ""
    return f"{_ADMM}, {max(map(str, found))}: the iterates converge to a KKT point{rule}"


def _is_abcd(steps: Sequence[Entry]) -> bool:
    if _uses(steps) != ["nesterov"]:
        return False
    inner = _enabled(_enabled(steps)[0].options["steps"])
    if len(inner) != 2 or inner[0].use != "sweep" or len(_order(inner[0])) != 1:
        return False
    linear = set(inner[1].options.get("order", ())[1:]) <= {"equality", "inequality"}
    return inner[1].use in ("newton", "jacobi") or (inner[1].use == "sgs" and linear)


def abcd(steps: Sequence[Entry]) -> str | None:
    """Nesterov extrapolation around one exact block and a proximal step in all the others."""
    rate = "for least squares the dual objective converges as O(1/k²) between restarts"
    return f"{_ABCD}, §2.3 and Theorem 3.1: {rate}" if _is_abcd(steps) else None


def alm(steps: Sequence[Entry]) -> str | None:
    """An inner minimisation of the augmented Lagrangian, then a multiplier step of length 1."""
    if _uses(steps) != ["repeat", "multiplier"] or _enabled(steps)[1].options["tau"] != 1:
        return None
    inner = _enabled(steps)[0].options["steps"]
    if _uses(inner) != ["newton", "sweep"] and not _is_abcd(inner):
        return None
    return "Yang, Sun and Toh (2015), Theorem 3.1: X converges if the inner errors are summable"


def hpe(steps: Sequence[Entry]) -> str | None:
    """One extragradient step an iteration, with a relative error below 1."""
    chosen = _enabled(steps)
    if not chosen or not (len(chosen) == 1 or all(step.when for step in chosen)):
        return None
    if set(_uses(steps)) == {"extragradient"}:
        source = "two easy blocks, Theorem 4.3"
    elif set(_uses(steps)) == {"standard-extragradient"}:
        source = "standard form, Theorem 3.3"
    else:
        return None
    if any(step.options["relative"] >= 1 for step in chosen):
        return None
    return f"Monteiro, Ortiz and Svaiter, {source}: the residuals fall as O(1/√k)"
