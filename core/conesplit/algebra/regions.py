"""A convex set as a constraint on some coordinates of a packed vector."""

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.protocols import ConvexSet
from conesplit.support.errors import InputError, require

_AGREEMENT = 1e-6


@attrs.frozen(eq=False)
class Region:
    """{x : x[coordinates] ∈ scale × inner}."""

    inner: ConvexSet
    coordinates: Array
    scale: float = 1.0

    def scaled(self, factor: float) -> "Region":
        """The region times a positive factor."""
        return attrs.evolve(self, scale=self.scale * factor)

    def nearest(self, x: Array) -> Array:
        """The projection of a vector of the region's own coordinates."""
        return self.scale * np.asarray(self.inner.project(x / self.scale))

    def support(self, w: Array) -> float:
        """min ⟨w, x⟩ over the region, like `Box.support`, in the region's own coordinates."""
        return -self.scale * float(self.inner.support_function(-w))

    def require_sound(self) -> None:
        """Refuse a set whose projection and support function plainly disagree."""
        require_set(self.inner)
        for size in 1.0, 1e4:
            x = size * self.scale * np.random.default_rng(0).standard_normal(self.coordinates.size)
            p = self.nearest(x)
            require(p.shape == x.shape, f"the set's projection has shape {p.shape}, not {x.shape}")
            require(np.isfinite(p).all(), "the set's projection holds NaN or an infinity")
            q = self.nearest(x * (x / np.abs(x).max()) ** 2)
            require(
                (x - p) @ (q - p) <= _AGREEMENT * norm(x) * (norm(p) + norm(q)),
                "the set's project(x) must be the nearest point of the set, and a nearer was found",
            )
            value, expected = -self.support(p - x), float((x - p) @ p)
            # Rounding may put x − p just outside the domain of an unbounded set's support function.
            require(
                value == np.inf or abs(value - expected) <= _AGREEMENT * (x @ x + p @ p),
                "the set's support_function(z) must be the largest ⟨z, x⟩ over the set: at "
                f"z = x − project(x) it gives {value:.6g}, and the projection {expected:.6g}",
            )


def require_set(value: object) -> None:
    if isinstance(value, type):
        raise InputError(f"a set must be an object, not a class: write {value.__name__}(...)")
    for name in "project", "support_function":
        require(
            hasattr(value, name), f"a set needs a method `{name}`; {type(value).__name__} has none"
        )
