"""The barrier of the log-determinant cone, which for order 1 is the exponential cone."""

from functools import lru_cache

import attrs
import numpy as np

from conesplit import PSD
from conesplit.plugin import Array
from conesplit_plugins.cones.barrier import Expansion, Mirrored

# Newton's method rises to the root of κ + n log(1 + κ), and has every digit by then.
_NEWTON_STEPS = 7


@lru_cache(maxsize=32)
def matrices(order: int) -> PSD:
    """One cone for each order, since a cone keeps the tables that it packs with."""
    return PSD(order)


@attrs.frozen
class LogBarrier(Mirrored):
    """−log ψ − log v − log det X, where ψ = v log det(X/v) − t."""

    order: int

    @property
    def degree(self) -> float:
        return self.order + 2

    @property
    def centre(self) -> Array:
        return np.r_[-1.0, 1.0, self._pack(np.eye(self.order))]

    def mirror(self, s: Array) -> Array:
        u, w = s[..., :1], s[..., 1:2]
        return np.concatenate([self.order * u - w, -u, s[..., 2:]], axis=-1)

    def unmirror(self, x: Array) -> Array:
        t, v = x[..., :1], x[..., 1:2]
        return np.concatenate([-v, -t - self.order * v, x[..., 2:]], axis=-1)

    def contains(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return (x[:, 1] > 0) & (x[:, 1] * self._log_det(x)[:, 0] > x[:, 0])

    def gradient(self, x: Array) -> Array:
        psi, slope, inverse = self._margin(x)
        return -slope / psi - np.hstack([0 * psi, 1 / x[:, 1:2], self._pack(inverse)])

    def hessian_factor(self, x: Array) -> Array:
        """With a = v/ψ, e = h_v/v and K = G H Gᵀ for G X Gᵀ = I, the form F″[h, h] is

        (ψ′h/ψ)² + (1 + na/(1 + a)) e² + (1 + a) ‖K − ae/(1 + a) I‖².
        """
        (psi, slope, _), v, size = self._margin(x), x[:, 1:2], x.shape[1]
        G, a = np.linalg.inv(np.linalg.cholesky(self._matrix(x))), v / psi
        congruent = self._pack(G @ self._matrix(np.eye(size)[2:, None]) @ G.swapaxes(1, 2))
        B = np.zeros((len(x), size, size))
        B[:, 0] = slope / psi
        B[:, 1:2, 1] = np.sqrt(1 + self.order * a / (1 + a)) / v
        B[:, 2:, 1] = -self._pack(np.eye(self.order)) / (psi * np.sqrt(1 + a))
        B[:, 2:, 2:] = np.sqrt(1 + a)[:, None] * np.moveaxis(congruent, 0, 2)
        return B

    def third(self, x: Array, a: Array, b: Array) -> Array:
        (psi, slope, inverse), v = self._margin(x), x[:, 1:2]
        rate_a, rate_b = a[:, 1:2] / v, b[:, 1:2] / v
        A, B, identity = inverse @ self._matrix(a), inverse @ self._matrix(b), np.eye(self.order)
        P, Q = A - rate_a[:, None] * identity, B - rate_b[:, None] * identity

        def vector(second: Array, M: Array) -> Array:
            M = M @ inverse
            return np.hstack([0 * v, second, self._pack(M + M.swapaxes(1, 2)) / 2])

        along_a, along_b = (vector(_trace(M), -v[:, None] * M) for M in (P, Q))
        second = -_trace(P @ Q) - rate_a * _trace(Q) - rate_b * _trace(P)
        third = vector(second, v[:, None] * (A @ Q + B @ P))
        expansion = Expansion(psi, slope, along_a, along_b, third)
        return expansion.third_of_barrier(a, b) - 2 * vector(rate_a * rate_b / v, A @ B)

    def shadow(self, s: Array) -> Array:
        """With μ = −u = 1/ψ and κ = ψ/v, κ + n log(1 + κ) is the margin of s over μ."""
        n, mu, logs = self.order, -s[:, :1], self._log_det(self.mirror(s))
        margin, kappa = s[:, 1:2] / mu + n + logs, np.zeros_like(mu)
        for _ in range(_NEWTON_STEPS):
            kappa += (margin - kappa - n * np.log1p(kappa)) / (1 + n / (1 + kappa))
        v, X = 1 / (mu * kappa), (1 + 1 / kappa) * self._pack(self._inverse(s))
        return np.hstack([v * (n * np.log1p(kappa) - logs) - 1 / mu, v, X])

    def _margin(self, x: Array) -> tuple[Array, Array, Array]:
        """ψ, ψ′ and X⁻¹."""
        v, logs, inverse = x[:, 1:2], self._log_det(x), self._inverse(x)
        slope = np.hstack([-np.ones_like(v), logs - self.order, v * self._pack(inverse)])
        return v * logs - x[:, :1], slope, inverse

    def _log_det(self, x: Array) -> Array:
        """log det(X/v), which is NaN unless X/v is positive semidefinite."""
        values = x[:, 2:] if self.order == 1 else np.linalg.eigvalsh(self._matrix(x))
        return np.log(values / x[:, 1:2]).sum(axis=1, keepdims=True)

    def _inverse(self, x: Array) -> Array:
        return 1 / x[:, 2:, None] if self.order == 1 else np.linalg.inv(self._matrix(x))

    def _matrix(self, x: Array) -> Array:
        return matrices(self.order).unpack(x[..., 2:])

    def _pack(self, X: Array) -> Array:
        return matrices(self.order).pack(X)


def _trace(M: Array) -> Array:
    return np.einsum("kii->k", M)[:, None]
