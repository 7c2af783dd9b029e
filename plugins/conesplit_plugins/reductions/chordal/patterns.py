"""Finding the PSD blocks in which either X or S is sparse."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem
from conesplit.plugin import Array, Completable, Sparse, is_standard


class Pattern(NamedTuple):
    """The `graph` of the block whose coordinates begin at `start`.

    If `summed`, X is zero outside the graph, and so is a sum of PSD matrices on its cliques; S is
    the matrix to complete. Otherwise nothing touches X outside the graph, and S is the sum.
    """

    cone: PSD | Completable
    start: int
    graph: Sparse
    summed: bool

    @property
    def where(self) -> slice:
        return slice(self.start, self.start + self.cone.dimension)

    @property
    def whole(self) -> PSD:
        """The cone of the full matrices."""
        return self.cone.dense if isinstance(self.cone, Completable) else self.cone


def sparse_patterns(problem: Problem, least_order: int, most_density: float) -> Iterator[Pattern]:
    """The blocks that are kept on a pattern, and the full ones that are large and sparse enough."""
    space = problem.space
    for k, kept in space.patterns.items():
        yield Pattern(kept, space.slices[k].start, _graph(kept, slice(None)), summed=False)
    groups = [
        (c, where) for c, where in space.groups if is_standard(c, PSD) and c.size >= least_order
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


def _graph(cone: PSD | Completable, used: Array | slice) -> Sparse:
    """An entry above the diagonal for each pair of indices with a coordinate in use."""
    i, j = (index[used] for index in cone.entries())
    edges = np.ones(np.count_nonzero(i != j), dtype=bool), (i[i != j], j[i != j])
    return sparse.csr_array(edges, shape=(cone.size, cone.size))
