"""The residuals, bound and rays of a quadratic objective, by way of its tangent at X.

X is optimal if and only if it is optimal for the linear cost C + Q X, with the same multipliers.
"""

import math

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.operators import as_operator
from conesplit.algebra.probing import term_sizes
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.objectives import Linear
from conesplit.model.problem import Problem
from conesplit.model.quadratic import Quadratic
from conesplit.verify.bound import linear_bound
from conesplit.verify.residuals import cone_terms, finite_dual_value, linear_residuals

# An entry of C + Q X is known only to this share of the terms that are summed to give it.
_ROUNDING = 1e-13
# At an optimum that no constraint holds, C + Q X vanishes and cannot be the unit of the
# multipliers. This share of the size of its terms is then the unit.
_LEAST_COST = 1e-4
# Along a ray ⟨D, Q D⟩ is of the second order in the error of D, so only rounding is allowed for.
_FLAT = 1e-15


@attrs.frozen(eq=False)
class _Tangent(Linear):
    least_size: float = attrs.field()


def quadratic_residuals(
    problem: Problem, objective: Quadratic, point: Iterate, exact: bool
) -> Residuals:
    """Those of the tangent problem, with the dual objective less ½⟨X, Q X⟩."""
    X, gradient = point.X, objective.gradient(point.X)
    if not norm(gradient) < 1e149:
        return Residuals({"dual": math.inf}, math.nan, math.nan, math.inf)
    unknown = _uncertainty(objective, X)
    misfit = problem.adjoint(point) + point.S + point.Z - gradient
    size_X = max(norm(X), _has_no_scale(problem))
    least = _LEAST_COST * (norm(objective.C) + objective.curvature * size_X)
    cost = _Tangent(gradient + np.clip(misfit, -unknown, unknown), least)
    tangent = _tangent(problem, cost, gradient, X)
    residuals = linear_residuals(tangent, point, cone_terms(tangent, point, exact))
    value = float((objective.C + gradient) @ X) / 2
    primal, dual = problem.reported(value), residuals.dual_objective
    gap = abs(primal - dual) / (1 + abs(primal) + abs(dual))
    # Q gives X a size even where no constraint does, so the gap always has a unit.
    difference = abs(float(gradient @ X) - finite_dual_value(problem, point))
    size = 2 * abs(value) + least * max(size_X, norm(objective.C) / objective.curvature)
    unitless = max(residuals.unitless, difference / (size or math.inf))
    return attrs.evolve(residuals, objective=primal, gap=gap, unitless=unitless)


def quadratic_bound(problem: Problem, objective: Quadratic, point: Iterate) -> float | None:
    """The bound of the tangent problem, since a convex function lies above its tangents."""
    X, gradient, trace = point.X, objective.gradient(point.X), problem.structure.trace_bound
    if trace is None or not norm(gradient) < 1e149:
        return None
    bound = linear_bound(_tangent(problem, Linear(gradient), gradient, X), point)
    margin = norm(_uncertainty(objective, X)) * (trace + norm(X))
    return None if bound is None else bound + (margin if problem.maximise else -margin)


def is_flat(problem: Problem, D: Array, tolerance: float) -> bool:
    """Whether Q D = 0, in each entry to within `tolerance` of the terms that are summed there."""
    Q = as_operator(problem.objective.Q)
    image, terms = Q.apply(D), term_sizes(Q, D)
    return bool(
        (np.abs(image) <= tolerance * terms).all() and D @ image <= _FLAT * (np.abs(D) @ terms)
    )


def _tangent(problem: Problem, cost: Linear, gradient: Array, X: Array) -> Problem:
    constant = float((problem.C - gradient) @ X) / 2
    return problem.replace(objective=cost, offset=problem.reported(constant))


def _uncertainty(objective: Quadratic, X: Array) -> Array:
    return _ROUNDING * objective.gradient_sizes(X)


def _has_no_scale(problem: Problem) -> bool:
    """Whether nothing draws X away from zero, so that the data suggest no size for it."""
    if problem.C.any() or problem.b.any():
        return False
    zero = problem.origin()
    return not (problem.sets.project(zero.X).any() or problem.limits.project(zero.y_ineq).any())
