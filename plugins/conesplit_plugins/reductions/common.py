"""What the reductions share."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from conesplit import (
    Box,
    Cone,
    Free,
    Nonnegative,
    Operator,
    Problem,
)
from conesplit.plugin import Array, Iterate, Reduction, Sparse, hstack


def is_declared(problem: Problem) -> bool:
    """Whether the problem's class vouches for this very form, which a presolve would spoil."""
    structure = problem.structure
    return bool(structure.face or structure.easy_sets or structure.gram_inverse)


def selection(columns: Array, width: int, values: Array | float = 1.0) -> Sparse:
    """The matrix whose row k holds `values[k]` at `columns[k]`, and nothing else."""
    data = np.full(columns.size, values, dtype=float), columns, np.arange(columns.size + 1)
    return sparse.csr_array(data, shape=(columns.size, width))


def widened(A: Operator, columns: int) -> Operator:
    """A with empty columns added."""
    return hstack([A, sparse.csr_array((A.shape[0], columns))])


def vector_cones(free: int, nonnegative: int) -> list[Cone]:
    """A free and a nonnegative block, of those sizes that are not zero."""
    return [kind(int(n)) for kind, n in [(Free, free), (Nonnegative, nonnegative)] if n]


class Sides:
    """A box as the constraints D x = r on its `fixed` entries, followed by D x ≥ r on the rest."""

    def __init__(self, box: Box) -> None:
        equal = box.lower == box.upper
        masks = equal, ~equal & (box.lower > -np.inf), ~equal & (box.upper < np.inf)
        fixed, lower, upper = map(np.flatnonzero, masks)
        signs = np.repeat([1.0, -1.0], [fixed.size + lower.size, upper.size])
        self.D = selection(np.concatenate([fixed, lower, upper]), equal.size, signs)
        self.r = np.concatenate([box.lower[fixed], box.lower[lower], -box.upper[upper]])
        self.fixed, self.open = fixed.size, lower.size + upper.size

    def multipliers(self, z: Array) -> Array:
        """The u with D*u = z that is nonnegative on the inequalities."""
        u = self.D @ z
        u[self.fixed :] = np.maximum(u[self.fixed :], 0.0)
        return u


class Chain:
    """Reductions applied one after another, as one."""

    def __init__(self, reductions: Sequence[Reduction]) -> None:
        self._reductions, self.problem = reductions, reductions[-1].problem

    def forward(self, point: Iterate) -> Iterate:
        for reduction in self._reductions:
            point = reduction.forward(point)
        return point

    def backward(self, point: Iterate) -> Iterate:
        for reduction in reversed(self._reductions):
            point = reduction.backward(point)
        return point
