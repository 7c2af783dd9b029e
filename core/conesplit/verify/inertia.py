"""Counting the eigenvalues of a sparse symmetric matrix that are not positive.

By Sylvester's law, they are as many as such pivots in any elimination. A matrix like that of a
planar graph goes to QDLDL. For any other, each round eliminates many pivots of low degree, no two
of them neighbours, until LAPACK does better with the dense rest.
A bound on the rounding errors is taken off the diagonal on the way, so the count is never too low.
"""

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import blas, lapack

from conesplit.algebra.arrays import Array, Sparse

_EPSILON = float(np.finfo(float).eps)
# A round costs this many flops of a dense factorisation for each entry, and this many besides.
_ENTRY_FLOPS, _ROUND_FLOPS = 1500, 3e7
# A pivot under this share of its row's largest entry would magnify the errors, and waits.
_LEAST_PIVOT = 0.01
# A dense rest of higher order does not fit, nor does a sparse one with more entries.
_MOST_ORDER, _MOST_ENTRIES = 6000, 6_000_000
# The rows that are left for an indefinite factorisation.
_LAST = 150
# In units of √n: a row longer than this is put last, and the others' envelope is at most this wide.
_HUB, _WIDTH = 10, 3
# QDLDL takes at most so many entries, with first margins of so many ε, and tries so many times.
_MOST_THIN, _GROWTH, _ATTEMPTS = 3_000_000, 1e6, 3


def count_nonpositive(S: Sparse) -> int | None:
    """At least the number of eigenvalues ≤ 0; or None, if the factor fills in too much."""
    if _is_thin(S) and (found := _count_sparse(S)) is not None:
        return found
    generator, count = np.random.default_rng(0), 0
    while S.shape[0] and S.nnz <= _MOST_ENTRIES:
        n, pivots = S.shape[0], _pivots(S, generator)
        saved = np.count_nonzero(pivots) * min(n, _MOST_ORDER) ** 2
        if saved <= _ENTRY_FLOPS * S.nnz + _ROUND_FLOPS:
            break
        count += int(np.count_nonzero(S.diagonal()[pivots] < 0))
        S = _schur_complement(S, pivots)
    return count + _count_dense(S.toarray()) if S.shape[0] <= _MOST_ORDER else None


def _is_thin(S: Sparse) -> bool:
    """Whether a breadth-first order, without the few long rows, gives an envelope of width √n."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    n = S.shape[0]
    short = np.flatnonzero(np.diff(S.indptr) <= _HUB * n**0.5)
    if not (S.nnz <= _MOST_THIN and n - short.size < n**0.5):
        return False
    order = short[reverse_cuthill_mckee(S[short][:, short], symmetric_mode=True)]
    entries, widths = S[order][:, order].tocoo(), np.zeros(n)
    np.maximum.at(widths, entries.row, (entries.row - entries.col).astype(float))
    return bool(widths @ widths <= (_WIDTH * n) ** 2)


def _count_sparse(S: Sparse) -> int | None:
    """By L D Lᵀ with no pivoting; or None, if its errors keep exceeding the margins for them."""
    margins = _GROWTH * _EPSILON * abs(S).sum(axis=1)
    for _ in range(_ATTEMPTS):
        try:
            upper = sparse.csc_matrix(sparse.triu(S - sparse.diags_array(margins)))
            L, D, order = qdldl.Solver(upper, upper=True).factors()
        except (RuntimeError, ValueError):  # a pivot is zero
            return None
        L = abs(sparse.csr_array(L)) + sparse.eye_array(D.size)
        errors = _EPSILON * (np.diff(L.indptr) + 4) * (L @ (np.abs(D) * L.sum(axis=0)))
        if (errors <= margins[order]).all():
            return int(np.count_nonzero(D <= 0))
        margins[order] = np.maximum(margins[order], 4 * errors)
    return None


def _pivots(S: Sparse, generator: np.random.Generator) -> Array:
    """The mask of some safe pivots of low degree, no two of which are neighbours."""
    degrees, diagonal = np.diff(S.indptr), np.abs(S.diagonal())
    used = degrees > 0
    starts, largest = S.indptr[:-1][used], np.zeros(degrees.size)
    largest[used] = np.maximum.reduceat(np.abs(S.data), starts)
    free = (diagonal > _LEAST_PIVOT * largest) & (degrees <= np.median(degrees))
    ranks = np.argsort(np.argsort(np.log(1 + degrees) + 0.3 * generator.random(degrees.size)))
    chosen, first = np.zeros(degrees.size, dtype=bool), np.full(degrees.size, -1)
    for _ in range(2):
        first[used] = np.minimum.reduceat(np.where(free, ranks, ranks.size)[S.indices], starts)
        chosen |= free & (first == ranks)
        free[S[chosen].indices] = False
    return chosen


def _schur_complement(S: Sparse, pivots: Array) -> Sparse:
    """C − Bᵀ D⁻¹ B for S = [D B; Bᵀ C], less a diagonal that dominates its rounding errors."""
    rest, D = ~pivots, S.diagonal()[pivots]
    L = sparse.diags_array(np.abs(D) ** -0.5) @ S[pivots][:, rest]
    C, sizes = S[rest][:, rest], abs(L)
    terms = np.bincount(L.indices, minlength=C.shape[0]) + 8
    errors = _EPSILON * terms * (sizes.T @ sizes.sum(axis=1) + abs(C).sum(axis=1))
    signed = sparse.diags_array(np.sign(D)) @ L
    # The product sums entry (i, j) and entry (j, i) alike, so that it is exactly symmetric.
    return sparse.csr_array(C - (L.T.tocsr() @ signed + sparse.diags_array(errors)))


def _count_dense(M: Array) -> int:
    """By Bunch and Kaufman's factorisation, each of whose blocks of order 2 is indefinite.

    Its errors are taken to be within n ε of each row, as LAPACK's are for a dense block.
    """
    if not (n := len(M)):
        return 0
    M.flat[:: n + 1] -= n * _EPSILON * np.abs(M).sum(axis=1)
    if n > 2 * _LAST:
        # If S is nearly semidefinite, Cholesky's far faster method can take all but the last rows.
        L, fault = lapack.dpotrf(M[:-_LAST, :-_LAST].T, lower=1, clean=0)
        if not fault:
            B = blas.dtrsm(1.0, L, M[-_LAST:, :-_LAST].T, lower=1)
            taken = blas.dgemm(1.0, B, B, trans_a=1)
            errors = n * _EPSILON * np.abs(taken).sum(axis=1)
            return _count_dense(M[-_LAST:, -_LAST:] - taken - np.diag(errors))
    work = int(lapack.dsytrf_lwork(n, lower=1)[0])
    factor, swaps, _ = lapack.dsytrf(M.T, lower=1, lwork=work, overwrite_a=1)
    single = swaps > 0
    return int(np.count_nonzero(~(factor.diagonal()[single] > 0)) + np.count_nonzero(~single) // 2)
