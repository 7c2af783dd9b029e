"""The entries of the rows of A in one PSD block, as the Schur complement's formulas want them."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from conesplit import PSD, Hermitian
from conesplit.plugin import Array

# A matrix multiplies faster as a dense one with more than this share of nonzero entries, or with
# so few entries in all that a sparse product's overhead would dominate.
DENSE_SHARE, _FEW_ENTRIES = 0.1, 2000
# A row has rank one if each entry is this near to the product that it should be.
_ROUNDING = 1e-14
# The leading rows of a matrix are kept in up to this many lengths, at least so many rows apart.
_PREFIXES, _PREFIX_ROWS = 8, 64


def matrix_of(
    i: Array, j: Array, values: Array, shape: tuple[int, int]
) -> Array | sparse.csr_array:
    """The matrix with these entries, dense or sparse as it multiplies faster."""
    if shape[0] * shape[1] > max(values.size / DENSE_SHARE, _FEW_ENTRIES):
        return sparse.csr_array((values, (i, j)), shape=shape)
    matrix = np.zeros(shape, dtype=values.dtype)
    np.add.at(matrix.reshape(-1), i * shape[1] + j, values)
    return matrix


class Prefixes:
    """The leading rows of a matrix, of which the first k use only `width(k)` columns."""

    def __init__(
        self, i: Array, j: Array, values: Array, size: int, width: Callable[[int], int]
    ) -> None:
        self._step = step = max(math.ceil(size / _PREFIXES), _PREFIX_ROWS)
        whole = matrix_of(i, j, values, (size, width(size)))
        self._matrices = [*(whole[:k, : width(k)] for k in range(step, size, step)), whole]

    def covering(self, count: int) -> Array | sparse.csr_array:
        """The first `count` rows, and perhaps a few more."""
        return self._matrices[(count - 1) // self._step]


class BlockRows:
    """Entry e is `value[e]` at `coordinate[e]` of row `rows[owner[e]]`, and they go by owner.

    Coordinate k stands for the matrix with `phase[k]` at (`i[k]`, `j[k]`), plus its adjoint. They
    are numbered by first use: the first k rows have `starts[k]` entries on `reach[k]` coordinates.
    """

    def __init__(self, cone: PSD, rows: Array, owner: Array, packed: Array, value: Array) -> None:
        order = np.argsort(owner, kind="stable")
        self.cone, self.rows = cone, rows
        self.owner, self._packed, self.value = owner[order], packed[order], value[order]
        self.starts = np.searchsorted(self.owner, np.arange(rows.size + 1))
        first, places = np.empty(cone.dimension, dtype=np.intp), np.arange(owner.size)
        first[self._packed[::-1]] = places[::-1]
        new = first[self._packed] == places
        counted = np.append(0, np.cumsum(new))
        self.coordinate, self.reach = counted[first[self._packed]], counted[self.starts]
        self.i, self.j, self.phase = _basis(cone, self._packed[new])

    @classmethod
    def of(cls, cone: PSD, A: sparse.csc_array, first: int) -> "BlockRows":
        """For the block whose columns of A start at `first`."""
        starts = A.indptr[first : first + cone.dimension + 1]
        own, packed = (
            slice(starts[0], starts[-1]),
            np.arange(cone.dimension).repeat(np.diff(starts)),
        )
        rows, owner = np.unique(A.indices[own].astype(np.intp), return_inverse=True)
        return cls(cone, rows, owner, packed, A.data[own])

    def reordered(self, order: Array) -> "BlockRows":
        if (np.diff(order) > 0).all():
            return self
        owner = np.argsort(order)[self.owner]
        return BlockRows(self.cone, self.rows[order], owner, self._packed, self.value)

    def prefixes(self, count: int) -> Prefixes:
        """The first rows, each entry times its phase."""
        own = slice(self.starts[count])
        values = self.value[own] * self.phase[self.coordinate[own]]
        return Prefixes(self.owner[own], self.coordinate[own], values, count, self.reach.item)

    def compressed(self, start: int, stop: int) -> tuple[Array, Array | sparse.csr_array]:
        """The coordinates that some rows use, and those rows on them."""
        own = slice(self.starts[start], self.starts[stop])
        used, place = np.unique(self.coordinate[own], return_inverse=True)
        shape = stop - start, used.size
        return used, matrix_of(self.owner[own] - start, place, self.value[own], shape)

    @cached_property
    def rank_one(self) -> tuple[Array, Array, tuple[Array, Array, Array]]:
        """Which rows of a real block are ±v v*, the signs, and the entries of those v."""
        owner, (size, n) = self.owner, (self.rows.size, self.cone.size)
        i, j = self.i[self.coordinate], self.j[self.coordinate]
        entry = self.value / np.where(i == j, 1.0, math.sqrt(2))
        # A row's first entry is the corner of its upper triangle, so v is along that entry's row.
        pivot, corner = i[self.starts[:-1]], entry[self.starts[:-1]]
        signs, edge = np.sign(corner), np.flatnonzero(i == pivot[owner])
        keys = owner[edge] * n + j[edge]
        with np.errstate(divide="ignore"):
            v = entry[edge] / np.sqrt(np.abs(corner))[owner[edge]]
        places = (np.searchsorted(keys, owner * n + k).clip(max=edge.size - 1) for k in (i, j))
        product = signs[owner]
        for k, place in zip((i, j), places, strict=True):
            product *= v[place] * (keys[place] == owner * n + k)
        wrong = ~(np.abs(product - entry) <= _ROUNDING * np.abs(entry))
        support = np.bincount(owner[edge], minlength=size)
        single = np.diff(self.starts) == support * (support + 1) // 2
        single[owner[wrong]] = False
        kept = single[owner[edge]]
        return single, signs, (owner[edge][kept], j[edge][kept], v[kept])


def _basis(cone: PSD, packed: Array) -> tuple[Array, Array, Array]:
    n, real = cone.size, cone.weights.size
    order, imaginary = np.arange(n), packed >= real
    diagonal = cone.index(order, order)
    # Row k's imaginary parts start beside its diagonal, and k of the earlier entries have none.
    starts = np.append(diagonal, real + diagonal - order)
    row = np.searchsorted(starts, packed, side="right") - 1
    i = row % n
    j = packed - starts[row] + i + imaginary
    phase = np.where(i == j, 0.5, math.sqrt(0.5))
    return i, j, phase * np.where(imaginary, 1j, 1) if isinstance(cone, Hermitian) else phase
