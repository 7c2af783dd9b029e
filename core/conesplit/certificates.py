"""Verifying that a ray proves a problem infeasible or unbounded.

Both tests are unchanged by scaling a row, the cost or the right-hand side, so neither a tiny row
nor a large cost can pass for a proof.
"""

from typing import Literal

import attrs
import numpy as np

from conesplit.arrays import Array, Sparse, norm, row_norms
from conesplit.box import Box
from conesplit.iterate import Iterate
from conesplit.problem import Problem
from conesplit.residuals import dual_value

# A ray must rule out every solution up to 1/TOLERANCE times the size that the data suggest.
TOLERANCE = 1e-8
_ROUNDING = 1e-15


@attrs.frozen(eq=False)
class Certificate:
    """A verified ray.

    `infeasible`: A*y + S + Z = 0 with S in the dual cone, at dual objective 1.
    `unbounded`: X is a feasible direction with ⟨C, X⟩ = −1.
    """

    status: Literal["infeasible", "unbounded"]
    ray: Iterate


def certify(problem: Problem, ray: Iterate) -> Certificate | None:
    """The certificate that a ray amounts to, if any."""
    if not ray.is_finite():
        return None
    return _infeasible(problem, ray) or _unbounded(problem, ray.X)


def _infeasible(problem: Problem, ray: Iterate) -> Certificate | None:
    box, limits = problem.box, problem.limits
    proof = attrs.evolve(problem.origin(), y=ray.y, y_ineq=limits.multipliers.project(ray.y_ineq))
    if box:
        proof.Z = box.multipliers.project(ray.Z)
    value = dual_value(problem, proof)
    lengths, lengths_ineq = row_norms(problem.A), row_norms(problem.A_ineq)
    # Every feasible X has value ≤ dist(S, K*)·‖X‖, and ‖X‖ is at least `size`.
    size = max(
        _largest(problem.b, lengths),
        _largest(limits.project(np.zeros_like(lengths_ineq)), lengths_ineq),
        norm(box.project(proof.X)) if box else 0.0,
    )
    weight = np.abs(proof.y) @ lengths + np.abs(proof.y_ineq) @ lengths_ineq + norm(proof.Z)
    if value <= _ROUNDING / TOLERANCE * size * weight:
        return None
    proof.S = -problem.adjoint(proof) - proof.Z
    if problem.space.dual_distance(proof.S) * size > TOLERANCE * value:
        return None
    X, y, y_ineq, S, Z = (part / value for part in proof.arrays())
    return Certificate("infeasible", Iterate(X, y, y_ineq, S, Z))


def _unbounded(problem: Problem, X: Array) -> Certificate | None:
    descent = -float(problem.C @ X)
    if descent <= _ROUNDING / TOLERANCE * norm(problem.C) * norm(X):
        return None
    allowed = TOLERANCE * descent / norm(problem.C)
    zero = np.zeros_like(problem.b)
    if (
        _escape(problem.A, Box(zero, zero), X) > allowed
        or _escape(problem.A_ineq, problem.limits, X) > allowed
        or (problem.box and norm(problem.box.multipliers.project(-X)) > allowed)
        or problem.space.distance(X) > allowed
    ):
        return None
    return Certificate("unbounded", attrs.evolve(problem.origin(), X=X / descent))


def _largest(values: Array, lengths: Array) -> float:
    return float((np.abs(values[lengths > 0]) / lengths[lengths > 0]).max(initial=0.0))


def _escape(A: Sparse, limits: Box, X: Array) -> float:
    """How fast the direction X leaves the limits on A X, with rows at unit length."""
    return _largest(limits.multipliers.project(-(A @ X)), row_norms(A))
