"""The sets that X must lie in besides its cone. They share one multiplier, Z."""

from functools import cached_property

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.algebra.box import Box
from conesplit.algebra.regions import Region
from conesplit.model.iterate import Iterate

# Where both bound a coordinate, `Iterate.variables` holds the region's share of Z by this name.
SHARE = "within"


@attrs.frozen(eq=False)
class Sets:
    """A box and a region, of which either may be missing."""

    box: Box | None
    within: Region | None

    def __bool__(self) -> bool:
        return bool(self.box or self.within)

    @cached_property
    def overlap(self) -> bool:
        """Whether both bound some coordinate, so that no projection onto both is known."""
        return bool(self.box and self.within and self.box.bounded[self.within.coordinates].any())

    def mask(self, size: int) -> Array:
        """The coordinates that either bounds."""
        bounded = self.box.bounded.copy() if self.box else np.zeros(size, dtype=bool)
        if self.within:
            bounded[self.within.coordinates] = True
        return bounded

    def project(self, x: Array, out: Array | None = None) -> Array:
        """The projection onto the box and then the region: onto both, unless they `overlap`."""
        out = self.box.project(x, out) if self.box else np.positive(x, out=out)
        if within := self.within:
            out[within.coordinates] = within.nearest(out[within.coordinates])
        return out

    def split(self, point: Iterate) -> tuple[Array, Array]:
        """The box's share of Z, and the region's in its own coordinates."""
        if not (within := self.within):
            return point.Z, np.zeros(0)
        W, Z = point.Z[within.coordinates], point.Z.copy()
        if self.overlap:
            W = point.variables.get(SHARE, W)
        Z[within.coordinates] -= W
        return Z, W

    def joined(self, point: Iterate, Z: Array, W: Array) -> Iterate:
        """The point with these shares of Z: the inverse of `split`."""
        if within := self.within:
            Z = Z.copy()
            Z[within.coordinates] += W
        return attrs.evolve(point, Z=Z, variables={SHARE: W} if self.overlap else {})

    def admissible(self, point: Iterate) -> Iterate:
        """The point with the box's share of Z cut to the signs that it may have."""
        Z, W = self.split(point)
        return self.joined(point, self.box.multipliers.project(Z) if self.box else 0 * Z, W)

    def support(self, point: Iterate) -> float:
        """The sum over the sets of min ⟨share, x⟩, which is their term in the dual objective."""
        Z, W = self.split(point)
        value = self.box.support(Z) if self.box else 0.0
        return value + self.within.support(W) if self.within else value
