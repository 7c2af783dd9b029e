"""The power cones Π xᵢ^αᵢ ≥ ‖z‖.

The nearest point to (x₀, z₀) on the surface, with ρ = ‖z‖ and the multiplier μ = ‖z₀‖ − ρ, has
xᵢ − αᵢμρ/xᵢ = x₀ᵢ. That leaves one equation, which is nearly linear in log(μ/ρ).
"""

from typing import Any

import attrs
import numpy as np

from conesplit import Cone, InputError
from conesplit.plugin import Array, require
from conesplit_plugins.cones.barrier import Mirrored, dot
from conesplit_plugins.cones.nonsymmetric import Nonsymmetric, Projection, Tangent, share
from conesplit_plugins.cones.power_barrier import PowerBarrier
from conesplit_plugins.cones.roots import REACH, find_roots, split

# Beside an entry of unit size, a smaller ‖z₀‖ is taken to be this, which has a logarithm.
_FLOOR = 1e-30
# Exponents may miss a sum of 1 by this much, as those do that were written with six digits.
_SUM_TOLERANCE = 1e-5


def _exponents(alpha: Any) -> Array:
    try:
        given = np.asarray(alpha).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"a power cone's exponents must be numbers, not {alpha!r}") from None
    given = given if given.ndim else np.array([given, 1 - given])
    total = given.sum(axis=-1, keepdims=True)
    if not ((given > 0).all() and (np.abs(total - 1) <= _SUM_TOLERANCE).all()):
        raise InputError(f"a power cone's exponents must be positive and sum to 1, not {given}")
    # Exponents that are right to rounding stay as they are, so that a copy equals its original.
    return np.where(
        np.abs(total - 1) <= given.shape[-1] * np.finfo(float).eps, given, given / total
    )


@attrs.frozen(eq=False)
class _Power(Nonsymmetric):
    size: int = 3
    alpha: Array = attrs.field(default=0.5, converter=_exponents)

    batch_over = ("alpha",)

    def __attrs_post_init__(self) -> None:
        Cone.__attrs_post_init__(self)
        count = self.alpha.shape[-1]
        require(self.size > count, f"a power cone with {count} exponents needs a size above that")

    def _onto_primal(self, rows: Array) -> Projection:
        x0, z0 = np.hsplit(rows, [self.alpha.shape[-1]])
        alpha, radius = np.broadcast_to(self.alpha, x0.shape), np.sqrt(dot(z0, z0))
        radius, ends = np.maximum(radius, _FLOOR), np.full(len(rows), REACH)
        theta = find_roots(_slack, 0 * ends, -ends, ends, x0, radius, alpha)[:, None]
        # With no root the projection is linear nearby: x is the positive part, and z is z₀ or 0.
        curved: Array = np.abs(theta) < REACH
        kept = np.where(curved, 1 / (1 + np.exp(theta)), theta < 0)
        lost = np.where(curved, kept * np.exp(theta), theta > 0)
        x, y = split(x0, alpha * (kept * lost * radius**2))

        def derive() -> Tangent:
            d, rho, unit = share(x, y), curved * kept * radius, curved * z0 / radius
            safe = np.where(curved, x, 1.0)
            weights, mean = alpha / (safe + y), np.where(curved, dot(alpha, d), 1.0)
            length = 1 + dot(rho * weights, rho * alpha / safe) / mean
            bending = np.hstack([np.sqrt(rho * lost * radius / mean) * weights, 0 * z0])
            radial = np.hstack([0 * x, np.sqrt(lost) * unit])
            normal = np.hstack([-rho * weights / mean, unit]) / np.sqrt(length)
            return Tangent(np.hstack([d, kept + 0 * z0]), [bending, radial], normal)

        return np.hstack([np.where(radius > _FLOOR, x, np.maximum(x0, 0.0)), kept * z0]), derive

    def _primal_barrier(self) -> Mirrored:
        return PowerBarrier(self.size, self.alpha)


class Power(_Power):
    """{(x, z) : Π xᵢ^αᵢ ≥ ‖z‖, x ≥ 0}, with an x for each exponent and `size` entries in all.

    The exponents `alpha` are positive and sum to 1. A single number α stands for (α, 1 − α).
    """

    def dual_cone(self) -> Cone:
        return DualPower(self.size, self.alpha)


class DualPower(_Power):
    """{(y, z) : Π (yᵢ/αᵢ)^αᵢ ≥ ‖z‖, y ≥ 0}, the dual of `Power` with the same arguments."""

    is_dual = True

    def dual_cone(self) -> Cone:
        return Power(self.size, self.alpha)


def _slack(theta: Array, x0: Array, radius: Array, alpha: Array) -> tuple[Array, Array]:
    """Σ αᵢ log(xᵢ/ρ), and its slope."""
    r = np.exp(theta)[:, None]
    rho = radius / (1 + r)
    x, y = split(x0, alpha * (r * rho**2))
    slope = (r * dot(alpha, x / (x + y)) + dot(alpha, y / (x + y))) / (1 + r)
    return dot(alpha, np.log(x / rho))[:, 0], slope[:, 0]
