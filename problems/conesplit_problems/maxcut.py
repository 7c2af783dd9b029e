"""The maximum cut, with the relaxation and the rounding of Goemans and Williamson."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem
from conesplit.plugin import Array, EasySets, Instance, Sparse, Structure, sparse_problem
from conesplit_problems.checks import is_integral, real_array, sparse_symmetric
from conesplit_problems.cuts import CutSearch
from conesplit_problems.graphs import read_sparse_graph
from conesplit_problems.rounding import DRAWS, gaussians, minimise_binary, seeded
from conesplit_problems.rows import diagonal_rows, entry_rows

# Up to this order, a factored X is rounded as a full one is.
_SMALL = 400
# The hyperplanes through a factor's rows give at most this many signs in all.
_MOST_SIGNS = 4_000_000


class MaxCut(Instance):
    """maximise ⟨L/4, X⟩ subject to diag X = e, X ⪰ 0, where L is the Laplacian of `weights`.

    The weights are symmetric, of either sign. An answer gives each vertex's side as 0 or 1.
    """

    def __init__(self, weights: Any) -> None:
        W = sparse_symmetric(weights, "the weight matrix")
        self.sparse_weights = sparse.csr_array(W - sparse.diags_array(W.diagonal()))

    @cached_property
    def weights(self) -> Array:
        """`sparse_weights` as an array."""
        return real_array(self.sparse_weights, "the weight matrix")

    @cached_property
    def _search(self) -> CutSearch:
        return CutSearch(self.sparse_weights)

    def _minus_laplacian(self) -> Sparse:
        return self.sparse_weights - sparse.diags_array(self.sparse_weights.sum(axis=1))

    def relax(self) -> Problem:
        cone, C = PSD(n := self.sparse_weights.shape[0]), sparse.triu(self._minus_laplacian())
        return sparse_problem(
            [cone],
            entry_rows(cone, 1, (0, C.row, C.col, C.data / np.where(C.row == C.col, 4, 2))),
            diagonal_rows(cone),
            np.ones(n),
            maximise=True,
            structure=Structure(trace_bound=float(n), easy_sets=EasySets(np.arange(n))),
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array:
        """Random hyperplanes, then a tabu search; or for a large factor, annealing."""
        if (R := getattr(X, "factors", [None])[0]) is None or len(R) <= _SMALL:
            sides = minimise_binary(self._minus_laplacian().toarray(), gaussians(X[0], DRAWS) > 0)
        else:
            count = min(DRAWS, _MOST_SIGNS // len(R) + 1)
            signs = np.copysign(1.0, R @ seeded().standard_normal((R.shape[1], count)))
            best = np.einsum("ij,ij->j", signs, self.sparse_weights @ signs).argmin()
            sides = self._search.polish((signs[:, best] > 0).astype(int))
        return sides ^ sides[0]

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        return (sides ^ sides[0] for sides in self._search.improve(answer, work))

    def cost(self, answer: Array) -> float:
        return float(answer @ (self.sparse_weights @ (1 - answer)))

    def lift(self, answer: Array) -> Sequence[Array]:
        signs = 2.0 * answer - 1
        return [np.outer(signs, signs)]

    @property
    def integral(self) -> bool:
        return is_integral(self.sparse_weights.data)


class MaxCutClass:
    """The maximum cut of a weighted Gset or DIMACS graph."""

    def read(self, path: Path) -> MaxCut:
        return MaxCut(read_sparse_graph(path))

    def samples(self) -> Iterator[MaxCut]:
        signed = np.random.default_rng(0).integers(-2, 4, (8, 8))
        for weights in (np.ones((3, 3)), np.zeros((2, 2)), signed + signed.T):
            yield MaxCut(weights)
