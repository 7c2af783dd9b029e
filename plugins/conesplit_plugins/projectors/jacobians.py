"""Generalised Jacobians of the projections, each made together with its projection."""

from collections.abc import Callable
from functools import cache, singledispatch

import attrs
import numpy as np

from conesplit import PSD, Box, Cone, Free, Nonnegative, SecondOrder
from conesplit.plugin import Array, is_batched, is_standard, project_rows


@attrs.frozen
class Derivative:
    """An element of ∂Π(x). `rough`, if there is one, applies it faster to six digits."""

    apply: Callable[[Array], Array]
    rough: Callable[[Array], Array] | None = None

    def __call__(self, h: Array) -> Array:
        return self.apply(h)


def _mask(kept: Array) -> Derivative:
    return Derivative(lambda h: h * kept)


def linearise_box(box: Box, x: Array) -> tuple[Array, Derivative]:
    return box.project(x), _mask((box.lower < x) & (x < box.upper))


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

    point = cone.pack((P * plus[..., None, start:]) @ _adjoint(P))
    return x + point if flipped else point, Derivative(apply, lambda h: apply(h, single()))


def _adjoint(M: Array) -> Array:
    return (M.conj() if np.iscomplexobj(M) else M).swapaxes(-1, -2)
