"""Solvers that factorise A A* once."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from conesplit import InputError, Operator
from conesplit.plugin import (
    Array,
    Context,
    Inverse,
    Sparse,
    require,
    require_memory,
    row_lengths,
)

# Added to the diagonal, relative to it, so that dependent rows do no harm. Blocks solve for a
# correction to y, so this acts as a proximal term and leaves the solution where it was.
_SHIFT = 1e-12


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
    """A `LinearSolver` that applies an inverse, made on first use and kept for re-solves."""

    def __init__(self, context: Context, operator: Operator) -> None:
        self.context, self.operator = context, operator
        self.matrix = entries_of(operator, type(self).__name__)

    def factorise(self) -> Inverse:
        raise NotImplementedError

    @cached_property
    def _inverse(self) -> Inverse:
        def counted() -> Inverse:
            self.context.ledger.counts["factorisations"] += 1
            return self.factorise()

        return self.context.cached(type(self).__name__, self.matrix, counted)

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self._inverse(r), 0.0

    def _shifted_gram(self) -> Sparse:
        shift = _SHIFT * row_lengths(self.matrix) ** 2
        return self.operator.gram() + sparse.diags_array(shift)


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
        require_memory(32 * operator.shape[0] ** 2, "a dense factorisation of A A*")

    def factorise(self) -> Inverse:
        factor, _ = linalg.cho_factor(self._shifted_gram().toarray(), overwrite_a=True)
        trsv = linalg.blas.dtrsv
        return lambda r: trsv(factor, trsv(factor, r, trans=1), overwrite_x=1)


class SparseFactorisation(Direct):
    """SuperLU on A A*, with a symmetric fill-reducing order and no pivoting."""

    def factorise(self) -> Inverse:
        return factorise_definite(self._shifted_gram())


def factorise_definite(M: Sparse) -> Inverse:
    """The inverse of a sparse positive definite matrix."""
    return splu(
        M.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    ).solve
