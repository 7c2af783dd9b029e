"""A bound on the optimum that holds at any iterate."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import linalg

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.completable import is_matrix
from conesplit.algebra.cones import Nonnegative, is_standard
from conesplit.model.iterate import Iterate
from conesplit.model.objectives import LeastSquares
from conesplit.model.problem import Problem
from conesplit.verify.least_squares import nearest_point, smooth_dual
from conesplit.verify.residuals import adjoint_terms, dual_value

_EPSILON = float(np.finfo(float).eps)


def linear_bound(
    problem: Problem,
    point: Iterate,
    depth: Callable[[int, Array], float] = lambda k, slack: math.inf,
) -> float | None:
    """A value that no feasible point improves on, in the user's sign, or None if none is known.

    For feasible X, ⟨C, X⟩ ≥ dual objective + ⟨C − A*y − Z, X⟩, and with tr X ≤ t the last term is
    at least t·min(0, λmin(C − A*y − Z)). A margin covers the rounding errors. For block k
    on a pattern, `depth(k, slack)` is at least −λmin.
    """
    trace, space = problem.structure.trace_bound, problem.space
    if trace is None or not all(is_matrix(c) or is_standard(c, Nonnegative) for c in space.cones):
        return None
    y_ineq = problem.limits.multipliers.project(point.y_ineq)
    point = attrs.evolve(problem.sets.admissible(point), y_ineq=y_ineq)
    if (face := problem.structure.face) and (e := face.exposing) is not None:
        # On the face this part of y does nothing, and its size would only widen the margin.
        point.y = point.y - (point.y @ e) / (e @ e) * e
    S = problem.C - problem.adjoint(point) - point.Z
    slack = tuple(
        np.array([-depth(k, S)]) if k in space.patterns else cone.unpack(S[where])
        for k, (cone, where) in enumerate(space)
    )
    value = dual_value(problem, point) + _least_product(problem, slack, trace)
    return _reported(problem, value - _margin(problem, point, trace, norm(problem.C)))


def least_squares_bound(problem: Problem, objective: LeastSquares, point: Iterate) -> float | None:
    """The dual objective at the best S, which is a bound for any multipliers, less a margin."""
    point, size = problem.sets.admissible(point), norm(objective.G)
    X = nearest_point(problem, objective, point)
    value = smooth_dual(problem, objective, point, X - objective.G) + problem.sets.support(point)
    return _reported(problem, value - _margin(problem, point, size + norm(X), size))


def _reported(problem: Problem, value: float) -> float | None:
    return problem.reported(value) if math.isfinite(value) else None


def _least_product(problem: Problem, slack: tuple[Array, ...], trace: float) -> float:
    """The least ⟨slack, X⟩ over the cone, or its declared face, with tr X ≤ trace."""
    fixed = 0.0
    if face := problem.structure.face:
        if face.offset is not None:
            fixed, trace = float(np.vdot(slack[0], face.offset)), trace - np.trace(face.offset)
        V = linalg.null_space(face.normals.T)
        slack = (V.T @ slack[0] @ V,)
    least = min((np.linalg.eigvalsh(M) if M.ndim == 2 else M).min(initial=0.0) for M in slack)
    return fixed + trace * float(least)


def _margin(problem: Problem, point: Iterate, size_X: float, size_cost: float) -> float:
    """Order times epsilon times the size of every sum that went into the bound."""
    y, y_ineq = np.abs(point.y), np.abs(point.y_ineq)
    slack = size_cost + norm(adjoint_terms(problem, point)) + norm(point.Z)
    sums = size_X * slack + np.abs(problem.b) @ y + abs(problem.offset)
    order = max(cone.size for cone in problem.space.cones) + math.sqrt(y.size + y_ineq.size)
    return float(4 * order * _EPSILON * sums)
