"""Solving with A A* when it is diagonal plus a term of low rank."""

import numpy as np
from scipy import sparse

from conesplit import Operator
from conesplit.plugin import Array, Context, Entry, MatrixOperator, Sparse, require, row_norms
from conesplit_plugins.solvers.direct import column_counts, entries_of


def split_columns(A: Sparse) -> tuple[Array, Sparse]:
    """d and U with A A* = Diag(d) + U Uᵀ: U holds the columns that several rows share."""
    counts = column_counts(A)
    return row_norms(A[:, counts == 1]) ** 2, A[:, counts > 1]


def inner_rows(diagonal: Array, U: Sparse) -> Sparse:
    """The matrix whose Gram matrix is I + Uᵀ D⁻¹ U."""
    root = sparse.diags_array(1 / np.sqrt(diagonal)) @ U
    return sparse.hstack([root.T, sparse.eye_array(U.shape[1])], format="csr")


class Woodbury:
    """(D + U Uᵀ)⁻¹ through I + Uᵀ D⁻¹ U, for rows that each have an entry of their own.

    That is so for inequalities with slacks, and pays when the rows outnumber the shared columns.
    """

    def __init__(
        self,
        context: Context,
        operator: Operator,
        *,
        linear_solver: Entry = Entry("linear_solver", "auto"),
    ) -> None:
        self._diagonal, U = split_columns(entries_of(operator, "woodbury"))
        require(self._diagonal.all(), "the woodbury solver needs an unshared entry in every row")
        self._U = MatrixOperator(U)
        inner = MatrixOperator(inner_rows(self._diagonal, U))
        self._inner = context.build(linear_solver, inner) if U.shape[1] else None

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        y = r / self._diagonal
        if self._inner is None:
            return y, 0.0
        t, error = self._inner.solve(self._U.adjoint(y))
        y -= self._U.apply(t) / self._diagonal
        return y, error and error * float(np.linalg.norm(self._U.matrix.data))
