"""A rounded answer, and whether a valid bound proves it optimal."""

from collections.abc import Callable
from typing import NamedTuple

from conesplit.algebra.arrays import Array
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem


class Appraisal(NamedTuple):
    """The fields of a `Result` that make an answer usable, in the original problem's units."""

    bound: float | None = None
    rounded: Array | None = None
    rounded_objective: float | None = None
    proven_optimal: bool = False


def appraise(
    problem: Problem, point: Iterate, safe_bound: Callable[[Iterate], float | None], tol: float
) -> Appraisal:
    instance, unpack = problem.instance, problem.space.unpack
    if instance is None:
        return Appraisal(safe_bound(point))
    bound = instance.bound(unpack(point.X)) if instance.dual else safe_bound(point)
    bound = None if bound is None else instance.value(bound)
    rounded = instance.round(unpack(point.S if instance.dual else point.X))
    if rounded is None:
        return Appraisal(bound)
    cost, proven = float(instance.cost(rounded)), False
    if bound is not None:
        room = bound - cost if problem.maximise != instance.dual else cost - bound
        proven = room < 1 if instance.integral else room <= tol * abs(cost)
    return Appraisal(bound, rounded, cost, proven)
