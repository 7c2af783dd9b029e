"""The papers' relative KKT residual η and the gap for a linear objective, on the user's data."""

import math
from typing import NamedTuple

import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.box import Box
from conesplit.algebra.probing import term_sizes
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.problem import Problem
from conesplit.model.sets import Sets


class ConeTerms(NamedTuple):
    """‖X‖, dist(X, K) and dist(S, K*)."""

    size: float
    distance: float
    dual_distance: float


def cone_terms(problem: Problem, point: Iterate, exact: bool) -> ConeTerms:
    space, size = problem.space, norm(point.X)
    if exact:
        return ConeTerms(size, space.distance(point.X), space.dual_distance(point.S))
    return ConeTerms(size, point.cone_gap * size, 0.0)


def linear_residuals(problem: Problem, point: Iterate, cone: ConeTerms) -> Residuals:
    """Sun, Toh and Yang (2015), eq. 5.12 and 5.21, for two-sided bounds and for a set."""
    X, y_ineq, S = point.X, point.y_ineq, point.S
    size_X, size_S = cone.size, norm(S)
    misfit = problem.equalities.apply(X) - problem.b
    terms = {
        "primal": norm(misfit) / (1 + norm(problem.b)),
        "dual": norm(problem.adjoint(point) + S + point.Z - problem.C) / (1 + norm(problem.C)),
        "cone": cone.distance / (1 + size_X),
        "dual_cone": cone.dual_distance / (1 + size_S),
        "complementarity": abs(float(X @ S)) / (1 + size_X + size_S),
    }
    terms |= _set_terms(problem.sets, point, size_X)
    if y_ineq.size:
        s, limits = problem.inequalities.apply(X), problem.limits
        terms["inequality"] = _distance(limits, s) / (1 + _size(limits, s))
        terms["dual_inequality"] = _distance(limits.multipliers, y_ineq) / (1 + norm(y_ineq))
    primal, dual = float(problem.C @ X), finite_dual_value(problem, point)
    unitless = [unitless_primal(problem, misfit, size_X, terms)]
    if size_C := problem.cost_size:
        unitless.append(terms["dual"] * (1 + norm(problem.C)) / size_C)
        unitless.append(terms["dual_cone"] * (1 + size_S) / (size_C + size_S))
    if size := size_C * problem.extent:
        unitless.append(abs(primal - dual) / (size + abs(primal) + abs(dual)))
    return with_gap(problem, terms, primal, dual, 1.0, max(unitless))


def dual_value(problem: Problem, point: Iterate) -> float:
    """⟨b, y⟩ − δ*(−y_ineq) − δ*(−Z), the dual objective of the linear form."""
    value = float(problem.b @ point.y) + problem.limits.support(point.y_ineq)
    return value + problem.sets.support(point)


def finite_dual_value(problem: Problem, point: Iterate) -> float:
    """`dual_value` with `finite_support`: good for a gap, but not for a bound."""
    value = float(problem.b @ point.y) + problem.limits.support(point.y_ineq)
    return value + finite_support(problem.sets, point)


def finite_support(sets: Sets, point: Iterate) -> float:
    """−δ*(−Z), or where that is infinite, its value at a multiplier W′ nearby.

    Rounding alone can put W outside the domain of an unbounded set's support function. With
    p = Π(X − W), W′ = W + p − X is inside it, with the value ⟨W′, p⟩; η measures ‖p − X‖.
    """
    value, within = sets.support(point), sets.within
    if math.isfinite(value) or within is None:
        return value
    (Z, W), X = sets.split(point), point.X[within.coordinates]
    p = within.nearest(X - W)
    return float((W + p - X) @ p) + (sets.box.support(Z) if sets.box else 0.0)


def _set_terms(sets: Sets, point: Iterate, size_X: float) -> dict[str, float]:
    (Z, W), X = sets.split(point), point.X
    size_Z = norm(Z)
    terms = {"dual_box": size_Z / (1 + size_Z)}
    if box := sets.box:
        terms["box"] = _distance(box, X) / (1 + size_X)
        terms["dual_box"] = _distance(box.multipliers, Z) / (1 + size_Z)
        terms["box_complementarity"] = abs(float(X @ Z) - box.support(Z)) / (1 + size_X + size_Z)
    if within := sets.within:
        x = X[within.coordinates]
        terms["set"] = norm(x - within.nearest(x)) / (1 + size_X)
        terms["set_complementarity"] = norm(x - within.nearest(x - W)) / (1 + size_X + norm(W))
    return terms


def unitless_primal(problem: Problem, misfit: Array, size: float, terms: dict[str, float]) -> float:
    """X's distance from each row and set, over the size of X and the size that b suggests."""
    if not problem.extent:
        return 0.0
    outside = max(terms.get(name, 0.0) for name in ("cone", "box", "set")) * (1 + size)
    return max(norm(misfit / problem.row_lengths), outside) / (problem.extent + size)


def with_gap(
    problem: Problem,
    terms: dict[str, float],
    primal: float,
    dual: float,
    unit: float,
    unitless: float,
) -> Residuals:
    primal, dual = problem.reported(primal), problem.reported(dual)
    gap = abs(primal - dual) / (unit + abs(primal) + abs(dual))
    return Residuals(terms, primal, dual, math.inf if math.isnan(gap) else gap, unitless)


def _distance(box: Box, x: Array) -> float:
    return norm(x - box.project(x))


def _size(limits: Box, s: Array) -> float:
    """The paper's ‖b_I‖, except that a distant limit, such as −10⁹, cannot inflate it."""
    lower, upper = limits.finite
    stated = np.where(np.isfinite(limits.lower), lower, upper)
    nearest = np.where(s - limits.lower <= limits.upper - s, lower, upper)
    return min(norm(stated), norm(nearest))


def adjoint_terms(problem: Problem, point: Iterate) -> Array:
    """|A*| |y| + |A_ineq*| |y_ineq|: the size of the terms in each entry of `problem.adjoint`."""
    terms = term_sizes(problem.equalities.T, point.y)
    return terms + term_sizes(problem.inequalities.T, point.y_ineq) if point.y_ineq.size else terms
