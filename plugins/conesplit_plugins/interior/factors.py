"""Factorisations of [M, F; F*, 0], where M is PSD and may be singular to working precision.

Each gives an approximate solver, for iterative refinement to correct.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from conesplit.plugin import Array, Sparse

Solve: TypeAlias = Callable[[Array], Array]

# Fractions of the diagonal that are added to it, in turn, until the matrix can be factorised.
_SHIFTS = (1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)
# The least pivot beside a column of F. Sparse elimination needs more, as it cannot choose them.
_DENSE_PIVOT, _SPARSE_PIVOT = 1e-14, 1e-9


def cholesky(M: Array) -> Solve:
    """For no F. M is overwritten."""
    diagonal = np.where(M.diagonal() > 0, M.diagonal(), 1.0)

    def attempt(shift: float) -> Solve:
        np.fill_diagonal(M, diagonal * (1 + shift))
        factor = linalg.cho_factor(M.T, lower=True, check_finite=False)
        return lambda r: linalg.cho_solve(factor, r, check_finite=False)

    return _regularised(attempt)


def dense_lu(M: Array, F: Array) -> Solve:
    K = np.block([[M, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    # Pivoting compares rows, so the large ones are first brought down to unit size.
    scale = np.maximum(K.diagonal(), 1.0) ** -0.5
    K *= np.outer(scale, scale)
    diagonal, signs = K.diagonal().copy(), np.repeat([1.0, -1.0], F.shape)

    def attempt(shift: float) -> Solve:
        np.fill_diagonal(K, diagonal * (1 + shift) + _DENSE_PIVOT * signs)
        *factor, singular = linalg.lapack.dgetrf(K.T)
        if singular:
            raise np.linalg.LinAlgError
        return lambda r: scale * linalg.lu_solve(factor, scale * r, check_finite=False)

    return _regularised(attempt)


def sparse_lu(M: Sparse, F: Sparse, U: Sparse, signs: Array) -> Solve:
    """For M + U Diag(signs) U* in place of M. The long columns U border the matrix, as F does."""
    border = sparse.hstack([F, U], format="csr")
    K = sparse.block_array([[M, border], [border.T, None]], format="csc")
    floor = _SPARSE_PIVOT * ((np.diff(border.indptr) > 0) | (M.diagonal() == 0))
    corner = np.append(np.full(F.shape[1], _SPARSE_PIVOT), signs)

    def attempt(shift: float) -> Solve:
        diagonal = sparse.diags_array(np.append(shift * M.diagonal() + floor, -corner))
        options = {"SymmetricMode": True}
        factor = splu(K + diagonal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        return lambda r: factor.solve(np.append(r, np.zeros(signs.size)))[: r.size]

    return _regularised(attempt)


def orthogonal(B: Array, F: Array) -> Solve:
    """For M = B B*, by QR, which keeps twice as many digits as forming M does.

    Adding F times the second equation to the first makes the leading block definite.
    """
    U = _triangle(np.vstack([B.T, F.T]))
    G = linalg.solve_triangular(U, F, trans="T", check_finite=False)
    V = _triangle(G)

    def solve(r: Array) -> Array:
        rows, free = np.split(r, [len(U)])
        half = linalg.solve_triangular(U, rows + F @ free, trans="T", check_finite=False)
        if free.size:
            free = linalg.cho_solve((V, False), half @ G - free, check_finite=False)
        return np.append(linalg.solve_triangular(U, half - G @ free, check_finite=False), free)

    return solve


def _triangle(B: Array) -> Array:
    """A nonsingular upper triangular U with U*U = B*B, up to rounding in B."""
    lengths = np.linalg.norm(B, axis=0)
    shift = np.diag(np.where(lengths > 0, _SHIFTS[0] * lengths, 1.0))
    return np.linalg.qr(np.vstack([B, shift]), mode="r")


def _regularised(attempt: Callable[[float], Solve]) -> Solve:
    for shift in _SHIFTS:
        with suppress(np.linalg.LinAlgError, RuntimeError):
            return attempt(shift)
    raise np.linalg.LinAlgError("the Schur complement is singular")
