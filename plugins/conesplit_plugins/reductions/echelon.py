"""Solving sparse equalities for some of their variables, by Gauss-Jordan elimination."""

from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from conesplit import Problem
from conesplit.plugin import Array, Iterate, Sparse
from conesplit_plugins.reductions.common import selection

# A pivot is at least this share of the largest entry in its row.
_THRESHOLD = 0.3
# A sum under this share of its terms is taken for zero.
_CANCELLED = 1e-11
# No pivot may add more entries than this.
_MOST_FILL = 400
# Elimination ends after this many rounds, or once the entries have grown by this factor.
_MOST_ROUNDS, _MOST_GROWTH = 50, 10


class Elimination(NamedTuple):
    """The product of the `steps`, with the first on the right, turns A into `matrix`.

    There the column `columns[k]` has its only entry in the row `rows[k]`.
    """

    matrix: Sparse
    rows: Array
    columns: Array
    steps: list[Sparse]


def eliminated(A: Sparse) -> Elimination:
    """Each round takes many pivots at once. Rows that would fill the others in get no pivot."""
    m, most_entries, generator = A.shape[0], _MOST_GROWTH * A.nnz, np.random.default_rng(0)
    column_of, steps = np.full(m, -1), list[Sparse]()
    while len(steps) < _MOST_ROUNDS and A.nnz <= most_entries:
        if not (waiting := np.flatnonzero((column_of < 0) & (np.diff(A.indptr) > 0))).size:
            break
        rows, columns = _pivots(A, waiting, generator)
        if not rows.size:
            break
        touched = A[:, columns]
        taken = touched @ selection(rows, m, 1 / touched[rows].diagonal())
        steps.append(sparse.diags_array(1 + taken.diagonal()).tocsr() - taken)
        A, column_of[rows] = _product(steps[-1], A), columns
    rows = np.flatnonzero(column_of >= 0)
    return Elimination(A, rows, column_of[rows], steps)


def _pivots(A: Sparse, waiting: Array, generator: np.random.Generator) -> tuple[Array, Array]:
    """Rows and columns that meet in a diagonal matrix, with the least fill first (Markowitz)."""
    B, heights = A[waiting], np.bincount(A.indices, minlength=A.shape[1])
    widths, sizes, starts = np.diff(B.indptr), np.abs(B.data), B.indptr[:-1]
    stable = sizes >= _THRESHOLD * np.repeat(np.maximum.reduceat(sizes, starts), widths)
    keys = np.where(stable, heights[B.indices] + generator.random(B.nnz), np.inf)
    columns = B.indices[np.lexsort([keys, np.repeat(np.arange(waiting.size), widths)])[starts]]
    # A row of one or two entries causes no fill, however long its column is.
    fill = np.maximum(widths - 2, 0) * (heights[columns] - 1)
    best = np.flatnonzero(fill <= min(2 * np.quantile(fill, 0.25), _MOST_FILL))
    best = best[np.lexsort([generator.random(best.size), heights[columns[best]], fill[best]])]
    best = best[np.sort(np.unique(columns[best], return_index=True)[1])]
    clashes = B[best][:, columns[best]].tocoo()
    best = np.delete(best, np.maximum(clashes.row, clashes.col)[clashes.row != clashes.col])
    return waiting[best], columns[best]


def _product(E: Sparse, A: Sparse) -> Sparse:
    """E A, without the entries that are rounding error."""
    product = E @ A
    return product.multiply(abs(product) > _CANCELLED * (abs(E) @ abs(A))).tocsr()


class Echelon:
    """Equivalent equalities, of which the first have a variable each of their own.

    A row that has come to read 0 = 0 is dropped. `contradictions` lists those that read 0 = 1.
    """

    def __init__(self, old: Problem, elimination: Elimination) -> None:
        (A, rows, _, self._steps), b, terms = elimination, old.b, np.abs(old.b)
        for step in self._steps:
            b, terms = step @ b, abs(step) @ terms
        telling = np.flatnonzero((np.diff(A.indptr) > 0) | (np.abs(b) > _CANCELLED * terms))
        self._kept, self._m = np.append(rows, np.setdiff1d(telling, rows)), b.size
        self.problem = old.replace(A=A[self._kept], b=b[self._kept])
        self.contradictions = np.flatnonzero(np.diff(self.problem.A.indptr) == 0)

    def forward(self, point: Iterate) -> Iterate:
        """A step is undone by adding the rows that it took off."""
        y = point.y
        for step in self._steps:
            y = 2 * y - y @ step
        return attrs.evolve(point, y=y[self._kept])

    def backward(self, point: Iterate) -> Iterate:
        y = np.zeros(self._m)
        y[self._kept] = point.y
        for step in reversed(self._steps):
            y = y @ step
        return attrs.evolve(point, y=y)
