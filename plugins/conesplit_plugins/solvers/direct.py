"""Solvers that factorise A A* once."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from conesplit import InputError, Operator
from conesplit.plugin import (
    Array,
    Context,
    Inverse,
    Sparse,
    norm,
    require,
    require_memory,
    row_lengths,
)

# Added to the diagonal, relative to it, so that dependent rows do no harm. Blocks solve for a
# correction to y, so this acts as a proximal term and leaves the solution where it was.
_SHIFT = 1e-12
# The clock and Ctrl-C are heeded after this many seconds of waiting, or of rows of a dense factor.
_POLL, _PANEL = 0.1, 512
# A column that is fuller than this enters a dense A A* faster by BLAS than by a sparse product.
FULL_COLUMN = 0.05

T = TypeVar("T")


class _Expired(Exception):
    """The time limit or an interrupt came during a factorisation."""


def entries_of(operator: Operator, solver: str) -> Sparse:
    """The operator's matrix, for a solver that cannot do without."""
    if operator.matrix is None:
        raise InputError(
            f"the linear solver {solver} needs the entries of the rows, and this operator offers "
            "no matrix; use pcg or auto"
        )
    return operator.matrix


def column_counts(A: Sparse) -> Array:
    return np.bincount(A.indices, minlength=A.shape[1])


class Direct:
    """A `LinearSolver` that applies an inverse, made on first use and kept for re-solves.

    If the run expires before the factor is ready, y is zero and the residual says so.
    """

    def __init__(self, context: Context, operator: Operator) -> None:
        self.context, self.operator, self.label = context, operator, type(self).__name__
        self.matrix = entries_of(operator, self.label)

    def factorise(self) -> Inverse:
        raise NotImplementedError

    @cached_property
    def inverse(self) -> Inverse:
        def counted() -> Inverse:
            inverse = self.factorise()
            self.context.ledger.counts["factorisations"] += 1
            return inverse

        try:
            return self.context.cached(self.label, self.matrix, counted)
        except _Expired:
            return np.zeros_like

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self.inverse(r), norm(r) if self.inverse is np.zeros_like else 0.0

    def aside(self, compute: Callable[[], T]) -> T:
        """Wait for a library call that cannot be interrupted, while it runs in another thread.

        If the run ends first the call goes on, and a re-solve takes up its result.
        """
        label = f"{self.label} in progress"
        future = self.context.cached(label, self.matrix, lambda: _in_thread(compute))
        while not wait([future], _POLL).done:
            self._heed_limits()
        return future.result()

    def _heed_limits(self) -> None:
        if self.context.expired():
            raise _Expired


def _in_thread(compute: Callable[[], T]) -> Future[T]:
    """Unlike an executor's, this thread does not keep the interpreter from exiting."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(compute())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


class Diagonal(Direct):
    """Divides by the squared row norms, for rows that share no entry."""

    def __init__(self, context: Context, operator: Operator) -> None:
        super().__init__(context, operator)
        disjoint = column_counts(self.matrix).max() <= 1
        require(disjoint, "the diagonal solver needs rows that share no entry")

    def factorise(self) -> Inverse:
        inverse = 1 / row_lengths(self.matrix) ** 2
        return lambda r: inverse * r


class DenseCholesky(Direct):
    """A dense Cholesky factorisation of A A*."""

    def __init__(self, context: Context, operator: Operator) -> None:
        super().__init__(context, operator)
        require_memory(16 * operator.shape[0] ** 2, "a dense factorisation of A A*")

    def factorise(self) -> Inverse:
        R = self._gram()
        for start in range(0, len(R), _PANEL):
            if start:
                self._heed_limits()
            rows, above = slice(start, start + _PANEL), R[:start, start:]
            panel = R[rows, start:] - above[:, :_PANEL].T @ above
            corner = linalg.cholesky(panel[:, :_PANEL], check_finite=False)
            R[rows, start:] = linalg.solve_triangular(corner, panel, trans="T", check_finite=False)
        trsv, L = linalg.blas.dtrsv, R.T
        return lambda r: trsv(L, trsv(L, r, lower=1), lower=1, trans=1, overwrite_x=1)

    def _gram(self) -> Array:
        """A A* with its shift. The full columns are split off, and multiplied as dense panels."""
        m = self.matrix.shape[0]
        full = column_counts(self.matrix) > FULL_COLUMN * m
        B, U = self.matrix[:, ~full], sparse.csc_array(self.matrix[:, full])
        gram, transposed = np.empty((m, m)), sparse.csr_array(B.T)
        for start in range(0, m, _PANEL):
            if start:
                self._heed_limits()
            gram[start : start + _PANEL] = (B[start : start + _PANEL] @ transposed).toarray()
        for start in range(0, U.shape[1], _PANEL):
            if start and m > _PANEL:
                self._heed_limits()
            panel = U[:, start : start + _PANEL].toarray()
            gram += panel @ panel.T
        gram.flat[:: m + 1] += _SHIFT * row_lengths(self.matrix) ** 2
        return gram


class SparseFactorisation(Direct):
    """SuperLU on A A*, with a symmetric fill-reducing order and no pivoting."""

    def factorise(self) -> Inverse:
        shift = sparse.diags_array(_SHIFT * row_lengths(self.matrix) ** 2)
        return self.aside(lambda: factorise_definite(self.operator.gram() + shift))


def factorise_definite(M: Sparse) -> Inverse:
    """The inverse of a sparse positive definite matrix."""
    return symmetric_lu(M).solve


def symmetric_lu(M: Sparse) -> SuperLU:
    """SuperLU with a symmetric fill-reducing order and no pivoting."""
    return splu(
        M.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
