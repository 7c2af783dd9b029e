"""Solvers that factorise A A* once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from conesplit.plugin import (
    Array,
    Context,
    MatrixOperator,
    Sparse,
    require,
    require_memory,
    row_norms,
)

Inverse = Callable[[Array], Array]

# Added to the diagonal, relative to it, so that dependent rows do no harm. Blocks solve for a
# correction to y, so this acts as a proximal term and leaves the solution where it was.
_SHIFT = 1e-12


def gram_diagonal(A: Sparse) -> Array:
    """The diagonal of A A*, with 1 for an empty row."""
    squares = row_norms(A) ** 2
    return np.where(squares > 0, squares, 1.0)


def column_counts(A: Sparse) -> Array:
    return np.bincount(A.indices, minlength=A.shape[1])


class Direct:
    """A `LinearSolver` that applies an inverse, made on first use and kept for re-solves."""

    def __init__(self, context: Context, operator: MatrixOperator) -> None:
        self.context, self.operator = context, operator

    def factorise(self) -> Inverse:
        raise NotImplementedError

    @cached_property
    def _inverse(self) -> Inverse:
        def counted() -> Inverse:
            self.context.ledger.counts["factorisations"] += 1
            return self.factorise()

        return self.context.cached(type(self).__name__, self.operator.matrix, counted)

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self._inverse(r), 0.0

    def _shifted_gram(self) -> Sparse:
        shift = _SHIFT * gram_diagonal(self.operator.matrix)
        return self.operator.gram() + sparse.diags_array(shift)


class Diagonal(Direct):
    """Divides by the squared row norms, for rows that share no entry."""

    def __init__(self, context: Context, operator: MatrixOperator) -> None:
        super().__init__(context, operator)
        disjoint = column_counts(operator.matrix).max() <= 1
        require(disjoint, "the diagonal solver needs rows that share no entry")

    def factorise(self) -> Inverse:
        inverse = 1 / gram_diagonal(self.operator.matrix)
        return lambda r: inverse * r


class DenseCholesky(Direct):
    """A dense Cholesky factorisation of A A*."""

    def __init__(self, context: Context, operator: MatrixOperator) -> None:
        super().__init__(context, operator)
        require_memory(32 * operator.shape[0] ** 2, "a dense factorisation of A A*")

    def factorise(self) -> Inverse:
        factor, _ = linalg.cho_factor(self._shifted_gram().toarray(), overwrite_a=True)
        trsv = linalg.blas.dtrsv
        return lambda r: trsv(factor, trsv(factor, r, trans=1), overwrite_x=1)


class SparseFactorisation(Direct):
    """SuperLU on A A*, with a symmetric fill-reducing order and no pivoting."""

    def factorise(self) -> Inverse:
        return splu(
            self._shifted_gram().tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        ).solve
