"""Operators made of blocks, spelt as in NumPy and SciPy."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.operators import Operator, as_operator
from conesplit.support.errors import require


def block(rows: Sequence[Sequence[Any]]) -> Operator:
    """The operator with these rows of operators or matrices, in which None stands for zero."""
    return _Blocks([[None if x is None else as_operator(x) for x in row] for row in rows])


def vstack(operators: Sequence[Any]) -> Operator:
    """x ↦ (A₁ x, A₂ x, …)."""
    return block([[operator] for operator in operators])


def hstack(operators: Sequence[Any]) -> Operator:
    """(x₁, x₂, …) ↦ A₁ x₁ + A₂ x₂ + …"""
    return block([operators])


def block_diag(operators: Sequence[Any]) -> Operator:
    """(x₁, x₂, …) ↦ (A₁ x₁, A₂ x₂, …)."""
    places = range(len(operators))
    return block([[A if j == i else None for j in places] for i, A in enumerate(operators)])


class _Blocks(Operator):
    def __init__(self, grid: list[list[Operator | None]]) -> None:
        require(len(set(map(len, grid))) == 1 and grid[0], "blocks must fill a rectangle")
        rows, columns = _slices(grid, 0), _slices(zip(*grid, strict=True), 1)
        self._grid, self.shape = grid, (rows[-1].stop, columns[-1].stop)
        self._parts = [
            (A, rows[i], columns[j])
            for i, row in enumerate(grid)
            for j, A in enumerate(row)
            if A is not None
        ]
        self.dtype = np.result_type(*(A.dtype for A, _, _ in self._parts))

    def apply(self, x: Array) -> Array:
        image = np.zeros(self.shape[0], np.result_type(self.dtype, x))
        for A, rows, columns in self._parts:
            image[rows] += A.apply(x[columns])
        return image

    def adjoint(self, y: Array) -> Array:
        image = np.zeros(self.shape[1], np.result_type(self.dtype, y))
        for A, rows, columns in self._parts:
            image[columns] += A.adjoint(y[rows])
        return image

    @cached_property
    def matrix(self) -> Sparse | None:
        if any(A.matrix is None for A, _, _ in self._parts):
            return None
        matrices = [[None if A is None else A.matrix for A in row] for row in self._grid]
        return sparse.csr_array(sparse.block_array(matrices))


def _slices(lines: Iterable[Sequence[Operator | None]], axis: int) -> list[slice]:
    """The coordinates of each row of blocks, or of each column."""
    sizes, line_name = [], ("row", "column")[axis]
    for number, line in enumerate(lines):
        found = sorted({A.shape[axis] for A in line if A is not None})
        require(found, f"{line_name} {number} of the blocks holds only None")
        require(len(found) == 1, f"the blocks in {line_name} {number} have {found} {line_name}s")
        sizes.append(found[0])
    return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]
