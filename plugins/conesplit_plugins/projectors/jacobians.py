"""Generalised Jacobians of the projections, each made together with its projection."""

from collections.abc import Callable
from functools import singledispatch

import attrs
import numpy as np

from conesplit import PSD, Box, Cone, Free, Nonnegative, SecondOrder
from conesplit.plugin import Array


@attrs.frozen
class Derivative:
    """An element of ∂Π(x). `diagonal()` approximates its diagonal, for preconditioning."""

    apply: Callable[[Array], Array]
    diagonal: Callable[[], Array]

    def __call__(self, h: Array) -> Array:
        return self.apply(h)


def _mask(kept: Array) -> Derivative:
    return Derivative(lambda h: h * kept, lambda: kept.astype(float))


def linearise_box(box: Box, x: Array) -> tuple[Array, Derivative]:
    return box.project(x), _mask((box.lower < x) & (x < box.upper))


@singledispatch
def linearise(cone: Cone, x: Array) -> tuple[Array, Derivative]:
    """Π(x) and its derivative for a stack of points. A cone of one's own gets differences."""
    point = cone.project(x)

    def apply(h: Array) -> Array:
        step = 1e-7 * (1 + np.linalg.norm(x)) / (np.linalg.norm(h) or 1.0)
        return (cone.project(x + step * h) - point) / step

    return point, Derivative(apply, lambda: np.ones_like(x))


@linearise.register
def _free(cone: Free, x: Array) -> tuple[Array, Derivative]:
    return x.copy(), _mask(np.ones(x.shape, dtype=bool))


@linearise.register
def _nonnegative(cone: Nonnegative, x: Array) -> tuple[Array, Derivative]:
    return cone.project(x), _mask(x > 0)


@linearise.register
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

    return cone.project(x), Derivative(apply, lambda: across + sum(w * r**2 for w, r in pairs))


@linearise.register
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
    P, Qh = np.ascontiguousarray(Q[..., start:]), _adjoint(Q)
    plus, size = np.maximum(values, 0.0), np.abs(values)
    total = size[..., start:, None] + size[..., None, :]
    half = (plus[..., start:, None] + plus[..., None, :]) / np.where(total > 0, total, 1.0)
    half[..., start:] /= 2  # the square part is met twice in K + K*

    def apply(h: Array) -> Array:
        K = P @ ((half * ((_adjoint(P) @ cone.unpack(h)) @ Q)) @ Qh)
        image = cone.pack(K + _adjoint(K))
        return h - image if flipped else image

    def diagonal() -> Array:
        K = np.abs(P) ** 2 @ (half @ np.abs(Qh) ** 2)
        unit = np.triu(np.full(cone.shape, 1j), 1) + 1
        entries = cone.pack((K + _adjoint(K)) * unit if np.iscomplexobj(Q) else K + _adjoint(K))
        entries /= cone.pack(unit if np.iscomplexobj(Q) else unit.real)
        return 1 - entries if flipped else entries

    point = cone.pack((P * plus[..., None, start:]) @ _adjoint(P))
    return x + point if flipped else point, Derivative(apply, diagonal)


def _adjoint(M: Array) -> Array:
    return (M.conj() if np.iscomplexobj(M) else M).swapaxes(-1, -2)
