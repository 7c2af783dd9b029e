"""The exponential cone, and the log-determinant cone, which for order 1 is the same."""

from numbers import Real

import attrs
import numpy as np

from conesplit import Cone
from conesplit.plugin import Array, Jacobian, require
from conesplit_plugins.cones.barrier import Barrier, Mapped, Mirrored
from conesplit_plugins.cones.log_barrier import LogBarrier, matrices
from conesplit_plugins.cones.log_projection import Nearest
from conesplit_plugins.cones.nonsymmetric import Nonsymmetric, Projection, share


@attrs.frozen(eq=False)
class _Exponential(Nonsymmetric):
    size: int = 3

    def __attrs_post_init__(self) -> None:
        require(self.size == 3, f"an exponential cone has size 3, not {self.size!r}")

    def _onto_primal(self, rows: Array) -> Projection:
        nearest = Nearest(rows[:, 0], rows[:, 1], rows[:, 2:])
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


@attrs.frozen(eq=False)
class _LogDet(Nonsymmetric):
    weight: float = 1.0

    def __attrs_post_init__(self) -> None:
        Cone.__attrs_post_init__(self)
        sound = isinstance(self.weight, Real) and 1e-6 <= float(self.weight) <= 1e6
        require(sound, f"a log-determinant cone's weight is from 1e-6 to 1e6, not {self.weight!r}")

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
            Nearest(rows[:, 0], rows[:, 1], values, self.weight),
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

    def barrier(self) -> Barrier:
        factors = np.ones(self.dimension)
        factors[:2] = np.float_power(self.weight, [-1, 1] if self.is_dual else [1, -1])
        return Mapped(Nonsymmetric.barrier(self), lambda x: x * factors, lambda x: x / factors)


class LogDet(_LogDet):
    """The closure of {(t, v, X) : t ≤ v log det(X/v), v > 0, X ≻ 0}, for X of order `size`.

    With a `weight` ω, that holds of (ωt, v/ω, X). At ω = √n the three parts are of one size near
    X = I, and the splitting methods are several times faster for it.
    """

    def dual_cone(self) -> Cone:
        return DualLogDet(self.size, self.weight)


class DualLogDet(_LogDet):
    """The closure of {(u, w, Y) : w ≥ u (n + log det(−Y/u)), u < 0, Y ≻ 0}, for n = `size`.

    With a `weight` ω, that holds of (u/ω, ωw, Y).
    """

    is_dual = True

    def dual_cone(self) -> Cone:
        return LogDet(self.size, self.weight)
