"""The maximum cut, with the relaxation and the rounding of Goemans and Williamson."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Array, EasySets, Instance, Structure
from conesplit_problems.checks import is_integral, symmetric
from conesplit_problems.graphs import read_graph
from conesplit_problems.rounding import DRAWS, gaussians, minimise_binary
from conesplit_problems.rows import diagonal_rows


class MaxCut(Instance):
    """maximise ⟨L/4, X⟩ subject to diag X = e, X ⪰ 0, where L is the Laplacian of `weights`.

    The weights are symmetric, of either sign. An answer gives each vertex's side as 0 or 1.
    """

    def __init__(self, weights: Any) -> None:
        self.weights = symmetric(weights, "the weight matrix")
        np.fill_diagonal(self.weights, 0.0)

    def _minus_laplacian(self) -> Array:
        return self.weights - np.diag(self.weights.sum(axis=1))

    def relax(self) -> Problem:
        cone = PSD(n := len(self.weights))
        return Problem(
            [cone],
            cone.pack(self._minus_laplacian() / 4),
            diagonal_rows(cone),
            np.ones(n),
            maximise=True,
            structure=Structure(trace_bound=float(n), easy_sets=EasySets(np.arange(n))),
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array:
        """Random hyperplanes, then a tabu search on the cut's weight xᵀLx."""
        sides = minimise_binary(self._minus_laplacian(), gaussians(X[0], DRAWS) > 0)
        return sides ^ sides[0]

    def cost(self, answer: Array) -> float:
        return float(answer @ self.weights @ (1 - answer))

    def lift(self, answer: Array) -> Sequence[Array]:
        signs = 2.0 * answer - 1
        return [np.outer(signs, signs)]

    @property
    def integral(self) -> bool:
        return is_integral(self.weights)


class MaxCutClass:
    """The maximum cut of a weighted Gset or DIMACS graph."""

    def read(self, path: Path) -> MaxCut:
        return MaxCut(read_graph(path))

    def samples(self) -> Iterator[MaxCut]:
        signed = np.random.default_rng(0).integers(-2, 4, (8, 8))
        for weights in (np.ones((3, 3)), np.zeros((2, 2)), signed + signed.T):
            yield MaxCut(weights)
