"""The sequences of steps that a phase can come to, as its conditions turn out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

import attrs

from conesplit.plugin import Entry

# What is known of the built-in conditions. Any others may hold in every combination.
_IMPLIES = {
    "linear": {"conic"},
    "least-squares": {"conic"},
    "quadratic": {"conic"},
    "quadratic-operator": {"conic", "quadratic"},
    "bounded": {"conic"},
    "within": {"conic", "bounded"},
    "inequalities": {"conic"},
    "many-inequalities": {"conic", "inequalities"},
    "easy-sets": {"conic"},
    "fixed-trace": {"conic", "easy-sets"},
    "face": {"conic"},
}
_EXCLUSIVE = ({"linear", "least-squares", "quadratic"}, {"conic", "block-form", "composite"})
_NEEDED_BY_BLOCK = {"box": "bounded", "inequality": "inequalities"}

Truth = Mapping[str, bool]


def walk(steps: Iterable[Entry]) -> Iterator[Entry]:
    """The enabled steps, and those nested in them."""
    for step in steps:
        if step.enabled:
            yield step
            yield from walk(step.options.get("steps", ()))


def variants(
    steps: Sequence[Entry], given: Sequence[str] = ()
) -> Iterator[tuple[list[str], tuple[Entry, ...]]]:
    """Each way that the steps' conditions can turn out if those `given` hold, with what then runs.

    The steps that run are enabled and have no `when`, and their sweeps leave out the blocks that
    the conditions rule out. Outcomes in which the solver would refuse them are skipped.
    """
    asked = sorted({_name(condition) for step in walk(steps) for condition in step.when})
    names = sorted({*asked, *map(_name, given)})
    for values in product((True, False), repeat=len(names)):
        truth = dict(zip(names, values, strict=True))
        if not (_possible(truth) and _hold(given, truth)):
            continue
        running = _running(steps, truth)
        if running and not (asked and _refused(running)):
            yield [name if truth[name] else f"not {name}" for name in asked], running


def _name(condition: str) -> str:
    return condition.removeprefix("not ")


def _hold(conditions: Iterable[str], truth: Truth) -> bool:
    return all(truth[_name(c)] != c.startswith("not ") for c in conditions)


def _possible(truth: Truth) -> bool:
    true = {name for name, value in truth.items() if value}
    true = true.union(*(_IMPLIES.get(name, ()) for name in true))
    return all(truth.get(name, True) for name in true) and all(
        len(true & rivals) <= 1 for rivals in _EXCLUSIVE
    )


def _running(steps: Sequence[Entry], truth: Truth) -> tuple[Entry, ...]:
    lacking = {block for block, name in _NEEDED_BY_BLOCK.items() if truth.get(name) is False}
    running = []
    for step in steps:
        if step.enabled and _hold(step.when, truth):
            options = dict(step.options)
            if "steps" in options:
                options["steps"] = _running(options["steps"], truth)
            if step.use in ("sweep", "sgs"):
                options["order"] = tuple(name for name in options["order"] if name not in lacking)
            running.append(attrs.evolve(step, options=options, when=()))
    return tuple(running)


def _refused(steps: Sequence[Entry]) -> bool:
    """Whether a combinator is empty, or no step is left to update a block."""
    empty = any(step.options.get("steps") == () for step in walk(steps))
    return empty or all(step.use == "multiplier" for step in steps)
