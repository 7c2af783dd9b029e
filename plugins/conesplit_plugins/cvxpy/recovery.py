"""Recovering blocks and bounds from a flat cone program.

The slack of every cone row is a coordinate of X. A cone row with a single entry, a·xⱼ + s = b,
defines xⱼ from its slack, and so disappears along with xⱼ: that is how a PSD variable becomes a
block. The variables that no row defines are the free block.
"""

import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Free, Nonnegative, Problem
from conesplit.plugin import Array, Iterate
from conesplit_plugins.cones import LogDet
from conesplit_plugins.cvxpy.program import Program, entry_counts, first_entries, others
from conesplit_plugins.cvxpy.rows import Bounds, DistinctRows


class Recovery:
    """`problem` has a program's constraints and linear cost in X, where x = `T` X + `shift`."""

    def __init__(self, program: Program) -> None:
        A, b = program.A, program.b
        pivots, signs = _plan(program)
        self._slacks = np.concatenate([np.arange(program.linear_rows, b.size), signs])
        free = self._substitute(program, pivots)
        vectors = (Nonnegative, signs.size), (Free, free)
        cones = [*program.cones, *(cone(size) for cone, size in vectors if size)]

        own = np.ones(self._slacks.size), (self._slacks, np.arange(self._slacks.size))
        A = A @ self.T + sparse.csr_array(own, shape=(b.size, self.T.shape[1]))
        b = b - program.A @ self.shift
        A.sort_indices()
        empty, self._size = entry_counts(A) == 0, b.size

        unequal = np.zeros(b.size, bool)
        unequal[program.zero : program.linear_rows] = True
        unequal[signs] = False
        self._unequal = rows = np.flatnonzero(unequal)
        self._bounds = Bounds(A[rows], b[rows])
        self._general = rows = rows[self._bounds.rest]
        idle = (empty[rows] & (b[rows] >= 0)) | (b[rows] == np.inf)
        self._inequalities = DistinctRows(A[rows], b[rows], idle)
        self._equal = rows = others(b.size, np.concatenate([self._unequal, pivots]))
        self._equalities = DistinctRows(A[rows], b[rows], empty[rows] & (b[rows] == 0))

        upper = self._inequalities.b
        self.problem = Problem(
            cones,
            self.T.T @ program.c,
            self._equalities.A,
            self._equalities.b,
            A_ineq=self._inequalities.A,
            limits=Box(np.full_like(upper, -np.inf), upper),
            box=self._bounds.box,
        )

    def _substitute(self, program: Program, pivots: Array) -> int:
        """Set `T` and `shift`, and return the number of variables left free."""
        defined, a = first_entries(program.A, pivots)
        free, slacks = others(program.c.size, defined), self._slacks.size
        coordinate = np.zeros(program.b.size, int)
        coordinate[self._slacks] = np.arange(slacks)
        where = np.r_[defined, free], np.r_[coordinate[pivots], slacks + np.arange(free.size)]
        shape = program.c.size, slacks + free.size
        self.T = sparse.csr_array((np.r_[-1 / a, np.ones(free.size)], where), shape=shape)
        self.shift = np.zeros(program.c.size)
        self.shift[defined] = program.b[pivots] / a
        return free.size

    def variables(self, point: Iterate) -> Array:
        """The program's x."""
        return self.T @ point.X + self.shift

    def multipliers(self, point: Iterate) -> Array:
        """The program's z, which is linear in the point's multipliers."""
        z = np.zeros(self._size)
        z[self._unequal] = self._bounds.multipliers(point.Z)
        z[self._general] = self._inequalities.multipliers(point.y_ineq)
        z[self._equal] = self._equalities.multipliers(point.y)
        z[self._slacks] = point.S[: self._slacks.size]
        return z


def _plan(program: Program) -> tuple[Array, Array]:
    """The rows that define a variable, and the inequalities whose slack is a coordinate.

    When more cone rows would be left than there are variables, the model is in inequality form.
    Then nothing is substituted, which is the shape that the `dualise` reduction turns round.
    """
    pivots = _pivots(program)
    signs = pivots[pivots < program.linear_rows]
    left = program.b.size - program.linear_rows - (pivots.size - signs.size)
    if left <= program.c.size:
        return pivots, signs
    inequalities = np.arange(program.zero, program.linear_rows)
    return pivots[:0], inequalities[program.b[inequalities] < np.inf]


def _pivots(program: Program) -> Array:
    """For each variable, a single-entry row of the largest matrix, or else cone, that has one.

    A sign constraint comes last. Other bounds never serve, since shifting a variable by a distant
    bound would cost it its digits.
    """
    A, cones, start = program.A, program.cones, program.linear_rows
    sizes = np.array([cone.dimension for cone in cones], int)
    rank = sizes + program.b.size * np.array(
        [isinstance(cone, PSD | LogDet) for cone in cones], int
    )
    signs = program.zero + np.flatnonzero(program.b[program.zero : start] == 0)
    rows = np.concatenate([start + np.argsort(-np.repeat(rank, sizes), kind="stable"), signs])
    rows = rows[entry_counts(A)[rows] == 1]
    _, first = np.unique(first_entries(A, rows)[0], return_index=True)
    return np.sort(rows[first])
