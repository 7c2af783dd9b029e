"""Solvers that factorise A A* once."""

from collections.abc import Callable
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
from conesplit_plugins.solvers.waiting import (
    PANEL,
    Expired,
    awaited,
    cholesky_by_panels,
    heed_limits,
    in_thread,
)

# Added to the diagonal, relative to it, so that dependent rows do no harm. Blocks solve for a
# correction to y, so this acts as a proximal term and leaves the solution where it was.
_SHIFT = 1e-12
# A column that is fuller than this enters a dense A A* faster by BLAS than by a sparse product.
FULL_COLUMN = 0.05

T = TypeVar("T")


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
        except Expired:
            return np.zeros_like

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self.inverse(r), norm(r) if self.inverse is np.zeros_like else 0.0

    def aside(self, compute: Callable[[], T]) -> T:
        """Wait for a library call that cannot be interrupted, while it runs in another thread.

        If the run ends first the call goes on, and a re-solve takes up its result.
        """
        label = f"{self.label} in progress"
        future = self.context.cached(label, self.matrix, lambda: in_thread(compute))
        return awaited(future, self._heed_limits)

    def _heed_limits(self) -> None:
        heed_limits(self.context)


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
        cholesky_by_panels(R, self._heed_limits)
        trsv, L = linalg.blas.dtrsv, R.T
        return lambda r: trsv(L, trsv(L, r, lower=1), lower=1, trans=1, overwrite_x=1)

    def _gram(self) -> Array:
        """A A* with its shift. The full columns are split off, and multiplied as dense panels."""
        m = self.matrix.shape[0]
        if m * self.matrix.shape[1] <= PANEL**2:  # so small that sparsity only costs time
            A = self.matrix.toarray()
            return A @ A.T + np.diag(_SHIFT * row_lengths(self.matrix) ** 2)
        full = column_counts(self.matrix) > FULL_COLUMN * m
        B, U = self.matrix[:, ~full], sparse.csc_array(self.matrix[:, full])
        gram, transposed = np.empty((m, m)), sparse.csr_array(B.T)
        for start in range(0, m, PANEL):
            if start:
                self._heed_limits()
            gram[start : start + PANEL] = (B[start : start + PANEL] @ transposed).toarray()
        for start in range(0, U.shape[1], PANEL):
            if start and m > PANEL:
                self._heed_limits()
            panel = U[:, start : start + PANEL].toarray()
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
