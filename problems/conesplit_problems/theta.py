"""The largest stable set of a graph, bounded by Lovász's θ and by Schrijver's θ+."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Array, EasySets, Instance, Structure
from conesplit_problems.checks import square
from conesplit_problems.graphs import read_graph
from conesplit_problems.rounding import STARTS, gaussians, minimise_binary
from conesplit_problems.rows import entry_rows, nonnegative

# What an edge inside the set costs, against a gain of 1 for a vertex. Above 1, every local minimum
# is a stable set; close to 1, the search exchanges vertices readily.
_EDGE_PENALTY = 1.25


class Theta(Instance):
    """maximise ⟨eeᵀ, X⟩ subject to ⟨E_ij, X⟩ = 0 on the edges, tr X = 1, X ⪰ 0.

    Every nonzero of `adjacency` off the diagonal, in either triangle, is an edge. With
    `complement` every other pair is, so that the answer is a clique. An answer is a 0/1 vector.
    """

    def __init__(self, adjacency: Any, *, complement: bool = False) -> None:
        edges = square(adjacency, "the adjacency matrix") != 0
        self.adjacency: Array = (edges | edges.T) ^ bool(complement)
        np.fill_diagonal(self.adjacency, False)

    def relax(self) -> Problem:
        cone = PSD(len(self.adjacency))
        i, j = np.nonzero(np.triu(self.adjacency))
        m, vertex = i.size, np.arange(cone.size)
        return Problem(
            [cone],
            -cone.weights,
            entry_rows(cone, m + 1, (np.arange(m), i, j, 2.0), (m, vertex, vertex, 1.0)),
            np.append(np.zeros(m), 1.0),
            maximise=True,
            structure=Structure(trace_bound=1.0, easy_sets=EasySets(np.arange(m + 1), trace=1.0)),
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array:
        """Greedy sets in the order of diag X and of draws from N(0, X), then a tabu search."""
        draws = gaussians(X[0], STARTS)
        draws *= np.sign(draws.sum(axis=1, keepdims=True))
        draws[0] = X[0].diagonal()
        Q = _EDGE_PENALTY / 2 * self.adjacency
        np.fill_diagonal(Q, -1.0)
        return minimise_binary(Q, self._greedy(draws))

    def _greedy(self, scores: Array) -> Array:
        """For each row, the stable set that takes the best vertex left until none is."""
        sets, starts = np.zeros(scores.shape, bool), np.arange(len(scores))
        while (scores[starts, best := scores.argmax(axis=1)] > -np.inf).any():
            sets[starts, best] |= scores[starts, best] > -np.inf
            scores[self.adjacency[best]] = scores[starts, best] = -np.inf
        return sets

    def cost(self, answer: Array) -> float:
        return float(answer.sum())

    def lift(self, answer: Array) -> Sequence[Array]:
        return [np.outer(answer, answer) / answer.sum()]

    @property
    def integral(self) -> bool:
        return True


class ThetaPlus(Theta):
    """`Theta` with X ≥ 0 elementwise."""

    def relax(self) -> Problem:
        problem, box = super().relax(), nonnegative(PSD(len(self.adjacency)))
        return problem.replace(box=box, structure=problem.structure, instance=self)


class ThetaClass:
    """The largest stable set of a DIMACS or Gset graph, bounded by Lovász's θ.

    `complement` takes the complement of the graph, whose stable sets are the cliques.
    """

    kind = Theta

    def __init__(self, *, complement: bool = False) -> None:
        self.complement = complement

    def read(self, path: Path) -> Theta:
        return self.kind(read_graph(path), complement=self.complement)

    def samples(self) -> Iterator[Theta]:
        cycle = np.roll(np.eye(5), 1, axis=1)
        for graph in (cycle, np.zeros((3, 3)), np.random.default_rng(0).random((9, 9)) < 0.25):
            yield self.kind(graph, complement=self.complement)


class ThetaPlusClass(ThetaClass):
    """The largest stable set of a DIMACS or Gset graph, bounded by θ with X ≥ 0.

    `complement` takes the complement of the graph, whose stable sets are the cliques.
    """

    kind = ThetaPlus
