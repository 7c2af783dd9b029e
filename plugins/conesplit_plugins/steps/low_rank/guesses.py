"""What the pattern of a program suggests before any step is taken."""

import math

import numpy as np

from conesplit_plugins.solvers.fill import predict_fill
from conesplit_plugins.steps.low_rank.program import Program

# A pattern in which every vertex is this many times log₂ n steps from a hub is like a random graph.
_DEPTH = 1.0
# On such patterns the rank of a solution is under this many times ∛rows.
_RANK = 1.5
# At a lower rank r, however many the rows, a stationary factor has an η of about (scale / r)^decay.
_SCALE, _DECAY = 1.1, 7 / 3
# With more entries in its triangular factor, S is bounded by Lanczos and not by inertia.
_MOST_FILL = 2e7


def likely_rank(program: Program, tol: float) -> int:
    """A rank that should do if the manifold keeps every row of a well-connected pattern; else 0.

    A start just above the solution's rank takes a third of the products of one that must grow.
    On a pattern like a grid the rank stays far lower.
    """
    from scipy.sparse.csgraph import dijkstra  # slow to import

    if program.penalised.size:
        return 0
    graph = program.pattern.matrix(np.ones(program.pattern.dimension))
    steps = dijkstra(graph, indices=np.diff(graph.indptr).argmax(), unweighted=True)
    reached = steps[steps < np.inf]
    if reached.max() > _DEPTH * math.log2(reached.size):
        return 0
    exact = _RANK * min(reached.size, program.kept.size) ** (1 / 3)
    return math.ceil(min(exact, _SCALE * tol ** (-1 / _DECAY)))


def fills(program: Program) -> bool:
    """Whether a sparse factor of S would be too full to serve in a verification."""
    pattern = program.pattern
    if pattern.size**2 / 2 <= _MOST_FILL:
        return False
    matrix = pattern.matrix(np.ones(pattern.dimension))
    return predict_fill(matrix, lambda entries: entries > _MOST_FILL).entries > _MOST_FILL
