"""Elementwise bounds as a set."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.support.errors import InputError, require


def _floats(value: Any) -> Array:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"bounds must be real numbers: {error}") from None


@attrs.frozen(eq=False)
class Box:
    """{x : lower ≤ x ≤ upper}, with ∓inf where there is no bound."""

    lower: Array = attrs.field(converter=_floats)
    upper: Array = attrs.field(converter=_floats)

    def __attrs_post_init__(self) -> None:
        lower, upper = self.lower, self.upper
        require(
            lower.ndim == 1 and lower.shape == upper.shape,
            f"bounds must be two vectors of one length, not {lower.shape} and {upper.shape}",
        )
        empty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            k = int(empty.argmax())
            raise InputError(f"no value lies between bounds {lower[k]:g} and {upper[k]:g} at {k}")

    @classmethod
    def unbounded(cls, size: int) -> "Box":
        """The box of that many coordinates, none of which has a bound."""
        return cls(np.full(size, -np.inf), np.full(size, np.inf))

    def scaled(self, factor: Array | float) -> "Box":
        """The box times a positive factor."""
        return Box(self.lower * factor, self.upper * factor)

    @cached_property
    def bounded(self) -> Array:
        """The mask of the coordinates that have a bound."""
        return (self.lower > -np.inf) | (self.upper < np.inf)

    @cached_property
    def finite(self) -> tuple[Array, Array]:
        """The lower and upper bounds, with zero for each that is missing."""
        return np.where(self.lower > -np.inf, self.lower, 0), np.where(
            self.upper < np.inf, self.upper, 0
        )

    @cached_property
    def multipliers(self) -> "Box":
        """The signs that a multiplier may have: ≥ 0 at a lower bound, ≤ 0 at an upper one."""
        return Box(
            np.where(self.upper < np.inf, -np.inf, 0.0), np.where(self.lower > -np.inf, np.inf, 0.0)
        )

    def project(self, x: Array, out: Array | None = None) -> Array:
        """x clipped to the bounds, written to `out` if that is given."""
        out = np.maximum(x, self.lower, out=out)
        return np.minimum(out, self.upper, out=out)

    def support_function(self, z: Array) -> float:
        """max ⟨z, x⟩ over the box."""
        allowed = np.array_equal(self.multipliers.project(-z), -z)
        return -self.support(-z) if allowed else np.inf

    def support(self, z: Array) -> float:
        """min ⟨z, x⟩ over the box, which is −δ*(−z), for z among the `multipliers`."""
        lower, upper = self.finite
        return float(lower.dot(np.maximum(z, 0.0)) + upper.dot(np.minimum(z, 0.0)))
