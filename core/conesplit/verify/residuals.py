"""The papers' relative KKT residual η and the gap, on a problem's own data."""

import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.box import Box
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.problem import Problem


def kkt_residuals(
    problem: Problem, point: Iterate, *, exact: bool = True, rescaled: bool = False
) -> Residuals:
    """η and the gap at a point.

    Unless `exact`, no eigenvalue is computed: S counts as inside its cone, and X as `cone_gap`
    from it. `rescaled` measures a least-squares problem after dividing it by max(1, ‖G‖, ‖g‖).
    """
    if problem.G is None or problem.g is None:
        return _linear(problem, point, exact)
    unit = max(1.0, norm(problem.G), norm(problem.g)) if rescaled else 1.0
    return _least_squares(problem, problem.G, problem.g, point, exact, unit)


def dual_value(problem: Problem, point: Iterate) -> float:
    """⟨b, y⟩ − δ*(−y_ineq) − δ*(−Z), the dual objective of the linear form."""
    value = float(problem.b @ point.y) + problem.limits.support(point.y_ineq)
    return value + problem.box.support(point.Z) if problem.box else value


def least_squares_dual(problem: Problem, G: Array, g: Array, point: Iterate, X: Array) -> float:
    """−F of Sun, Toh and Yang's (D), at its best v, where X = G + A*y + S + Z."""
    s = problem.limits.project(g - point.y_ineq)
    value = problem.b @ point.y + point.y_ineq @ s + 0.5 * norm(s - g) ** 2
    value += problem.box.support(point.Z) if problem.box else 0.0
    return float(value + 0.5 * (G - X) @ (G + X))


def _linear(problem: Problem, point: Iterate, exact: bool) -> Residuals:
    """Sun, Toh and Yang (2015), eq. 5.12 and 5.21, for two-sided bounds."""
    X, y_ineq, S, Z = point.X, point.y_ineq, point.S, point.Z
    size_X, size_S, size_Z = norm(X), norm(S), norm(Z)
    misfit = problem.equalities.apply(X) - problem.b
    terms = {
        "primal": norm(misfit) / (1 + norm(problem.b)),
        "dual": norm(problem.adjoint(point) + S + Z - problem.C) / (1 + norm(problem.C)),
        "cone": (problem.space.distance(X) if exact else point.cone_gap * size_X) / (1 + size_X),
        "dual_cone": problem.space.dual_distance(S) / (1 + size_S) if exact else 0.0,
        "complementarity": abs(float(X @ S)) / (1 + size_X + size_S),
        "dual_box": size_Z / (1 + size_Z),
    }
    if box := problem.box:
        terms["box"] = _distance(box, X) / (1 + size_X)
        terms["dual_box"] = _distance(box.multipliers, Z) / (1 + size_Z)
        terms["box_complementarity"] = abs(float(X @ Z) - box.support(Z)) / (1 + size_X + size_Z)
    if y_ineq.size:
        s = problem.inequalities.apply(X)
        terms["inequality"] = _distance(problem.limits, s) / (1 + _size(problem.limits, s))
        terms["dual_inequality"] = _distance(problem.limits.multipliers, y_ineq) / (
            1 + norm(y_ineq)
        )
    primal, dual = float(problem.C @ X), dual_value(problem, point)
    unitless = [_unitless_primal(problem, misfit, size_X, terms)]
    if size_C := problem.cost_size:
        unitless.append(terms["dual"] * (1 + norm(problem.C)) / size_C)
        unitless.append(terms["dual_cone"] * (1 + size_S) / (size_C + size_S))
    if size := size_C * problem.extent:
        unitless.append(abs(primal - dual) / (size + abs(primal) + abs(dual)))
    return _with_gap(problem, terms, primal, dual, 1.0, max(unitless))


def _unitless_primal(
    problem: Problem, misfit: Array, size: float, terms: dict[str, float]
) -> float:
    """X's distance from each row and set, over the size of X and the size that b suggests."""
    if not problem.extent:
        return 0.0
    outside = max(terms["cone"], terms.get("box", 0.0)) * (1 + size)
    return max(norm(misfit / problem.row_lengths), outside) / (problem.extent + size)


def _least_squares(
    problem: Problem, G: Array, g: Array, point: Iterate, exact: bool, unit: float
) -> Residuals:
    """Sun, Toh and Yang (2016), eq. 52, with the distance of X from the X that it defines."""
    X, S, Z = point.X, point.S, point.Z
    shifted = problem.adjoint(point) + G
    Y = problem.box.project(shifted + S) if problem.box else shifted + S
    s = problem.limits.project(g - point.y_ineq)
    nearest = problem.space.project(shifted + Z) if exact else X
    misfit = problem.equalities.apply(nearest) - problem.b
    terms = {
        "primal": norm(misfit) / (unit + norm(problem.b)),
        "box": norm(nearest - Y) / (unit + norm(nearest)),
        "inequality": norm(problem.inequalities.apply(nearest) - s) / (unit + norm(s)),
        "cone": norm(X - nearest) / (unit + norm(nearest)),
    }
    primal = 0.5 * norm(X - G) ** 2 + 0.5 * norm(s - g) ** 2
    dual = least_squares_dual(problem, G, g, point, shifted + S + Z)
    unitless = _unitless_primal(problem, misfit, norm(nearest), terms) if unit == 1 else 0.0
    return _with_gap(problem, terms, primal, dual, unit**2, unitless)


def _with_gap(
    problem: Problem,
    terms: dict[str, float],
    primal: float,
    dual: float,
    unit: float,
    unitless: float,
) -> Residuals:
    primal, dual = problem.reported(primal), problem.reported(dual)
    gap = abs(primal - dual) / (unit + abs(primal) + abs(dual))
    return Residuals(terms, primal, dual, gap, unitless)


def _distance(box: Box, x: Array) -> float:
    return norm(x - box.project(x))


def _size(limits: Box, s: Array) -> float:
    """The paper's ‖b_I‖, except that a distant limit, such as −10⁹, cannot inflate it."""
    lower, upper = limits.finite
    stated = np.where(np.isfinite(limits.lower), lower, upper)
    nearest = np.where(s - limits.lower <= limits.upper - s, lower, upper)
    return min(norm(stated), norm(nearest))
