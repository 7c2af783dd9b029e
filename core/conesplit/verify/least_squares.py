"""η, the gap and the dual objective of least squares (Sun, Toh and Yang, 2016, §6.2)."""

from conesplit.algebra.arrays import Array, norm
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.objectives import LeastSquares
from conesplit.model.problem import Problem
from conesplit.verify.flaws import GAP, Flaw, single
from conesplit.verify.residuals import finite_support, unitless_primal, with_gap

_ROUNDING = 1e-14


def nearest_point(problem: Problem, objective: LeastSquares, point: Iterate) -> Array:
    """The X that the multipliers define, Π(G + A*y + Z)."""
    return problem.space.project(objective.G + problem.adjoint(point) + point.Z)


def least_squares_residuals(
    problem: Problem, objective: LeastSquares, point: Iterate, exact: bool, unit: float
) -> Residuals:
    """Eq. 52 on the problem divided by `unit`, and the distance of X from `nearest_point`."""
    X, S, (Z, W) = point.X, point.S, problem.sets.split(point)
    shifted = problem.adjoint(point) + objective.G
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
    whole = shifted + S + point.Z
    if within := problem.within:
        own = within.coordinates
        terms["set"] = norm(nearest[own] - within.nearest(whole[own] - W)) / (unit + size)
    dual = smooth_dual(problem, objective, point, whole) + finite_support(problem.sets, point)
    unitless = unitless_primal(problem, misfit, size, terms) if unit == 1 else 0.0
    return with_gap(problem, terms, objective.value(X, s), dual, unit**2, unitless)


def least_squares_gap_flaw(
    problem: Problem, objective: LeastSquares, residuals: Residuals, gap_tol: float
) -> Flaw:
    """The gap beside the objective itself, down to what the dual objective's rounding allows."""
    primal, dual = residuals.objective, residuals.dual_objective
    rounding = _ROUNDING * (norm(objective.G) ** 2 + norm(objective.g) ** 2 + abs(problem.offset))
    return single(GAP, abs(primal - dual), 2 * gap_tol * abs(primal - problem.offset) + rounding)


def smooth_dual(problem: Problem, objective: LeastSquares, point: Iterate, X: Array) -> float:
    """−F of the paper's (D) at its best v, less the sets' term, where X = G + A*y + S + Z."""
    G, g = objective.G, objective.g
    s = problem.limits.project(g - point.y_ineq)
    value = problem.b @ point.y + point.y_ineq @ s + 0.5 * norm(s - g) ** 2
    return float(value + 0.5 * (G - X) @ (G + X))
