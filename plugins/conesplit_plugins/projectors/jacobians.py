"""Generalised Jacobians of the projections, each made together with its projection."""

from collections.abc import Callable
from functools import cache, singledispatch
from typing import NamedTuple

import attrs
import numpy as np

from conesplit import PSD, Box, Cone, Free, Nonnegative, SecondOrder, Space
from conesplit.plugin import Array, is_batched, is_standard, project_rows


class Outline(NamedTuple):
    """J ≈ Diag(`diagonal`) + U Uᵀ, with U given at the coordinates that were asked for."""

    diagonal: Array
    U: Array | None = None


@attrs.frozen
class Derivative:
    """An element of ∂Π(x). `rough`, if there is one, applies it faster to six digits.

    `outline(at, columns)`, if there is one, approximates it for a preconditioner. U has at most so
    many columns, and is wanted at the coordinates `at` of a single block.
    """

    apply: Callable[[Array], Array]
    rough: Callable[[Array], Array] | None = None
    outline: Callable[[Array, int], Outline] | None = None

    def __call__(self, h: Array) -> Array:
        return self.apply(h)


def _mask(kept: Array) -> Derivative:
    return Derivative(lambda h: h * kept, outline=lambda at, columns: Outline(1.0 * kept))


def linearise_box(box: Box, x: Array) -> tuple[Array, Derivative]:
    return box.project(x), _mask((box.lower < x) & (x < box.upper))


def linearise_product(space: Space, x: Array) -> tuple[Array, Derivative]:
    """Π(x) and its derivative for a product of cones."""
    point, parts = np.empty_like(x), []
    for cone, where in space.groups:
        point[where], derivative = linearise(cone, x[where])
        parts.append((where, derivative))

    def apply(h: Array, rough: bool = False) -> Array:
        maps = [(where, (d.rough or d) if rough else d) for where, d in parts]
        if len(space.cones) == 1:
            return maps[0][1](h[None])[0]
        image = np.empty_like(h)
        for where, derivative in maps:
            image[where] = derivative(h[where])
        return image

    def outline(at: Array, columns: int) -> Outline:
        """A cone that has none gets the middle of the eigenvalues' range."""
        diagonal, factors = np.full(x.size, 0.5), [np.zeros((at.size, 0))]
        for where, derivative in parts:
            if derivative.outline is None:
                continue
            own = (where[0, 0] <= at) & (at <= where[0, -1])
            left = columns - sum(U.shape[1] for U in factors) if len(where) == 1 else 0
            diagonal[where], U = derivative.outline(at[own] - where[0, 0], left)
            if U is not None:
                factors.append(np.zeros((at.size, U.shape[1])))
                factors[-1][own] = U
        return Outline(diagonal, np.hstack(factors) if factors[1:] else None)

    return point, Derivative(apply, lambda h: apply(h, rough=True), outline)


def linearise(cone: Cone, x: Array) -> tuple[Array, Derivative]:
    """Π(x) and its derivative for a stack of points.

    A cone of one's own may have a `linearise`, which is for one vector unless the cone is batched.
    Otherwise it gets differences.
    """
    if own := getattr(cone, "linearise", None):
        if is_batched(cone):
            point, jacobian = own(x)
            return point, Derivative(jacobian)
        points, maps = zip(*(own(row.copy()) for row in x), strict=True)
        return np.array(points), Derivative(
            lambda h: np.array([apply(row) for apply, row in zip(maps, h, strict=True)])
        )
    return _standard(cone, x) if is_standard(cone) else _differences(cone, x)


def _differences(cone: Cone, x: Array) -> tuple[Array, Derivative]:
    point = project_rows(cone, x)

    def apply(h: Array) -> Array:
        step = 1e-7 * (1 + np.linalg.norm(x)) / (np.linalg.norm(h) or 1.0)
        return (project_rows(cone, x + step * h) - point) / step

    return point, Derivative(apply)


_standard = singledispatch(_differences)


@_standard.register
def _free(cone: Free, x: Array) -> tuple[Array, Derivative]:
    return x.copy(), _mask(np.ones(x.shape, dtype=bool))


@_standard.register
def _nonnegative(cone: Nonnegative, x: Array) -> tuple[Array, Derivative]:
    return cone.project(x), _mask(x > 0)


@_standard.register
def _second_order(cone: SecondOrder, x: Array) -> tuple[Array, Derivative]:
    """With spectral values t ± ‖u‖, each direction (1, ±u/‖u‖) is kept or dropped."""
    t, u = x[..., :1], x[..., 1:]
    radius = np.linalg.norm(u, axis=-1, keepdims=True)
    safe = np.where(radius > 0, radius, 1.0)
    across = np.where(radius > np.abs(t), (t + radius) / (2 * safe), t > 0)
    rays = [np.concatenate([np.ones_like(t), s * u / safe], axis=-1) for s in (1, -1)]
    weights = [((t + s * radius > 0) - across) / 2 for s in (1, -1)]
    pairs = list(zip(weights, rays, strict=True))

    def apply(h: Array) -> Array:
        return across * h + sum(w * ray * (ray * h).sum(-1, keepdims=True) for w, ray in pairs)

    return cone.project(x), Derivative(apply)


@_standard.register
def _semidefinite(cone: PSD, x: Array) -> tuple[Array, Derivative]:
    """H ↦ Q (Σ ∘ Q*HQ) Q*, eq. 19 and 20 of Yang, Sun and Toh (2015), in O(n² min(r, n − r)).

    Σ vanishes between nonpositive eigenvalues, so only its r rows for the positive ones are used.
    When those are the majority, Π(x) = x + Π(−x) swaps the sides.
    """
    values, Q = np.linalg.eigh(cone.unpack(x))
    flipped = 2 * np.count_nonzero(values > 0) > values.size
    if flipped:
        values, Q = -values[..., ::-1], np.ascontiguousarray(Q[..., ::-1])
    start = cone.size - int((values > 0).sum(-1).max())
    P = np.ascontiguousarray(Q[..., start:])
    plus, size = np.maximum(values, 0.0), np.abs(values)
    total = size[..., start:, None] + size[..., None, :]
    half = (plus[..., start:, None] + plus[..., None, :]) / np.where(total > 0, total, 1.0)
    half[..., start:] /= 2  # the square part is met twice in K + K*

    def apply(h: Array, factors: tuple[Array, Array, Array] = (P, Q, half)) -> Array:
        P, Q, half = factors
        H = cone.unpack(h).astype(Q.dtype, copy=False)
        K = P @ ((half * ((_adjoint(P) @ H) @ Q)) @ _adjoint(Q))
        image = cone.pack(K + _adjoint(K))
        return h - image if flipped else image

    @cache
    def single() -> tuple[Array, Array, Array]:
        kind = np.complex64 if np.iscomplexobj(Q) else np.float32
        return P.astype(kind), Q.astype(kind), half.astype(np.float32)

    def outline(at: Array, columns: int) -> Outline:
        """Σ is 1 between positive eigenvalues, which is the term U Uᵀ: H ↦ P PᵀH P Pᵀ."""
        (i, j), rank = cone.entries(), cone.size - start
        apart = 0 < rank * (rank + 1) // 2 <= columns and not (flipped or np.iscomplexobj(Q))
        rest = half * (np.arange(cone.size) < start) if apart else half
        K = np.abs(P) ** 2 @ rest @ _adjoint(np.abs(Q) ** 2)
        diagonal = K[..., i, j] + K[..., j, i]
        if not apart:
            return Outline(np.maximum(1 - diagonal, 0.0) if flipped else diagonal)
        small, V = PSD(rank), P.reshape(cone.size, rank)
        (a, b), left, right = small.entries(), V[i[at]], V[j[at]]
        U = left[:, a] * right[:, b] + left[:, b] * right[:, a]
        return Outline(diagonal, U * np.outer(cone.weights[at], small.weights / 2))

    point = cone.pack((P * plus[..., None, start:]) @ _adjoint(P))
    derivative = Derivative(apply, lambda h: apply(h, single()), outline)
    return x + point if flipped else point, derivative


def _adjoint(M: Array) -> Array:
    return (M.conj() if np.iscomplexobj(M) else M).swapaxes(-1, -2)
