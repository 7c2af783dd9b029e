"""A rounded answer, and whether a valid bound proves it optimal."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from conesplit.algebra.arrays import Array
from conesplit.model.iterate import Iterate
from conesplit.model.original import Original
from conesplit.model.problem import Problem

# A cost may pass a valid bound by this share, through the rounding of its own sum.
_ROUNDING = 1e-12


class Appraisal(NamedTuple):
    """The fields of a `Result` that make an answer usable, in the original problem's units.

    `doubt` says why they cannot all be right, if that is so.
    """

    bound: float | None = None
    rounded: Array | None = None
    rounded_objective: float | None = None
    proven_optimal: bool = False
    doubt: str = ""
    probable_bound: float | None = None
    failure_probability: float | None = None


def appraise(
    problem: Problem,
    point: Iterate,
    others: Sequence[Iterate],
    safe_bound: Callable[[Iterate], float | None],
    tol: float,
) -> Appraisal:
    instance, unpack = problem.instance, problem.blocks
    dual = instance is not None and instance.dual
    sign = sense(problem, instance)
    bounds = [
        instance.bound(unpack(each.X, each.factors)) if instance and dual else safe_bound(each)
        for each in (point, *others)
    ]
    bound = max((b for b in bounds if b is not None), key=lambda b: sign * b, default=None)
    if instance is None:
        return Appraisal(bound)
    bound = None if bound is None else instance.value(bound)
    rounded = instance.round(unpack(point.S) if dual else unpack(point.X, point.factors))
    if rounded is None:
        return Appraisal(bound)
    return graded(instance, sign, bound, rounded, tol)


def sense(problem: Problem, instance: Original | None) -> int:
    """1 if the instance, or else the problem, asks for the least cost; −1 if for the greatest."""
    return -1 if problem.maximise != (instance is not None and instance.dual) else 1


def graded(
    instance: Original, sign: int, bound: float | None, rounded: Array, tol: float
) -> Appraisal:
    """An answer beside a valid bound on its cost, where `sign` is the instance's `sense`."""
    cost = float(instance.cost(rounded))
    if bound is None:
        return Appraisal(None, rounded, cost)
    if (room := sign * (cost - bound)) < -_ROUNDING * (abs(cost) + abs(bound)):
        doubt = (
            f"the bound {bound:.10g} lies beyond the rounded answer's cost {cost:.10g}, so one of "
            "them is wrong: check the problem class's relaxation, structure, `round` and `cost`"
        )
        return Appraisal(bound, rounded, cost, doubt=doubt)
    return Appraisal(
        bound, rounded, cost, room < 1 if instance.integral else room <= tol * abs(cost)
    )
