"""η, the gap and the dual objective of least squares (Sun, Toh and Yang, 2016, §6.2)."""

from collections.abc import Iterator

import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.objectives import LeastSquares
from conesplit.model.problem import Problem
from conesplit.verify.flaws import GAP, Flaw, into_cone, primal_flaw, single
from conesplit.verify.residuals import finite_support, unitless_primal, with_gap
from conesplit.verify.scales import Constraints

# A distance below this share of ‖G‖ is rounding error.
_ROUNDING = 1e-14


def nearest_point(problem: Problem, objective: LeastSquares, point: Iterate) -> Array:
    """The X that the multipliers define, Π(G + A*y + Z)."""
    return problem.space.project(objective.G + problem.adjoint(point) + point.Z)


def least_squares_residuals(
    problem: Problem, objective: LeastSquares, point: Iterate, exact: bool, unit: float
) -> Residuals:
    """Eq. 52 on the problem divided by `unit`, and the distance of X from `nearest_point`."""
    X, S, (Z, W) = point.X, point.S, problem.sets.split(point)
    pulled = problem.adjoint(point)
    shifted = pulled + objective.G
    nearest = problem.space.project(shifted + point.Z) if exact else X
    # Each set has a copy of X of its own: the projection of G plus all the other multipliers.
    Y = shifted + S + (point.Z - Z)
    Y = problem.box.project(Y) if problem.box else Y
    s = problem.limits.project(objective.g - point.y_ineq)
    misfit, size = problem.equalities.apply(nearest) - problem.b, norm(nearest)
    terms = {
        "primal": norm(misfit) / (unit + norm(problem.b)),
        "box": norm(nearest - Y) / (unit + size),
        "inequality": norm(problem.inequalities.apply(nearest) - s) / (unit + norm(s)),
        "cone": norm(X - nearest) / (unit + size),
    }
    move = pulled + S + point.Z
    if within := problem.within:
        own = within.coordinates
        terms["set"] = norm(nearest[own] - within.nearest(objective.G[own] + move[own] - W)) / (
            unit + size
        )
    dual = smooth_dual(problem, objective, point, move) + finite_support(problem.sets, point)
    unitless = unitless_primal(problem, misfit, size, terms) if unit == 1 else 0.0
    return with_gap(problem, terms, objective.value(X, s), dual, unit**2, unitless)


def least_squares_flaws(
    constraints: Constraints, objective: LeastSquares, point: Iterate, tol: float, gap_tol: float
) -> Iterator[Flaw]:
    """The rows at their own scales, and the gap beside the objective itself.

    The gap is summed from terms that each vanish at the solution, since the objectives may be far
    smaller than the rounding errors of ½‖G‖² − ½‖X‖².
    """
    problem, X = constraints.problem, point.X
    if not (scales := constraints.primal_scales(X, objective.G)):
        return
    yield primal_flaw(constraints, scales, X, tol)
    point = problem.sets.admissible(point)
    whole = objective.G + problem.adjoint(point) + point.Z
    s = problem.limits.project(objective.g - point.y_ineq)
    gap = abs(point.y @ (problem.A @ X - problem.b)) + abs(point.y_ineq @ (problem.A_ineq @ X - s))
    gap += abs(point.Z @ X - finite_support(problem.sets, point))
    if not np.array_equal(X, problem.space.project(whole)):
        S = into_cone(problem.space, point.S, 1 / scales.variables, dual=True)
        gap += abs(X @ S) + norm(X - whole - S) ** 2 / 2
    least = max(tol * scales.variables.min(), _ROUNDING * norm(objective.G))
    yield single(GAP, gap, 2 * gap_tol * objective.value(X, s) + least**2)


def smooth_dual(problem: Problem, objective: LeastSquares, point: Iterate, move: Array) -> float:
    """−F of the paper's (D) at its best v, less the sets' term, where `move` = A*y + S + Z."""
    G, g = objective.G, objective.g
    s = problem.limits.project(g - point.y_ineq)
    value = problem.b @ point.y + point.y_ineq @ s + 0.5 * norm(s - g) ** 2
    return float(value - move @ (G + move / 2))
