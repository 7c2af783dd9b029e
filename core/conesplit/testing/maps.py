"""The laws of operators, projectors and linear solvers, tried on seeded random vectors."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
from numpy.random import Generator

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.cones import Cone, Free, project_rows, takes_stacks
from conesplit.algebra.operators import as_operator
from conesplit.algebra.protocols import (
    ConvexSet,
    Differentiable,
    Jacobian,
    LinearOperator,
    LinearSolver,
    Projector,
)
from conesplit.algebra.space import Space
from conesplit.model.actions import PackedSet
from conesplit.support.errors import InputError, require

TOLERANCE = 1e-7
_SCALES = (1.0, 1e-2, 1.0, 1e2)
# The step of the central differences.
_STEP = 1e-6
_NOT_NEAREST = "the projection is not the nearest point"


def at_most(error: float, size: float, law: str, tolerance: float = TOLERANCE) -> None:
    """Raise `AssertionError` unless the error is small beside `size`. NaN is not small."""
    if not error <= tolerance * size:
        allowed = f"at most {tolerance * size:.3g} is allowed"
        raise AssertionError(f"{law}: the error is {error:.3g}, where {allowed}")


def close(found: Array, expected: Array, law: str, tolerance: float = TOLERANCE) -> None:
    if np.shape(found) != np.shape(expected):
        raise AssertionError(f"{law}: the shape is {np.shape(found)}, not {np.shape(expected)}")
    at_most(_size(found - expected), 1 + _size(expected), law, tolerance)


def check_operator(operator: LinearOperator, seed: int = 0) -> None:
    """A is linear, ⟨Ax, y⟩ = ⟨x, A*y⟩, and any matrix, Gram matrix or Gram solve agrees."""
    rng, A = np.random.default_rng(seed), as_operator(operator)
    m, n = A.shape

    def draw(size: int) -> Array:
        imaginary = 1j * rng.standard_normal(size) if A.dtype.kind == "c" else 0.0
        return rng.standard_normal(size) + imaginary

    for scale in _SCALES:
        x, z, y = scale * draw(n), draw(n), draw(m)
        try:
            image, back = A.apply(x.copy()), A.adjoint(y.copy())
        except (ValueError, IndexError) as error:
            lengths = f"x of length {n} or y of length {m}"
            raise AssertionError(f"the shape is {A.shape}, but {lengths} fails: {error}") from error
        if (shapes := (np.shape(image), np.shape(back))) != ((m,), (n,)):
            raise AssertionError(f"the shape is {A.shape}, but A x and A* y have shapes {shapes}")
        close(A.apply(2 * x + z), 2 * image + A.apply(z), "the operator is not linear")
        size = _size(image) * _size(y) + _size(x) * _size(back)
        at_most(float(abs(np.vdot(image, y) - np.vdot(x, back))), size, "the adjoint is wrong")
        if A.matrix is not None:
            close(A.matrix @ x, image, "the matrix is not the operator's")
        if hasattr(operator, "gram") and (A is not operator or A.matrix is not None):
            close(operator.gram() @ y, A.apply(back), "the Gram matrix is not A A*")
        if A.gram_inverse:
            solved = A.apply(A.adjoint(A.gram_inverse(image.copy())))
            close(solved, image, "`gram_inverse` does not solve A A* y = r")


def _size(x: Array) -> float:
    return float(np.linalg.norm(x))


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


def check_projector(projector: Projector | Cone, domain: Space | int = 0, seed: int = 0) -> None:
    """Π is idempotent, firmly nonexpansive and nearest, and any Jacobian matches differences.

    `domain` is the cone projected onto, for Moreau's decomposition, or else just the dimension.
    A `Cone` is handed to `check_cone`.
    """
    if isinstance(projector, Cone):
        check_cone(projector, seed)
        return
    rng = np.random.default_rng(seed)
    n = domain.dimension if isinstance(domain, Space) else domain
    require(n > 0, "check_projector needs the space, or the dimension, that it projects in")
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


def check_cone(cone: Cone, seed: int = 0) -> None:
    """`project` is the projection onto a convex cone, the packing is an isometry, and any
    `linearise`, `distance` or `dual_distance` agrees with the projection.
    """
    require(isinstance(cone, Cone), f"expected a cone, such as PSD(3), not {cone!r}")
    try:
        takes_stacks(cone)
    except InputError as error:
        raise AssertionError(str(error)) from error
    rng, function = np.random.default_rng(seed), functools.partial(project_rows, cone)
    own = getattr(cone, "linearise", None)
    projector = _Linearised(function, own) if own else _Function(function)
    check_projector(projector, cone.dimension, seed)
    for scale in _SCALES:
        x = scale * rng.standard_normal((3, cone.dimension))
        p, size = function(x), 1 + _size(x)
        close(function(3 * x), 3 * p, "the set is not a cone: Π(3x) is not 3 Π(x)")
        close(p[1], function(x[1]), "a stack is not projected row by row")
        errors = cone.distance(x[0]) - _size(x[0] - p[0]), cone.dual_distance(-x[0]) - _size(p[0])
        if takes_stacks(cone):
            at_most(max(map(abs, errors)), size, "a distance disagrees with the projection")
        point = cone.unpack(x[0])
        if np.shape(point) != cone.shape:
            raise AssertionError(f"`unpack` gives shape {np.shape(point)}, not {cone.shape}")
        close(cone.pack(point), x[0], "`pack` does not undo `unpack`")
        at_most(abs(_size(point) - _size(x[0])), size, "the packing is not an isometry")


def check_set(within: ConvexSet, domain: Cone | int, seed: int = 0) -> None:
    """`project` is the projection onto a convex set, of which `support_function` is that.

    `domain` is the block whose points the set is given, such as `PSD(4)`, or a vector's length.
    """
    space = Space([domain if isinstance(domain, Cone) else Free(domain)])
    rng, packed = np.random.default_rng(seed), PackedSet(space, within)
    check_projector(_Function(packed.project), space.dimension, seed)
    for scale in (*_SCALES, 1e4):
        x, z = scale * rng.standard_normal((2, space.dimension))
        p, size = packed.project(x), (1 + norm(x)) ** 2
        law = "`support_function` is not the largest ⟨z, x⟩ over the set"
        at_most(z @ p - packed.support_function(z), size + p @ p, law)
        if norm(x - p) > TOLERANCE * norm(x):
            at_most(abs(packed.support_function(x - p) - (x - p) @ p), size + p @ p, law)


@attrs.frozen
class _Function:
    """A function as a `Projector`."""

    function: Callable[[Array], Array]

    def project(self, x: Array, out: Array | None = None) -> Array:
        return np.positive(self.function(x), out=out)


@attrs.frozen
class _Linearised(_Function):
    linearise: Callable[[Array], tuple[Array, Jacobian]]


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
