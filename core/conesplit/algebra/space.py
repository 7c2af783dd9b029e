"""A product of cones, laid out block after block in one real vector."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.algebra.cones import Cone, identity, is_standard, project_rows
from conesplit.support.errors import require
from conesplit.support.memory import require_memory

# The leanest solve holds about this many packed vectors, eigenvector workspace included.
_WORKING_COPIES = 50


class Space:
    """The product cone K. Making one refuses a size that cannot be solved in this memory."""

    def __init__(self, cones: Iterable[Cone]) -> None:
        self.cones = tuple(cones)
        require(self.cones, "a problem needs at least one cone")
        require(all(isinstance(c, Cone) for c in self.cones), "cones must be Cone objects")
        ends = [0, *accumulate(cone.dimension for cone in self.cones)]
        self.dimension = ends[-1]
        largest = max(cone.size for cone in self.cones)
        require_memory(8 * _WORKING_COPIES * ends[-1], f"a problem with a block of size {largest}")
        self.slices = tuple(slice(start, stop) for start, stop in pairwise(ends))

    def __iter__(self) -> Iterator[tuple[Cone, slice]]:
        return zip(self.cones, self.slices, strict=True)

    def __repr__(self) -> str:
        return f"Space({list(self.cones)})"

    @cached_property
    def groups(self) -> list[tuple[Cone, Array]]:
        """Each distinct cone with the coordinates of its blocks, one block a row, for batching."""
        found: dict[Hashable, tuple[Cone, list[int]]] = {}
        for cone, where in self:
            found.setdefault(identity(cone), (cone, []))[1].append(where.start)
        return [(c, np.add.outer(starts, np.arange(c.dimension))) for c, starts in found.values()]

    def pack(self, blocks: Sequence[Array]) -> Array:
        pairs = zip(self.cones, blocks, strict=True)
        return np.concatenate([cone.pack(np.asarray(block)) for cone, block in pairs], dtype=float)

    def unpack(self, x: Array) -> tuple[Array, ...]:
        return tuple(cone.unpack(x[where]) for cone, where in self)

    def project(self, x: Array) -> Array:
        """The exact projection onto K."""
        point = np.empty_like(x)
        for cone, where in self.groups:
            point[where] = project_rows(cone, x[where])
        return point

    def distance(self, x: Array) -> float:
        return math.hypot(*(distance(cone, x[where]) for cone, where in self.groups))

    def dual_distance(self, s: Array) -> float:
        return math.hypot(*(distance(cone, s[where], dual=True) for cone, where in self.groups))


def distance(cone: Cone, x: Array, *, dual: bool = False) -> float:
    """The distance of a stack from a cone or its dual, which only a built-in one may shorten."""
    rules = type(cone) if is_standard(cone) else Cone
    return rules.dual_distance(cone, x) if dual else rules.distance(cone, x)
