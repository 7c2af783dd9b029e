"""The cones t ≤ v Σ log(xᵢ/v): exponential for one x, log-determinant for eigenvalues.

The nearest point to (t₀, v₀, x₀) on the surface, with multiplier μ, has t = t₀ − μ and
xᵢ − μv/xᵢ = x₀ᵢ. It is orthogonal to its distance, so v (1 + nr + r²) = v₀ + r t₀ for the ratio
r = μ/v. That leaves one equation in log r, whatever the number n of entries.
"""

import attrs
import numpy as np

from conesplit import Cone
from conesplit.plugin import Array, Jacobian, require
from conesplit_plugins.cones.barrier import Mirrored
from conesplit_plugins.cones.log_barrier import LogBarrier, matrices
from conesplit_plugins.cones.nonsymmetric import Nonsymmetric, Projection, Tangent, share
from conesplit_plugins.cones.roots import REACH, find_roots, split

# Beside an entry of unit size, a t₀ and a v₀ below the first count as zero. The second keeps
# logarithms finite where v₀ + r t₀ vanishes.
_NEGLIGIBLE, _FLOOR = 1e-20, 1e-70


@attrs.frozen(eq=False)
class _Exponential(Nonsymmetric):
    size: int = 3

    def __attrs_post_init__(self) -> None:
        require(self.size == 3, f"an exponential cone has size 3, not {self.size!r}")

    def _onto_primal(self, rows: Array) -> Projection:
        nearest = _Nearest(rows[:, 0], rows[:, 1], rows[:, 2:])
        return np.column_stack([nearest.t, nearest.v, nearest.x]), nearest.tangent

    def _primal_barrier(self) -> Mirrored:
        return LogBarrier(1)


class Exponential(_Exponential):
    """The closure of {(x, y, z) : y exp(x/y) ≤ z, y > 0}."""

    def dual_cone(self) -> Cone:
        return DualExponential()


class DualExponential(_Exponential):
    """The closure of {(u, v, w) : −u exp(v/u − 1) ≤ w, u < 0}."""

    is_dual = True

    def dual_cone(self) -> Cone:
        return Exponential()


class _LogDet(Nonsymmetric):
    @property
    def dimension(self) -> int:
        return 2 + matrices(self.size).dimension

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.dimension,)

    def join(self, t: float, v: float, X: Array) -> Array:
        """The block's vector: t, v, and the symmetric part of X packed as `PSD` packs it."""
        order = matrices(self.size).shape
        require(np.shape(X) == order, f"expected a matrix of shape {order}, not {np.shape(X)}")
        require(np.isrealobj(X), "a log-determinant block is real")
        return np.r_[t, v, matrices(self.size).pack(np.add(X, np.transpose(X)) / 2)]

    def split(self, x: Array) -> tuple[float, float, Array]:
        """The t, v and X in the block's vector."""
        return float(x[0]), float(x[1]), matrices(self.size).unpack(x[2:])

    def _onto_primal(self, rows: Array) -> Projection:
        psd = matrices(self.size)
        values, Q = np.linalg.eigh(psd.unpack(rows[:, 2:]))
        nearest, Qt, k = (
            _Nearest(rows[:, 0], rows[:, 1], values),
            Q.swapaxes(1, 2),
            np.arange(psd.size),
        )

        def derive() -> Jacobian:
            """In the eigenbasis, the entries off the diagonal take divided differences."""
            tangent = nearest.tangent()
            between = share(*(z[:, None] + z[:, :, None] for z in (nearest.x, nearest.y)))

            def apply(h: Array) -> Array:
                H = Qt @ psd.unpack(h[:, 2:]) @ Q
                spectral = tangent(np.column_stack([h[:, :2], H[:, k, k]]))
                H *= between
                H[:, k, k] = spectral[:, 2:]
                return np.column_stack([spectral[:, :2], psd.pack(Q @ H @ Qt)])

            return apply

        B = Q * np.sqrt(nearest.x)[:, None]
        return np.column_stack([nearest.t, nearest.v, psd.pack(B @ B.swapaxes(1, 2))]), derive

    def _primal_barrier(self) -> Mirrored:
        return LogBarrier(self.size)


class LogDet(_LogDet):
    """The closure of {(t, v, X) : t ≤ v log det(X/v), v > 0, X ≻ 0}, for X of order `size`."""

    def dual_cone(self) -> Cone:
        return DualLogDet(self.size)


class DualLogDet(_LogDet):
    """The closure of {(u, w, Y) : w ≥ u (n + log det(−Y/u)), u < 0, Y ≻ 0}, for n = `size`."""

    is_dual = True

    def dual_cone(self) -> Cone:
        return LogDet(self.size)


class _Nearest:
    """The projections (t, v, x) of some points, and y = x − x₀.

    Where there is no root, the projection is linear nearby: x is the positive part of x₀, and t
    and v are each kept or dropped. That covers the cone, its polar and the face v = 0.
    """

    def __init__(self, t0: Array, v0: Array, x0: Array) -> None:
        face = np.maximum(t0, v0) <= _NEGLIGIBLE
        theta = np.zeros(t0.size)
        theta[~face] = _log_ratios(t0[~face], v0[~face], x0[~face])
        self._curved = curved = ~face & (np.abs(theta) < REACH)
        self._kept = np.array([np.where(face, t0 < 0, theta < 0), theta < 0]) | curved
        self._r = r = np.exp(theta)
        v = np.maximum(v0 + r * t0, _FLOOR) / (1 + r * (x0.shape[1] + r))
        self.t, self.v = self._kept * np.where(curved, [t0 - r * v, v], [t0, v0])
        self.x, self.y = split(x0, (curved * r * v * v)[:, None])

    def tangent(self) -> Tangent:
        curved, diagonal = self._curved, np.column_stack([*self._kept, share(self.x, self.y)])
        r, v, x, y = self._r[curved, None], self.v[curved, None], self.x[curved], self.y[curved]
        d, one = diagonal[curved, 2:].sum(axis=1, keepdims=True), np.ones_like(r)
        root = np.sqrt(1 + r * d)
        arrow = np.hstack([0 * r, one, r * v / (x + y)]) / root
        overlap = (d - np.log(x / v).sum(axis=1, keepdims=True)) / root
        length = 1 + (v / x * v / (x + y)).sum(axis=1, keepdims=True) + overlap**2
        added, normal = np.zeros((2, *diagonal.shape))
        added[curved], diagonal[curved, 1] = arrow, 0.0
        normal[curved] = (np.hstack([one, 0 * r, -v / (x + y)]) + overlap * arrow) / np.sqrt(length)
        return Tangent(diagonal, [added], normal)


def _log_ratios(t0: Array, v0: Array, x0: Array) -> Array:
    """log r, sought where v₀ + r t₀ > 0."""
    pole = np.log(np.maximum(np.abs(v0), _FLOOR) / np.maximum(np.abs(t0), _FLOOR))
    pole = np.clip(pole, -REACH, REACH)
    low, high = np.where(v0 < 0, pole, -REACH), np.where(t0 < 0, pole, REACH)
    return find_roots(_slack, np.clip(0.0, low + 1, high - 1), low, high, t0, v0, x0)


def _slack(theta: Array, t0: Array, v0: Array, x0: Array) -> tuple[Array, Array]:
    """v Σ log(xᵢ/v) − t, times (1 + nr + r²)/(1 + r) so that it has no pole, and its slope."""
    n, r = x0.shape[1], np.exp(theta)
    top, bottom = np.maximum(v0 + r * t0, _FLOOR), 1 + r * (n + r)
    v = top / bottom
    x, y = split(x0, (r * v * v)[:, None])
    logs, pulled = np.log(x / v[:, None]).sum(axis=1), (y / (x + y)).sum(axis=1)
    value = (top * logs - t0 + r * (v0 - n * t0)) / (1 + r)
    growth = r * (t0 - v * (n + 2 * r))
    slope = r * (t0 * (logs - n) + v0 - value) + top * pulled + growth * (2 * pulled - n)
    return value, slope / (1 + r)
