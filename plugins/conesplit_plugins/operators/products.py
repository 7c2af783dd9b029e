"""Operators made of matrix products. They offer their entries only while those are few."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import Operator
from conesplit.plugin import MOST_ENTRIES, Array, Sparse, require


def congruence(M: Any) -> Operator:
    """X ↦ M X M*."""
    M = _matrix(M, "M")
    return _TwoSided(M, M)


def lyapunov(A: Any) -> Operator:
    """X ↦ A* X + X A. In discrete time it is `congruence(A.T) - identity(n)`."""
    A = _matrix(A, "A")
    require(A.shape[0] == A.shape[1], f"A must be square, not of shape {A.shape}")
    eye = sparse.eye_array(A.shape[0], format="csr")
    return _TwoSided(A.conj().T, eye) + _TwoSided(eye, A.conj().T)


def rank_one(vectors: Any) -> Operator:
    """X ↦ (vᵢ* X vᵢ), for the rows vᵢ of a matrix."""
    V = _matrix(vectors, "vectors")
    return _RankOne(V if isinstance(V, np.ndarray) else V.toarray())


def _matrix(value: Any, name: str) -> Array | Sparse:
    M = sparse.csr_array(value) if sparse.issparse(value) else np.array(value)
    require(M.ndim == 2 and M.dtype.kind in "biufc", f"{name} must be a matrix of numbers")
    require(np.isfinite(M.data if sparse.issparse(M) else M).all(), f"{name} must be finite")
    return M.astype(np.result_type(M.dtype, float))


class _TwoSided(Operator):
    """X ↦ L X R*."""

    def __init__(self, L: Array | Sparse, R: Array | Sparse) -> None:
        self._L, self._R = L, R
        self.shape = L.shape[0] * R.shape[0], L.shape[1] * R.shape[1]
        self.dtype = np.result_type(L.dtype, R.dtype)

    def apply(self, x: Array) -> Array:
        return _sandwich(self._L, x, self._R)

    def adjoint(self, y: Array) -> Array:
        return _sandwich(self._L.conj().T, y, self._R.conj().T)

    @cached_property
    def matrix(self) -> Sparse | None:
        L, R = sparse.csr_array(self._L), sparse.csr_array(self._R)
        few = L.nnz * R.nnz <= max(MOST_ENTRIES, 4 * sum(self.shape))
        return sparse.kron(R.conj(), L, format="csr") if few else None


def _sandwich(L: Array | Sparse, x: Array, R: Array | Sparse) -> Array:
    """vec(L X R*), computed as its transpose so that nothing is reordered."""
    return np.ravel(R.conj() @ (x.reshape(R.shape[1], L.shape[1]) @ L.T))


class _RankOne(Operator):
    def __init__(self, V: Array) -> None:
        self._V, self.shape, self.dtype = V, (len(V), V.shape[1] ** 2), V.dtype

    def apply(self, x: Array) -> Array:
        V = self._V
        return np.einsum("ij,ij->i", V @ x.reshape(V.shape[1], -1), V.conj())

    def adjoint(self, y: Array) -> Array:
        return np.ravel((self._V.conj().T * y) @ self._V)

    @cached_property
    def matrix(self) -> Sparse | None:
        (m, n), V = self._V.shape, sparse.csr_array(self._V)
        counts = np.diff(V.indptr).astype(np.intp)
        if counts @ counts > MOST_ENTRIES:
            return None
        rows = np.repeat(np.arange(m), counts**2)
        place = np.arange(rows.size) - np.repeat(np.cumsum(counts**2) - counts**2, counts**2)
        j, k = V.indptr[rows] + np.array(np.divmod(place, counts[rows]))
        columns = V.indices[j].astype(np.intp) * n + V.indices[k]
        return sparse.csr_array((V.data[j] * V.data[k].conj(), (rows, columns)), shape=self.shape)
