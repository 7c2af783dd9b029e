"""The barrier of the power cones."""

import attrs
import numpy as np

from conesplit.plugin import Array
from conesplit_plugins.cones.barrier import Expansion, Mirrored, dot
from conesplit_plugins.cones.roots import REACH, find_roots


@attrs.frozen(eq=False)
class PowerBarrier(Mirrored):
    """−log ψ − Σ log xᵢ, where ψ = φ − w for φ = Π xᵢ^αᵢ and w = ‖z‖²/φ.

    For a direction h, write e for its x part over x, ē = ⟨α, e⟩, and r for its z part less ē z.
    Then −ψ″[h, h] = (φ + w) Σ αᵢ (eᵢ − ē)² + 2‖r‖²/φ.
    """

    size: int
    alpha: Array

    @property
    def degree(self) -> float:
        return self.alpha.shape[-1] + 1

    @property
    def centre(self) -> Array:
        return self._padded(np.sqrt(1 + self.alpha), 0.0)

    def mirror(self, s: Array) -> Array:
        return s / self._padded(self.alpha, 1.0)

    def unmirror(self, x: Array) -> Array:
        return x * self._padded(self.alpha, 1.0)

    def contains(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._margin(x)[0][:, 0] > 0

    def gradient(self, x: Array) -> Array:
        psi, slope, _, _ = self._margin(x)
        return -slope / psi - self._padded(1 / self._parts(x)[0], 0.0)

    def hessian_factor(self, x: Array) -> Array:
        (psi, slope, phi, w), (base, z) = self._margin(x), self._parts(x)
        e, mean, r = self._relative(base, z, np.eye(self.size)[:, None])
        spread = np.sqrt((phi + w) / psi * self.alpha) * (e - mean)
        terms = [(slope / psi).T[..., None], spread, np.sqrt(2 / (phi * psi)) * r, e]
        return np.moveaxis(np.concatenate(terms, axis=-1), 0, 2)

    def third(self, x: Array, a: Array, b: Array) -> Array:
        (psi, slope, phi, w), (base, z), alpha = self._margin(x), self._parts(x), self.alpha
        (e, e_mean, p), (f, f_mean, q) = (self._relative(base, z, h) for h in (a, b))
        covariance = dot(alpha, (e - e_mean) * (f - f_mean))

        def vector(of_base: Array, of_z: Array) -> Array:
            return np.hstack([alpha / base * of_base, 2 / phi * of_z])

        along_a = vector(2 / phi * dot(z, p) - (phi + w) * (e - e_mean), -p)
        along_b = vector(2 / phi * dot(z, q) - (phi + w) * (f - f_mean), -q)
        of_base = (phi + w) * (2 * e * f - f_mean * e - e_mean * f) - psi * covariance
        of_base += 2 / phi * (dot(p, q) - dot(z, q) * e - dot(z, p) * f)
        third = vector(of_base, e_mean * q + f_mean * p - covariance * z)
        expansion = Expansion(psi, slope, along_a, along_b, third)
        return expansion.third_of_barrier(a, b) - self._padded(2 * e * f / base, 0.0)

    def shadow(self, s: Array) -> Array:
        """With κ = ψ/2w, Σ αᵢ log(1 + κ + κ/αᵢ) − ½ log(1 + 2κ) is log(φ/‖z‖) at M s."""
        y, z = self._parts(s)
        alpha, ends = np.broadcast_to(self.alpha, y.shape), np.full(len(s), REACH)
        _, _, phi, w = self._margin(self.mirror(s))
        excess = ((phi - w) / np.maximum(w, np.exp(-REACH) * phi))[:, 0]
        start = np.log(excess / (2 * y.shape[1]))
        kappa = np.exp(find_roots(_shortfall, start, -ends, ends, alpha, np.log1p(excess) / 2))
        base = (1 + alpha + alpha / kappa[:, None]) / y
        squared = np.exp(2 * dot(alpha, np.log(base)))
        return np.hstack([base, -z * squared / (2 + 1 / kappa[:, None])])

    def _margin(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """ψ, ψ′, φ and w."""
        base, z = self._parts(x)
        phi = np.exp(dot(self.alpha, np.log(base)))
        w = dot(z, z) / phi
        return phi - w, np.hstack([(phi + w) * self.alpha / base, -2 * z / phi]), phi, w

    def _relative(self, base: Array, z: Array, h: Array) -> tuple[Array, Array, Array]:
        """e, ē and r."""
        of_base, of_z = self._parts(h)
        mean = dot(self.alpha, of_base / base)
        return of_base / base, mean, of_z - mean * z

    def _parts(self, x: Array) -> tuple[Array, Array]:
        return x[..., : self.alpha.shape[-1]], x[..., self.alpha.shape[-1] :]

    def _padded(self, base: Array, z: float) -> Array:
        tail = np.full((*base.shape[:-1], self.size - base.shape[-1]), z)
        return np.concatenate([base, tail], axis=-1)


def _shortfall(theta: Array, alpha: Array, margin: Array) -> tuple[Array, Array]:
    """The equation of `shadow` in log κ, relative to its right side, and its slope."""
    kappa = np.exp(theta)
    grown = kappa[:, None] * (1 + 1 / alpha)
    value = dot(alpha, np.log1p(grown))[:, 0] - np.log1p(2 * kappa) / 2
    slope = dot(alpha, grown / (1 + grown))[:, 0] - kappa / (1 + 2 * kappa)
    return value / margin - 1, slope / margin
