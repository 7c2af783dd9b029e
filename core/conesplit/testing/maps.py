"""The laws of operators, projectors and linear solvers, tried on seeded random vectors."""

import numpy as np
from numpy.random import Generator

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.space import Space
from conesplit.engine.protocols import Differentiable, LinearOperator, LinearSolver, Projector

TOLERANCE = 1e-7
_SCALES = (1.0, 1e-2, 1.0, 1e2)
# The step of the central differences.
_STEP = 1e-6
_NOT_NEAREST = "the projection is not the nearest point"


def at_most(error: float, size: float, law: str, tolerance: float = TOLERANCE) -> None:
    """Raise `AssertionError` unless the error is small beside `size`. NaN is not small."""
    if not error <= tolerance * size:
        raise AssertionError(f"{law}: the error is {error:.3g}, beside a size of {size:.3g}")


def close(found: Array, expected: Array, law: str, tolerance: float = TOLERANCE) -> None:
    if np.shape(found) != np.shape(expected):
        raise AssertionError(f"{law}: the shape is {np.shape(found)}, not {np.shape(expected)}")
    at_most(norm(found - expected), 1 + norm(expected), law, tolerance)


def check_operator(operator: LinearOperator, seed: int = 0) -> None:
    """A is linear, ⟨Ax, y⟩ = ⟨x, A*y⟩, and `gram` is A A*."""
    rng, (m, n) = np.random.default_rng(seed), operator.shape
    for scale in _SCALES:
        x, z, y = scale * rng.standard_normal(n), rng.standard_normal(n), rng.standard_normal(m)
        image, back = operator.apply(x.copy()), operator.adjoint(y.copy())
        close(
            operator.apply(2 * x + z), 2 * image + operator.apply(z), "the operator is not linear"
        )
        size = norm(image) * norm(y) + norm(x) * norm(back)
        at_most(abs(float(image @ y - x @ back)), size, "the adjoint is wrong")
        close(operator.gram() @ y, operator.apply(back), "the Gram matrix is not A A*")


def check_linear_solver(solver: LinearSolver, operator: LinearOperator, seed: int = 0) -> None:
    """For r in the range of A, the residual is within what is asked and what is reported."""
    rng, (m, n) = np.random.default_rng(seed), operator.shape
    for start, share in (None, 0.0), (rng.standard_normal(m), 1e-3), (rng.standard_normal(m), 0.0):
        r = operator.apply(rng.standard_normal(n))
        given = r.copy()
        y, reported = solver.solve(given, start, share * norm(r))
        close(given, r, "the solver changes its right-hand side")
        residual = norm(operator.apply(operator.adjoint(y)) - r)
        at_most(residual - reported, 1 + norm(r), "the residual is more than is reported")
        at_most(residual - share * norm(r), 1 + norm(r), "the residual is more than is asked")


def check_projector(projector: Projector, domain: Space | int, seed: int = 0) -> None:
    """Π is idempotent, firmly nonexpansive and nearest, and any Jacobian matches differences.

    `domain` is the cone projected onto, for Moreau's decomposition, or else just the dimension.
    """
    rng = np.random.default_rng(seed)
    n = domain.dimension if isinstance(domain, Space) else domain
    for scale in (*_SCALES, 0.0):
        x = scale * rng.standard_normal(n)
        p, size = _settled(projector, x), 1 + norm(x)
        close(_settled(projector, p), p, "the projection is not idempotent")
        for z in (x + reach * size * rng.standard_normal(n) for reach in (1e-2, 1.0)):
            q = _settled(projector, z)
            room = size + norm(q - p)
            at_most(float((x - p) @ (q - p)), room**2, _NOT_NEAREST)
            at_most(
                float((q - p) @ (q - p - z + x)),
                room**2,
                f"{_NOT_NEAREST}, nor firmly nonexpansive",
            )
        if isinstance(domain, Space):
            at_most(domain.distance(p), size, "the projection is outside the cone")
            moreau = domain.dual_distance(p - x) + abs(float(p @ (p - x))) / size
            at_most(moreau, size, f"{_NOT_NEAREST}, by Moreau")
    if isinstance(projector, Differentiable):
        for _ in _SCALES:
            _check_jacobian(projector, rng, n)


def _settled(projector: Projector, x: Array) -> Array:
    """Π(x) from a second call, since a warm-started projector may err as far as x has moved."""
    given, out = x.copy(), np.full(x.size, np.nan)
    projector.project(given)
    returned = projector.project(given, out)
    close(given, x, "the projector changes its argument", 0.0)
    close(out, returned, "the projection is not finite, or is not written to `out`", 0.0)
    return out


def _check_jacobian(projector: Projector, rng: Generator, n: int) -> None:
    assert isinstance(projector, Differentiable)
    x, d = rng.standard_normal((2, n))
    ahead, p, behind = (_settled(projector, x + h * d) for h in (_STEP, 0.0, -_STEP))
    point, jacobian = projector.linearise(x)
    close(point, p, "`linearise` does not give the projection")
    # At a kink the two one-sided differences disagree, and the Jacobian may be either.
    kink = norm(ahead - 2 * p + behind) / _STEP
    error = norm(jacobian(d) - (ahead - behind) / (2 * _STEP))
    at_most(error - kink, norm(d), "the Jacobian disagrees with differences", 1e-5)
