"""A product of cones, laid out block after block in one real vector."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.algebra.completable import Completable, is_matrix
from conesplit.algebra.cones import Cone, identity, is_batched, is_standard, project_rows
from conesplit.algebra.foreign import parameters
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
        """Each batch of like blocks as one cone, with their coordinates, one block a row.

        The cone may hold a parameter for each block, so it is to be given all of them at once.
        """
        found: dict[Hashable, list[tuple[Cone, int]]] = {}
        for cone, where in self:
            found.setdefault(_batch_key(cone), []).append((cone, where.start))
        return [_batch(*zip(*blocks, strict=True)) for blocks in found.values()]

    @cached_property
    def patterns(self) -> dict[int, Completable]:
        """The blocks that are kept on a pattern, by their number."""
        return {k: cone for k, cone in enumerate(self.cones) if isinstance(cone, Completable)}

    @cached_property
    def diagonals(self) -> Array:
        """For each entry (i, j) of a PSD block, the coordinates of (i, i) and (j, j), as rows.

        Any other coordinate has itself, twice.
        """
        found = np.tile(np.arange(self.dimension), (2, 1))
        for cone, where in self.groups:
            if is_matrix(cone):
                found[:, where] = (
                    where[:, :1] + cone.index(*[np.array(cone.entries())] * 2)[:, None]
                )
        return found

    def mask(self, kind: type[Cone]) -> Array:
        """The coordinates that belong to built-in cones of one kind."""
        mask = np.zeros(self.dimension, dtype=bool)
        for cone, where in self.groups:
            mask[where] = is_standard(cone, kind)
        return mask

    def pack(self, blocks: Sequence[Array]) -> Array:
        """One array for each block, as one vector of `dimension` coordinates."""
        pairs = zip(self.cones, blocks, strict=True)
        return np.concatenate([cone.pack(np.asarray(block)) for cone, block in pairs], dtype=float)

    def unpack(self, x: Array) -> tuple[Array, ...]:
        """The inverse of `pack`."""
        return tuple(cone.unpack(x[where]) for cone, where in self)

    def project(self, x: Array) -> Array:
        """The exact projection onto K."""
        point = np.empty_like(x)
        for cone, where in self.groups:
            point[where] = project_rows(cone, x[where])
        return point

    def distance(self, x: Array) -> float:
        """The distance of a packed point from K."""
        return math.hypot(*(distance(cone, x[where]) for cone, where in self.groups))

    def dual_distance(self, s: Array) -> float:
        """The distance of a packed point from the dual cone K*."""
        return math.hypot(*(distance(cone, s[where], dual=True) for cone, where in self.groups))


def _varying(cone: Cone) -> tuple[str, ...]:
    names: tuple[str, ...] = getattr(cone, "batch_over", ())
    return names if names and is_batched(cone) else ()


def _batch_key(cone: Cone) -> Hashable:
    if not (names := _varying(cone)):
        return identity(cone)
    shapes = {name: np.shape(getattr(cone, name)) for name in names}
    return type(cone), tuple(shapes.get(name, value) for name, value in parameters(cone))


def _batch(cones: Sequence[Cone], starts: Sequence[int]) -> tuple[Cone, Array]:
    names = _varying(cones[0])
    stacked: dict[str, Any] = {name: np.array([getattr(c, name) for c in cones]) for name in names}
    cone = attrs.evolve(cones[0], **stacked) if stacked else cones[0]
    return cone, np.add.outer(starts, np.arange(cone.dimension))


def distance(cone: Cone, x: Array, *, dual: bool = False) -> float:
    """The distance of a stack from a cone or its dual, which only a built-in one may shorten."""
    rules = type(cone) if is_standard(cone) else Cone
    return rules.dual_distance(cone, x) if dual else rules.distance(cone, x)
