"""Finding the PSD blocks in which either X or S is sparse."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem
from conesplit.plugin import Array, Sparse, is_standard


class Pattern(NamedTuple):
    """The `graph` of the block whose coordinates begin at `start`.

    If `summed`, X is zero outside the graph, and so is a sum of PSD matrices on its cliques; S is
    the matrix to complete. Otherwise nothing touches X outside the graph, and S is the sum.
    """

    cone: PSD
    start: int
    graph: Sparse
    summed: bool

    @property
    def where(self) -> slice:
        return slice(self.start, self.start + self.cone.dimension)


def sparse_patterns(problem: Problem, least_order: int, most_density: float) -> Iterator[Pattern]:
    """The blocks from this order on whose graph has at most this share of the possible edges."""
    groups = [
        (cone, where)
        for cone, where in problem.space.groups
        if is_standard(cone, PSD) and cone.size >= least_order
    ]
    if not groups:
        return
    touched, nonzero = _touched(problem), ~_vanishing(problem)
    for cone, where in groups:
        most = cone.size + most_density * (cone.dimension - cone.size)
        for start in where[:, 0].tolist():
            block = slice(start, start + cone.dimension)
            summed = bool(np.count_nonzero(nonzero[block]) < np.count_nonzero(touched[block]))
            if np.count_nonzero(used := (nonzero if summed else touched)[block]) <= most:
                yield Pattern(cone, start, _graph(cone, used), summed)


def zeroing_rows(problem: Problem) -> tuple[Array, Array]:
    """The equalities that set one coordinate to zero, and those coordinates."""
    A = problem.A
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & (problem.b == 0))
    return rows, A.indices[A.indptr[rows]]


def _touched(problem: Problem) -> Array:
    """The coordinates that the objective, a row or a bound depends on."""
    touched = problem.objective.pattern
    touched[problem.A.indices] = touched[problem.A_ineq.indices] = True
    return touched | problem.box.bounded if problem.box else touched


def _vanishing(problem: Problem) -> Array:
    """The coordinates that a row or a pair of bounds sets to zero, where the bounds allow that."""
    vanishing = np.zeros(problem.space.dimension, dtype=bool)
    vanishing[zeroing_rows(problem)[1]] = True
    if box := problem.box:
        return (vanishing | (box.lower == box.upper)) & (box.lower <= 0) & (box.upper >= 0)
    return vanishing


def _graph(cone: PSD, used: Array) -> Sparse:
    """An entry above the diagonal for each pair of indices with a coordinate in use."""
    i, j = (index[used] for index in cone.entries())
    edges = np.ones(np.count_nonzero(i != j), dtype=bool), (i[i != j], j[i != j])
    return sparse.csr_array(edges, shape=(cone.size, cone.size))
