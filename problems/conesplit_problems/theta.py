"""The largest stable set of a graph, bounded by Lovász's θ and by Schrijver's θ+."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Array, EasySets, Instance, Structure
from conesplit_problems.checks import square
from conesplit_problems.effort import CALL, PASS, rounds
from conesplit_problems.graphs import read_graph
from conesplit_problems.rounding import STARTS, normalised, seeded
from conesplit_problems.rows import entry_rows, nonnegative
from conesplit_problems.stable_sets import SwapSearch

# The steps of the swap search for each vertex: in rounding, and at most in a round of `improve`.
_STEPS_PER_VERTEX, _MOST_STEPS_PER_VERTEX = 5, 20
# Diagonal entries below this share of the largest entry count as zero, and so much noise is added.
_FAINT = 1e-4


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
        """The best of some greedy sets that follow X, then a swap search."""
        sets = self._greedy(X[0], STARTS, seeded())
        start = sets[sets.sum(axis=1).argmax()]
        return SwapSearch(self.adjacency).run(start, _STEPS_PER_VERTEX * len(start))

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        """Longer swap searches, each from a fresh greedy set."""
        n, search, rng = len(answer), SwapSearch(self.adjacency, 1), np.random.default_rng(1)
        opening = 10 * (CALL + PASS * n) * float(answer.sum()) + 3 * PASS * n * n
        lengths = _STEPS_PER_VERTEX * n, _MOST_STEPS_PER_VERTEX * n
        for steps in rounds(work, opening, search.step_work, *lengths):
            yield search.run(self._greedy(X[0], 1, rng)[0], steps)

    def _greedy(self, X: Array, count: int, rng: np.random.Generator) -> Array:
        """Stable sets that take the vertex most likely to go with those that they hold.

        If X is a mixture of sets, as symmetry makes it, Xᵢⱼ/Xᵢᵢ is about the chance of j given i.
        The first vertex is drawn in proportion to Xᵢᵢ, and noise breaks the ties after it.
        """
        X = normalised(X)
        weights, starts = np.maximum(X.diagonal(), _FAINT), np.arange(count)
        sets, scores = np.zeros((count, len(X)), bool), _FAINT * rng.random((count, len(X)))
        chosen = rng.choice(len(X), count, p=weights / weights.sum())
        while (growing := scores[starts, chosen] > -np.inf).any():
            sets[starts, chosen] |= growing
            scores += X[chosen] / weights[chosen, None]
            scores[self.adjacency[chosen]] = scores[starts, chosen] = -np.inf
            chosen = scores.argmax(axis=1)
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
