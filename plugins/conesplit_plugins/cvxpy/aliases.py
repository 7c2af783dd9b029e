"""Merging variables that a model declares equal, as in `X == X.T` or `Z[:n, :n] == X`."""

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from conesplit.plugin import Array
from conesplit_plugins.cvxpy.program import Program, entry_counts, first_entries, others


class Aliases:
    """`program` has one variable for each set that rows xᵢ = xⱼ tie together, and no such rows."""

    def __init__(self, original: Program) -> None:
        A, size = original.A, original.c.size
        self.original, self._ties = original, _ties(original)
        self._kept, self._E = others(original.b.size, self._ties), A[self._ties]
        self._laplacian = sparse.csc_array(self._E.T @ self._E)
        count, self._labels = connected_components(self._laplacian, directed=False)
        T = sparse.csr_array((np.ones(size), (np.arange(size), self._labels)), shape=(size, count))
        self.program = attrs.evolve(
            original,
            P=T.T @ original.P @ T,
            c=T.T @ original.c,
            A=A[self._kept] @ T,
            b=original.b[self._kept],
            zero=original.zero - self._ties.size,
        )

    def variables(self, kept: Array) -> Array:
        return kept[self._labels]

    def multipliers(self, kept: Array, gradient: Array | float = 0.0) -> Array:
        """The original's z, with the least multipliers on the ties that give gradient + Aᵀz = 0."""
        z, potential = np.zeros(self.original.b.size), np.zeros(self._labels.size)
        z[self._kept] = kept
        # Holding one variable of each set at zero makes the ties' Laplacian nonsingular.
        moving = others(potential.size, np.unique(self._labels, return_index=True)[1])
        if moving.size:
            excess = gradient + self.original.A.T @ z
            potential[moving] = spsolve(self._laplacian[moving][:, moving], excess[moving])
            z[self._ties] = -(self._E @ potential)
        return z


def _ties(program: Program) -> Array:
    """The rows a·xᵢ − a·xⱼ = 0, except between two entries of cones or on a squared variable."""
    A, counts = program.A, entry_counts(program.A)
    in_cone = np.zeros(program.c.size, bool)
    entries = program.linear_rows + np.flatnonzero(counts[program.linear_rows :] == 1)
    in_cone[first_entries(A, entries)[0]] = True
    rows = np.flatnonzero((counts == 2)[: program.zero] & (program.b[: program.zero] == 0))
    pairs = A[rows]
    ends, squared = pairs.indices.reshape(-1, 2), entry_counts(program.P) > 0
    opposite = pairs.data[::2] == -pairs.data[1::2]
    return rows[opposite & ~in_cone[ends].all(axis=1) & ~squared[ends].any(axis=1)]
