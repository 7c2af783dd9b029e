"""One PSD block's share of the Schur complement: Mᵢⱼ = ⟨Aᵢ, W Aⱼ W⟩.

After Fujisawa, Kojima and Nakata (1997), each row takes the cheaper of two formulas. Rows with few
entries meet entry by entry. Each other row forms W Aⱼ W from the rows of W that it touches.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from conesplit import PSD, Hermitian
from conesplit.plugin import Array, Sparse

# What an elementwise pass and a sparse product spend on one number, in flops of a dense product.
ELEMENTWISE_FLOPS = 50
SPARSE_FLOPS = 20
# Temporaries of about this many numbers stay in the cache.
_CHUNK = 2**17
# A matrix with more than this share of nonzero entries multiplies faster as a dense one.
DENSE_SHARE = 0.1


class BlockSchur:
    """For one block's columns of A. `rows` lists the rows that touch it, the sparsest first.

    Coordinate k stands for the matrix with `phase[k]` at (`i[k]`, `j[k]`), plus its adjoint.
    """

    def __init__(self, cone: PSD, columns: sparse.csc_array) -> None:
        rows, index, counts = np.unique(columns.indices, return_inverse=True, return_counts=True)
        order = np.argsort(counts, kind="stable")
        data = columns.data, np.argsort(order)[index], columns.indptr
        self.rows, A = rows[order], sparse.csc_array(data, (rows.size, cone.dimension)).tocsr()
        # Number the coordinates by first use, so that the sparsest rows use only the first few.
        used, first, index = np.unique(A.indices, return_index=True, return_inverse=True)
        order = np.argsort(first)
        self._A = sparse.csr_array(
            (A.data, np.argsort(order)[index], A.indptr), shape=(self.rows.size, used.size)
        )
        self._order = cone.size
        self._i, self._j, self._phase = (part[used[order]] for part in _basis(cone))
        reach = np.searchsorted(first[order], A.indptr)
        self._split = int(self._costs(reach).argmin())
        self._reach = int(reach[self._split])

    def _costs(self, reach: Array) -> Array:
        """The flops when the first k rows, which use reach[k] coordinates, meet entry by entry."""
        A, n, reach = self._A, self._order, reach.astype(float)
        support = np.minimum(2.0 * np.diff(A.indptr), n)
        each = n * n * (2 * support + ELEMENTWISE_FLOPS / 2) + ELEMENTWISE_FLOPS * A.shape[1]
        each += SPARSE_FLOPS * (A.nnz + 2.0 * n * np.diff(A.indptr))
        by_rows = np.append(np.cumsum(each[::-1])[::-1], 0.0)
        sparse_products = SPARSE_FLOPS * (reach + np.arange(reach.size)) * A.indptr
        return by_rows + 4 * ELEMENTWISE_FLOPS * reach**2 + sparse_products

    def matrix(self, W: Array, check: Callable[[], None]) -> Array:
        """M on `rows`. `check` is called between pieces of the work, and may raise."""
        if (split := self._split) == self.rows.size > 0:
            return self._by_entries(W, check)
        M = np.empty((self.rows.size,) * 2)
        if split:
            M[:split, :split] = self._by_entries(W, check)
        for chunk, support, stacked in self._chunks:
            check()
            left = W[support].conj().swapaxes(1, 2)
            products = left @ (stacked @ W).reshape(*support.shape, -1)
            packed = 2 * (products[:, self._i, self._j] * self._phase.conj()).real
            M[:, chunk] = self._all_rows @ packed.T
        M[split:, :split] = M[:split, split:].T
        return M

    def _by_entries(self, W: Array, check: Callable[[], None]) -> Array:
        i, j, phase = (part[: self._reach] for part in (self._i, self._j, self._phase))
        A, phased = self._sparsest
        half = np.empty((self._reach, self._split))
        for chunk in _slices(0, self._reach, max(_CHUNK // (4 * self._reach), 32)):
            check()
            P, Q = W.take(i[chunk], axis=1) * phase[chunk], W.take(j[chunk], axis=1)
            pairs = P[j] * Q.conj()[i]
            pairs += Q[j] * P.conj()[i]
            half[chunk] = (phased @ pairs).real.T
        return A @ half

    @cached_property
    def _sparsest(self) -> tuple[Sparse, Sparse]:
        A = self._A[: self._split, : self._reach]
        return A, sparse.csr_array(A * (2 * self._phase[: self._reach]))

    @cached_property
    def _all_rows(self) -> Array | Sparse:
        return _dense_if_full(self._A)

    @cached_property
    def _chunks(self) -> list[tuple[slice, Array, Array | Sparse]]:
        chunks = _slices(self._split, self.rows.size, max(_CHUNK // self._order**2, 1))
        return [(chunk, *self._stack(chunk)) for chunk in chunks]

    def _stack(self, chunk: slice) -> tuple[Array, Array | Sparse]:
        """Which rows of each Aⱼ are not zero, padded to one length, and those rows stacked."""
        A, n = self._A[chunk].tocoo(), self._order
        i, j, values = self._i[A.col], self._j[A.col], A.data * self._phase[A.col]
        owner, i, j = np.tile(A.row, 2), np.concatenate([i, j]), np.concatenate([j, i])
        touched = np.zeros((A.shape[0], n), dtype=bool)
        touched[owner, i] = True
        place, width = touched.cumsum(axis=1)[owner, i] - 1, touched.sum(axis=1).max()
        support = np.zeros((A.shape[0], width), dtype=int)
        support[owner, place] = i
        entries = np.concatenate([values, values.conj()]), (owner * width + place, j)
        return support, _dense_if_full(sparse.csr_array(entries, shape=(support.size, n)))


def _dense_if_full(A: Sparse) -> Array | Sparse:
    return A.toarray() if A.nnz > DENSE_SHARE * A.shape[0] * A.shape[1] else A


def _basis(cone: PSD) -> tuple[Array, Array, Array]:
    i, j = np.triu_indices(cone.size)
    phase = cone.weights / 2
    if not isinstance(cone, Hermitian):
        return i, j, phase
    above = i < j
    return np.append(i, i[above]), np.append(j, j[above]), np.append(phase, 1j * phase[above])


def _slices(start: int, stop: int, length: int) -> Iterator[slice]:
    return (slice(k, min(k + length, stop)) for k in range(start, stop, length))
