"""Completing a matrix from some of its entries, by least nuclear norm (Candès and Recht, 2009)."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem, Result
from conesplit.plugin import Array, Instance, require, require_memory, require_room, sparse_problem
from conesplit_problems.checks import finite_array, real_array
from conesplit_problems.matrices import read_entries
from conesplit_problems.rows import entry_rows


class MatrixCompletion(Instance):
    """minimise ½ tr X subject to X = [W₁ M; Mᵀ W₂] ⪰ 0, where M agrees with `observed`.

    The value is the nuclear norm of M. `observed` is a sparse matrix whose stored entries are the
    known ones, zeros included; or an array with NaN for the others.
    """

    def __init__(self, observed: Any) -> None:
        if not sparse.issparse(observed):
            full = real_array(observed, "the observed matrix")
            require(full.ndim == 2, f"the observed matrix has shape {full.shape}")
            known = np.nonzero(~np.isnan(full))
            observed = sparse.coo_array((full[known], known), full.shape)
        require(observed.ndim == 2, f"the observed matrix has shape {observed.shape}")
        require_room([PSD(sum(observed.shape))])
        entries = sparse.coo_array(observed, copy=True)
        entries.data = finite_array(entries.data, "the list of known entries")
        count = entries.nnz
        entries.sum_duplicates()
        require(entries.nnz == count, "the observed matrix gives an entry twice")
        self.observed = entries

    def relax(self) -> Problem:
        M, cone = self.observed, PSD(sum(self.observed.shape))
        vertex = np.arange(cone.size)
        rows = entry_rows(cone, M.nnz, (np.arange(M.nnz), M.row, M.shape[0] + M.col, 1.0))
        cost = entry_rows(cone, 1, (0, vertex, vertex, 0.5))
        return sparse_problem([cone], cost, rows, M.data, instance=self)

    def completed(self, result: Result) -> Array:
        """The whole matrix M of a result."""
        (m, n), R = self.observed.shape, result.factors[0]
        require_memory(8 * m * n, f"a matrix of {m} by {n}")
        return result.X[0][:m, m:] if R is None else R[:m] @ R[m:].T

    def round(self, X: Sequence[Array]) -> None:
        """The relaxation is the problem itself, so there is nothing to round."""

    def cost(self, answer: Array) -> float:
        return float(np.linalg.norm(answer, "nuc"))

    def lift(self, answer: Array) -> Sequence[Array]:
        U, values, Vt = np.linalg.svd(answer, full_matrices=False)
        R = np.vstack([U, Vt.T]) * np.sqrt(values)
        return [R @ R.T]


class MatrixCompletionClass:
    """The matrix of least nuclear norm with the entries `row column value` that a file lists."""

    def read(self, path: Path) -> MatrixCompletion:
        return MatrixCompletion(read_entries(path))

    def samples(self) -> Iterator[MatrixCompletion]:
        yield MatrixCompletion([[1.0, 2.0, np.nan], [2.0, np.nan, 0.0]])
