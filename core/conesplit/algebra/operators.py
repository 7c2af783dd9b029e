"""Linear operators on packed vectors."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse


class MatrixOperator:
    """The `LinearOperator` of a dense or sparse matrix."""

    def __init__(self, matrix: Array | Sparse) -> None:
        self.matrix = sparse.csr_array(matrix, dtype=float)
        self.shape: tuple[int, int] = self.matrix.shape
        self._transpose = self.matrix.T

    @classmethod
    def stack(cls, operators: Sequence["MatrixOperator"]) -> "MatrixOperator":
        """The operator whose rows are those of all the operators."""
        return cls(sparse.vstack([operator.matrix for operator in operators]))

    def apply(self, x: Array) -> Array:
        return self.matrix @ x

    def adjoint(self, y: Array) -> Array:
        return self._transpose @ y

    def gram(self) -> Sparse:
        return sparse.csr_array(self.matrix @ self._transpose)

    def scaled(self, rows: Array, columns: Array | None = None) -> "MatrixOperator":
        """Diag(rows) A Diag(columns)."""
        A = self.matrix
        data = A.data * np.repeat(rows, np.diff(A.indptr))
        if columns is not None:
            data *= columns[A.indices]
        return MatrixOperator(sparse.csr_array((data, A.indices, A.indptr), shape=A.shape))
