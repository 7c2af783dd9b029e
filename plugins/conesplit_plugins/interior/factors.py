"""Factorisations of [M, F; F*, 0], where M is PSD and may be singular to working precision.

Each gives an approximate solver, for iterative refinement to correct.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from conesplit.plugin import Array, Sparse, norm
from conesplit_plugins.solvers.waiting import Check, awaited, cholesky_by_panels, in_thread

Solve: TypeAlias = Callable[[Array], Array]

# Fractions of the diagonal that are added to it, in turn, until the matrix can be factorised.
_SHIFTS = (1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)
# The least pivot beside a column of F. Sparse elimination needs more, as it cannot choose them.
_DENSE_PIVOT, SPARSE_PIVOT = 1e-14, 1e-9
_PANEL, FLOOR = 64, 1e-100
# A hub is at least this many times as long as the usual column.
_HUB_LENGTH = 10
# From this many rows on a factorisation may take over a second, and so must heed the limits.
_LONG = 5000
# Pivoting is worth avoiding from this many rows on, and a solve this backward error is stable.
_LEAST_ROWS, _STABLE = 100, 1e-13


def _never() -> None:
    """The check of work that nothing cuts short."""


def patiently(factorise: Callable[[], Solve], rows: int, check: Check) -> Solve:
    """Leave a large factorisation to another thread, so that this one can abandon it."""
    return factorise() if rows < _LONG else awaited(in_thread(factorise), check)


def cholesky(M: Array, check: Check) -> Array:
    """The upper factor, in the place of the upper triangle of a matrix stored by columns."""
    if len(M) >= _LONG:
        cholesky_by_panels(M, check)
        return M
    U, failed = lapack.dpotrf(M, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError
    return U


class Cholesky:
    """For no F, from M's lower triangle. Each factor takes the memory of the last."""

    def __init__(self, check: Check = _never) -> None:
        self._check = check
        self._memory: Array = np.empty((0, 0))

    def factorise(self, M: Array) -> Solve:
        if self._memory.shape != M.shape:
            self._memory = np.zeros(M.shape)
        L, diagonal = self._memory, np.where(M.diagonal() > 0, M.diagonal(), 1.0)
        # The fill of a chain decays into subnormal numbers, which are slow. This keeps it above.
        floor = FLOOR * diagonal.min(initial=1.0)

        def attempt(shift: float) -> Solve:
            for k in range(0, len(M), _PANEL):
                panel = slice(k, k + _PANEL), slice(k + _PANEL)
                np.add(M[panel], floor, out=L[panel])
            np.fill_diagonal(L, diagonal * (1 + shift))
            U = cholesky(L.T, self._check)
            return lambda r: blas.dtrsv(U, blas.dtrsv(U, r, trans=1))

        return regularised(attempt)


def dense_lu(M: Array, F: Array, check: Check = _never) -> Solve:
    """From M's lower triangle; by pivoting, unless the columns of F can be eliminated last."""
    if F.shape[1] and len(M) >= _LEAST_ROWS and (solve := _free_last(M, F, check)):
        return solve
    M = np.where(np.tri(len(M), dtype=bool), M, M.T)
    K = np.block([[M, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    # Pivoting compares rows, so the large ones are first brought down to unit size.
    scale = np.maximum(K.diagonal(), 1.0) ** -0.5
    K *= np.outer(scale, scale)
    diagonal, signs = K.diagonal().copy(), np.repeat([1.0, -1.0], F.shape)

    def attempt(shift: float) -> Solve:
        np.fill_diagonal(K, diagonal * (1 + shift) + _DENSE_PIVOT * signs)
        solve = patiently(lambda: _pivoted(K.T), len(K), check)
        return lambda r: scale * solve(scale * r)

    return regularised(attempt)


def _free_last(M: Array, F: Array, check: Check = _never) -> Solve | None:
    """By two Cholesky factors, at half the work; or None if a trial solve is not accurate.

    M may be singular where F is not, so F W times the second equation is added to the first. The
    diagonal W gives each column of F unit length, in the units that give M a unit diagonal.
    """
    units = np.sqrt(np.abs(M.diagonal()))
    if not units.all():
        return None
    lengths = np.linalg.norm(F / units[:, None], axis=0)
    if not lengths.all():
        return None
    definite = blas.dsyrk(1.0, (F / lengths).T, 1.0, M.T, trans=1)
    definite[np.diag_indices(len(M))] *= 1 + _SHIFTS[0]
    try:
        U = cholesky(definite, check)
        G = blas.dtrsm(1.0, U, F, trans_a=1)
        V = cholesky(blas.dsyrk(1.0, G, trans=1), check)
    except np.linalg.LinAlgError:
        return None

    def solve(r: Array) -> Array:
        rows, free = np.split(r, [len(M)])
        half = blas.dtrsv(U, rows + F @ (free / lengths**2), trans=1)
        free = blas.dtrsv(V, blas.dtrsv(V, half @ G - free, trans=1))
        return np.append(blas.dtrsv(U, half - G @ free), free)

    # In those units a stable solve leaves an error of rounding's size.
    r = np.append(units, lengths) * np.random.default_rng(0).standard_normal(sum(F.shape))
    y, free = np.split(solve(r), [len(M)])
    error = np.append(blas.dsymv(1.0, M.T, y) + F @ free, y @ F) - r
    size = norm(np.append(y * units, free * lengths))
    return solve if norm(error / np.append(units, lengths)) <= _STABLE * size else None


class Elimination:
    """Sparse LU in the order of minimum degree, without pivoting."""

    def factorise(self, M: Sparse, F: Sparse, U: Sparse, signs: Array) -> Solve:
        """For M + U Diag(signs) U* in place of M. The long columns U border it, as F does."""
        border = sparse.hstack([F, U], format="csr")
        K = sparse.block_array([[M, border], [border.T, None]], format="csc")
        floor = SPARSE_PIVOT * ((np.diff(border.indptr) > 0) | (M.diagonal() == 0))
        corner = np.append(np.full(F.shape[1], SPARSE_PIVOT), signs)

        def attempt(shift: float) -> Solve:
            diagonal = sparse.diags_array(np.append(shift * M.diagonal() + floor, -corner))
            solve = _hubs_last(K + diagonal)
            return lambda r: solve(np.append(r, np.zeros(signs.size)))[: r.size]

        return regularised(attempt)


def is_hub(counts: Array, size: int) -> Array:
    """Which columns, with these numbers of entries, are too long to treat as sparse."""
    return counts > 5 * math.sqrt(size)


def _hubs_last(K: sparse.csc_array) -> Solve:
    """Minimum degree takes quadratic time over a long column, so those are eliminated densely.

    Where the usual column is long too, it is because of large cliques, which take no such time.
    """
    counts = np.diff(K.indptr)
    hubs = is_hub(counts, K.shape[0]) & (counts > _HUB_LENGTH * np.median(counts))
    inner = K[:, ~hubs][~hubs] if hubs.any() else K
    factor = splu(inner, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    if not hubs.any():
        return factor.solve
    columns = K[:, hubs].toarray()
    links = columns[~hubs]
    reach = factor.solve(links)
    corner = _pivoted(columns[hubs] - links.T @ reach)

    def solve(r: Array) -> Array:
        x, rest = np.empty_like(r), factor.solve(r[~hubs])
        x[hubs] = corner(r[hubs] - rest @ links)
        x[~hubs] = rest - reach @ x[hubs]
        return x

    return solve


def _pivoted(K: Array) -> Solve:
    *factor, singular = lapack.dgetrf(K)
    if singular:
        raise np.linalg.LinAlgError
    return lambda r: linalg.lu_solve(factor, r, check_finite=False)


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
    if not lengths.size:
        return shift
    factored, _, _ = lapack.dgeqrt(min(_PANEL, lengths.size), np.vstack([B, shift]))
    return np.triu(factored[: lengths.size])


def regularised(attempt: Callable[[float], Solve]) -> Solve:
    """The first attempt that succeeds, as ever more of the diagonal is added."""
    for shift in _SHIFTS:
        with suppress(np.linalg.LinAlgError, RuntimeError):
            return attempt(shift)
    raise np.linalg.LinAlgError("the Schur complement is singular")
