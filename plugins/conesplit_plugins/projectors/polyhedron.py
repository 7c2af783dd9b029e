"""Projection onto a box cut by equalities that share no entry."""

import copy

import numpy as np

from conesplit import Box
from conesplit.plugin import Array, MatrixOperator, Sparse


def are_disjoint(A: Sparse) -> bool:
    """Whether no row is empty and no two rows share an entry."""
    shared = A.nnz > A.shape[1] or np.bincount(A.indices, minlength=1).max() > 1
    return bool(not shared and np.diff(A.indptr).all())


class _Rows:
    """Rows laid end to end, with the range [low, high] of each term aⱼxⱼ over the box."""

    def __init__(self, A: Sparse, box: Box) -> None:
        self.a, self.columns, self.starts = A.data, A.indices.astype(np.intp), A.indptr[:-1]
        self.row = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        ends = self.a * box.lower[self.columns], self.a * box.upper[self.columns]
        self.low, self.high = np.minimum(*ends), np.maximum(*ends)

    def sums(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self.starts)


def is_attainable(A: Sparse, b: Array, box: Box) -> bool:
    """Whether each of the disjoint rows can be met within the box."""
    rows = _Rows(A, box)
    return bool(((rows.sums(rows.low) <= b) & (b <= rows.sums(rows.high))).all())


class PolyhedronProjector:
    """Onto {x ∈ box : A x = b} for disjoint rows, each of which is a continuous knapsack.

    A row that leaves its entries no choice becomes bounds. For the others x = Π_box(v + A*t), and
    `shifts` holds the t of the last call.
    """

    def __init__(self, A: Sparse, b: Array, box: Box) -> None:
        rows = _Rows(A, box)
        single = np.diff(A.indptr) == 1
        self.forced = single | (rows.sums(rows.low) == b)
        values = np.where(single[rows.row], b[rows.row], rows.low) / rows.a
        fixed = self.forced[rows.row]
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[rows.columns[fixed]] = upper[rows.columns[fixed]] = values[fixed]
        self._box = Box(lower, upper)
        self._forced, self._free = _Rows(A[self.forced], box), _Rows(A[~self.forced], box)
        self._b = b[~self.forced]
        self.shifts = np.zeros_like(self._b)
        # Without bounds each knapsack is a hyperplane, which two sparse products project onto.
        self._planes = None if box.bounded.any() else MatrixOperator(A[~self.forced])
        self._squares = self._free.sums(self._free.a**2)

    def scaled(self, scales: Array) -> "PolyhedronProjector":
        """The projector onto {scales ∘ x}, whose rows have the same terms and ranges."""
        other, rows = copy.copy(self), copy.copy(self._free)
        rows.a = rows.a / scales[rows.columns]
        other._box, other._free, other.shifts = self._box.scaled(scales), rows, self.shifts.copy()
        other._planes = self._planes and self._planes.scaled(np.ones(self._b.size), 1 / scales)
        other._squares = rows.sums(rows.a**2)
        return other

    def project(self, x: Array, out: Array | None = None) -> Array:
        out = self._box.project(x, out)
        if self._b.size and self._planes:
            np.divide(self._b - self._planes.apply(out), self._squares, out=self.shifts)
            out += self._planes.adjoint(self.shifts)
        elif self._b.size:
            rows = self._free
            out[rows.columns] = self._knapsack(rows.a * x[rows.columns]) / rows.a
        return out

    def _knapsack(self, base: Array) -> Array:
        """Bitran and Hax: solve without bounds, fix the side that is violated more, and repeat."""
        rows, weights, shifts = self._free, self._free.a**2, self.shifts
        np.divide(self._b - rows.sums(base), self._squares, out=shifts)
        while True:
            terms = base + weights * shifts[rows.row]
            clipped = np.minimum(np.maximum(terms, rows.low), rows.high)
            excess = clipped - terms
            (fix,) = (excess * rows.sums(excess)[rows.row] > 0).nonzero()
            if not fix.size:
                return clipped
            base[fix], weights[fix] = clipped[fix], 0.0
            slope = rows.sums(weights)
            np.divide(self._b - rows.sums(base), slope, out=shifts, where=slope > 0)

    def multipliers(self, normal: Array, free: Array) -> Array:
        """The y for which normal − A*y is a multiplier of the box, given its unforced part."""
        rows, y = self._forced, np.empty(self.forced.size)
        y[self.forced] = np.minimum.reduceat(normal[rows.columns] / rows.a, rows.starts)
        y[~self.forced] = free
        return y
