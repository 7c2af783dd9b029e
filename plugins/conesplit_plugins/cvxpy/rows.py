"""Thinning out linear rows, and handing each row its share of the multipliers afterwards.

CVXPY states an entrywise constraint on a symmetric matrix once for each triangle. Rows that say
the same thing share their multiplier equally, which keeps the dual matrices symmetric.
"""

import numpy as np

from conesplit import Box
from conesplit.plugin import Array, Sparse
from conesplit_plugins.cvxpy.program import entry_counts, first_entries, others


class DistinctRows:
    """Rows A X = b or A X ≤ b as `A` and `b`, without repeats and without those marked `idle`."""

    def __init__(self, A: Sparse, b: Array, idle: Array) -> None:
        self._size, self._rows = b.size, np.flatnonzero(~idle)
        A, b = A[self._rows], b[self._rows]
        kept, self._group, self._copies = np.unique(
            _first_copies(A, b), return_inverse=True, return_counts=True
        )
        self.A, self.b = A[kept], b[kept]

    def multipliers(self, y: Array) -> Array:
        """The z of the given rows for which Aᵀz is minus the adjoint of y."""
        z = np.zeros(self._size)
        z[self._rows] = (-y / self._copies)[self._group]
        return z


def row_digests(A: Sparse, b: Array) -> Array:
    """A number that equal rows share, and others almost never. A limit may be infinite."""
    return A @ np.random.default_rng(0).random(A.shape[1]) + 1j * np.nan_to_num(b)


def _first_copies(A: Sparse, b: Array) -> Array:
    """For each row, the first that equals it. A random projection pairs them; equality decides.

    A row with a column to itself, as each row of a matrix inequality has, equals no other.
    """
    copies, alone = np.arange(b.size), np.bincount(A.indices, minlength=A.shape[1]) == 1
    rows = np.flatnonzero(abs(A) @ alone == 0)
    A, b = A[rows], b[rows]
    _, first, group = np.unique(row_digests(A, b), return_index=True, return_inverse=True)
    equal = entry_counts(A[first[group]] != A) == 0
    copies[rows[equal]] = rows[first[group][equal]]
    return copies


class Bounds:
    """The `box` stated by those of the rows A X ≤ b that have one entry, numbered in `rows`.

    Bounds that contradict each other stay rows, so that the solver can prove them infeasible.
    """

    def __init__(self, A: Sparse, b: Array) -> None:
        rows = np.flatnonzero((entry_counts(A) == 1) & np.isfinite(b))
        columns, a = first_entries(A, rows)
        # Side 0 bounds X from above and side 1 bounds −X, so on both the least limit counts.
        side, limit = (a < 0).astype(int), b[rows] / np.abs(a)
        least = np.full((2, A.shape[1]), np.inf)
        np.minimum.at(least, (side, columns), limit)
        clash = least.sum(axis=0) < 0
        least[:, clash] = np.inf
        self.rows = rows[~clash[columns]]
        self.rest = others(b.size, self.rows)
        self.box = Box(0.0 - least[1], least[0]) if self.rows.size else None

        tight = limit == least[side, columns]
        slot = (2 * columns + side)[tight]
        self._size, self._tight, self._columns = b.size, rows[tight], columns[tight]
        self._divisors = -a[tight] * np.bincount(slot)[slot]

    def multipliers(self, Z: Array) -> Array:
        """The z ≥ 0 with Aᵀz = −Z that is zero except on the tightest bounds."""
        z = np.zeros(self._size)
        z[self._tight] = np.maximum(Z[self._columns] / self._divisors, 0.0)
        return z
