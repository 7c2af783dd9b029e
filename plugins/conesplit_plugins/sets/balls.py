"""Sets that treat a matrix as the list of its entries."""

import math
from numbers import Real
from typing import Any

import attrs
import numpy as np

from conesplit.plugin import Array, require


@attrs.frozen(eq=False)
class _Ball:
    radius: float = 1.0
    centre: Any = attrs.field(default=0.0, converter=np.array)

    def __attrs_post_init__(self) -> None:
        _require_size(self.radius, "a ball's radius")
        numeric = self.centre.dtype.kind in "biufc"
        require(
            numeric and np.isfinite(self.centre).all(), "a ball's centre must be finite numbers"
        )

    def _offset(self, x: Array) -> Array:
        shape = self.centre.shape
        require(shape in ((), x.shape), f"the ball's centre has shape {shape}, not {x.shape}")
        return x - self.centre

    def _at_centre(self, z: Array) -> float:
        return float(np.sum(z.conj() * self.centre).real)


class FrobeniusBall(_Ball):
    """{X : ‖X − centre‖ ≤ radius}, in the Frobenius norm."""

    def project(self, x: Array) -> Array:
        """The nearest point of the set."""
        offset = self._offset(x)
        size = float(np.linalg.norm(offset))
        return x.copy() if size <= self.radius else self.centre + offset * (self.radius / size)

    def support_function(self, z: Array) -> float:
        """The largest ⟨z, x⟩ over the set."""
        return self._at_centre(z) + self.radius * float(np.linalg.norm(z))


class L1Ball(_Ball):
    """{X : Σ |Xᵢⱼ − centreᵢⱼ| ≤ radius}, summed over all entries, in both triangles."""

    def project(self, x: Array) -> Array:
        """The nearest point of the set."""
        offset = self._offset(x)
        sizes = np.abs(offset)
        if sizes.sum() <= self.radius:
            return x.copy()
        return self.centre + np.sign(offset) * _onto_simplex(sizes, self.radius)

    def support_function(self, z: Array) -> float:
        """The largest ⟨z, x⟩ over the set."""
        return self._at_centre(z) + self.radius * float(np.abs(z).max())


@attrs.frozen
class Simplex:
    """{X : every entry is real and at least 0, and they add up to total}."""

    total: float = 1.0

    def __attrs_post_init__(self) -> None:
        _require_size(self.total, "a simplex's total")

    def project(self, x: Array) -> Array:
        """The nearest point of the set."""
        return _onto_simplex(x.real, self.total)

    def support_function(self, z: Array) -> float:
        """The largest ⟨z, x⟩ over the set."""
        return self.total * float(z.real.max())


def _onto_simplex(x: Array, total: float) -> Array:
    """(x − t)₊ for the t that gives the total (Held, Wolfe and Crowder, 1974)."""
    x = x - x.max()  # so that a distant x does not swallow the total
    descending = np.sort(x[x >= -total])[::-1]
    level = ((np.cumsum(descending) - total) / np.arange(1, descending.size + 1)).max()
    return np.maximum(x - level, 0.0)


def _require_size(value: float, name: str) -> None:
    finite = isinstance(value, Real) and 0 <= value < math.inf
    require(finite, f"{name} must be a finite number that is not negative, not {value!r}")
