"""A semidefinite block of which only some entries matter."""

from functools import cached_property
from typing import Any, TypeGuard

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.cones import PSD, ROOT2, Cone, Hermitian, is_standard
from conesplit.support.errors import InputError
from conesplit.support.memory import require_memory

# Rows of a factor are gathered this many numbers at a time, which keeps them in the cache.
_GATHERED = 2**16


@attrs.frozen(eq=False, repr=False)
class Completable(Cone):
    """The entries on a pattern of the matrices in the cone `dense`, which is PSD or Hermitian.

    `coordinates` lists in order the packed positions that are kept, the whole diagonal among them.
    The dual cone holds the semidefinite matrices that are zero off the pattern. A point is known
    to be in the cone by a factor R with X = R Rᴴ on the pattern, and never by projection.
    """

    dense: PSD
    coordinates: Array

    @classmethod
    def of(cls, dense: PSD, touched: Array) -> "Completable":
        """The block that keeps the diagonal and some packed positions, given in any order."""
        return cls(dense.size, dense, np.union1d(touched, _diagonal(dense)))

    def __repr__(self) -> str:
        return f"Completable({self.dense}, {self.dimension} entries)"

    @property
    def dimension(self) -> int:
        return self.coordinates.size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dense.shape

    @property
    def hermitian(self) -> bool:
        """Whether the block is complex."""
        return isinstance(self.dense, Hermitian)

    @cached_property
    def imaginary(self) -> Array:
        """The mask of the coordinates that are imaginary parts."""
        return self.coordinates >= self.size * (self.size + 1) // 2

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        n, starts = self.size, _diagonal(self.dense)
        if self.hermitian:  # the imaginary parts follow, as a triangle without its diagonal
            starts = np.append(starts, n * (n + 1) // 2 + starts - np.arange(n))
        line = np.searchsorted(starts, self.coordinates, "right") - 1
        return line % n, line % n + self.coordinates - starts[line] + self.imaginary

    def entries(self) -> tuple[Array, Array]:
        """The row and the column of each coordinate."""
        return self._entries

    def index(self, i: Array | int, j: Array | int) -> Array:
        """The coordinate of the real part of entry (i, j), which must be on the pattern."""
        return np.searchsorted(self.coordinates, self.dense.index(i, j))

    @cached_property
    def weights(self) -> Array:
        """What each entry is multiplied by: 1 on the diagonal, else √2."""
        return np.where(np.equal(*self._entries), 1.0, ROOT2)

    def matrix(self, x: Array) -> Sparse:
        """The sparse matrix that is x on the pattern, and zero elsewhere."""
        spread, indices, starts = self._layout
        return sparse.csr_array((spread @ x, indices.copy(), starts.copy()), self.shape)

    @cached_property
    def _layout(self) -> tuple[Sparse, Array, Array]:
        """The map from x to the data of its matrix, and that matrix's indices and row starts."""
        (i, j), n, units = self._entries, self.size, 1 / self.weights
        units = units * np.where(self.imaginary, 1j, 1) if self.hermitian else units
        off = np.flatnonzero(i < j)
        keys, place = np.unique(np.append(i * n + j, (j * n + i)[off]), return_inverse=True)
        where = place, np.append(np.arange(i.size), off)
        spread = sparse.csr_array((np.append(units, units[off].conj()), where))
        index = np.int32 if keys.size < 2**31 else np.int64
        starts = np.searchsorted(keys, n * np.arange(n + 1))
        return spread, (keys % n).astype(index), starts.astype(index)

    def gram(self, R: Array) -> Array:
        """R Rᴴ on the pattern, packed."""
        return self._packed(row_products(R, *self._entries))

    def pack(self, point: Any) -> Array:
        """The entries on the pattern of a dense or a sparse matrix."""
        return self._packed(point[self._entries])

    def _packed(self, values: Array) -> Array:
        return self.weights * np.where(self.imaginary, values.imag, values.real)

    def unpack(self, x: Array) -> Array:
        require_memory(8 * self.size**2, f"a full matrix of order {self.size}")
        return self.matrix(x).toarray()

    def project(self, x: Array) -> Array:
        raise InputError(
            "a block that is kept on a pattern has no projection: "
            "a compact phase must factor it or split it"
        )


def row_products(R: Array, i: Array, j: Array) -> Array:
    """The entries (i, j) of R Rᴴ."""
    n, rank = R.shape
    if n * n <= 4 * i.size:
        return (R @ R.conj().T)[i, j]
    products, step = np.empty(i.size, R.dtype), _GATHERED // max(rank, 1) + 1
    for part in (slice(start, start + step) for start in range(0, i.size, step)):
        left, right = R.take(i[part], axis=0), R.take(j[part], axis=0)
        products[part] = np.einsum("ij,ij->i", left, right.conj())
    return products


def _diagonal(cone: PSD) -> Array:
    return cone.index(*np.diag_indices(cone.size))


def is_matrix(cone: Cone) -> TypeGuard[PSD | Completable]:
    """Whether the coordinates are entries of a semidefinite matrix: all of them, or a pattern's."""
    return isinstance(cone, Completable) or is_standard(cone, PSD)
