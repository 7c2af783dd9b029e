"""Minimum bisection: two halves of equal size, with as few edges between them as can be."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from conesplit import PSD, InputError, Problem, Space, sdp
from conesplit.plugin import Array, Instance, Structure, read_text, require


class Bisection(Instance):
    """minimise ⟨L/4, X⟩ subject to diag X = e, eᵀXe = 0, X ⪰ 0. An answer is a vector of ±1."""

    def __init__(self, adjacency: Array) -> None:
        require(len(adjacency) % 2 == 0, "a bisection needs an even number of vertices")
        self.laplacian = np.diag(adjacency.sum(axis=1)) - adjacency

    def relax(self) -> Problem:
        n = len(self.laplacian)
        diagonal = sparse.csr_array((np.ones(n), (np.arange(n), np.arange(n) * (n + 1))))
        rows = sparse.vstack([diagonal, np.ones((1, n * n))])
        problem = sdp(self.laplacian / 4, rows, np.append(np.ones(n), 0))
        # The trace bound is what lets conesplit report a safe `bound` at any iterate.
        return problem.replace(structure=Structure(trace_bound=n), instance=self)

    def round(self, X: Sequence[Array]) -> Array:
        """The best of the splits at the median of each column."""
        ranks = X[0].argsort(axis=0).argsort(axis=0)
        return min(np.where(ranks < len(ranks) // 2, -1, 1).T, key=self.cost)

    def cost(self, answer: Array) -> float:
        return float(answer @ self.laplacian @ answer / 4)

    def lift(self, answer: Array) -> Sequence[Array]:
        return [np.outer(answer, answer)]

    @property
    def integral(self) -> bool:
        return not (self.laplacian % 1).any()


class BisectionClass:
    """The minimum bisection of a graph, given as one edge `NAME NAME` a line.

    The answer lists the vertices in the order of their first appearance.
    """

    def read(self, path: Path) -> Bisection:
        vertices: dict[str, int] = {}
        edges = []
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if names := line.partition("#")[0].split():
                if len(names) != 2:
                    raise InputError("expected the names of two vertices", path, number)
                edges.append([vertices.setdefault(name, len(vertices)) for name in names])
        require(edges, "the graph has no edge")
        n, (i, j) = len(vertices), np.transpose(edges)
        Space([PSD(n)])  # refuses a graph too large to solve, before its matrix is made
        adjacency = np.zeros((n, n))
        adjacency[i, j] = adjacency[j, i] = 1
        return Bisection(adjacency)

    def samples(self) -> Iterator[Bisection]:
        yield Bisection(np.eye(6, k=1) + np.eye(6, k=-1))
        yield Bisection(1 - np.eye(4))
