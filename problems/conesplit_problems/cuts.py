"""Simulated annealing for the maximum cut of a sparse graph, in time linear in its edges."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from conesplit.plugin import Array, Sparse, colours
from conesplit_problems.effort import CALL, PASS
from conesplit_problems.rounding import STARTS, seeded

# The first and last temperature, in units of the median length of a row of the weights.
_HOT, _COLD = 0.48, 0.08
# The sweeps of `polish`, and the most that its final descent may take.
_FEW_SWEEPS, _DESCENT_SWEEPS = 40, 50
# A longer search reports its state this many times, so that it can be cut short.
_REPORTS = 8
# A gain below this share of the largest weight is rounding error.
_LEAST_GAIN = 1e-10


class CutSearch:
    """Searches for a heavy cut, given symmetric sparse `weights` with no diagonal."""

    def __init__(self, weights: Sparse) -> None:
        self._weights = W = sparse.csr_array(weights, dtype=float)
        # Colouring takes a round for each vertex on the longest chain, some times the mean degree.
        n = W.shape[0]
        self._colouring_work = 50 * CALL * min(n, 3 * W.nnz / n) + 50 * PASS * W.nnz

    @cached_property
    def _annealing(self) -> "_Annealing":
        return _Annealing(self._weights)

    def polish(self, sides: Array) -> Array:
        """A cut that is no lighter than the 0/1 vector `sides`, from a few dozen sweeps."""
        *_, best = self._annealing.cool(sides, _FEW_SWEEPS)
        return best

    def improve(self, sides: Array, work: float) -> Iterator[Array]:
        """The states of one slow cooling from `sides`, if `work` flops buy more than `polish`."""
        if work > 2 * self._colouring_work:
            sweeps = int((work - self._colouring_work) / self._annealing.sweep_work)
            if sweeps > _FEW_SWEEPS:
                yield from self._annealing.cool(sides, sweeps)


class _Annealing:
    """Metropolis sweeps of single flips.

    With sides as signs s, flipping vertex i adds sᵢ (W s)ᵢ to the cut. Vertices of one colour
    share no edge, so they flip together. Several copies run side by side, a copy to a column.
    """

    def __init__(self, W: Sparse) -> None:
        colour = colours(W, seeded())
        self._order = np.argsort(colour, kind="stable")
        self._W = W = W[self._order][:, self._order] / (np.abs(W.data).max(initial=0.0) or 1.0)
        ends = np.append(0, np.cumsum(np.bincount(colour)))
        self._classes = [(slice(a, b), W[a:b]) for a, b in pairwise(ends)]
        lengths = np.sqrt(W.power(2).sum(axis=1))
        self._unit = float(np.median(lengths[lengths > 0])) if lengths.any() else 0.0
        # Copies are added for as long as the interpreter's share of a sweep is the larger.
        calls, passes = 12 * CALL * len(self._classes), PASS * (W.nnz + 12 * colour.size)
        self._copies = int(np.clip(calls / passes, 1, STARTS))
        self.sweep_work = calls + self._copies * passes

    def cool(self, sides: Array, sweeps: int) -> Iterator[Array]:
        """The heaviest copy now and then, and at last one that is no lighter than the start."""
        rng, start = seeded(), 2.0 * sides[self._order, None] - 1
        signs = np.tile(start, self._copies)
        temperatures = self._unit * np.linspace(_HOT, _COLD, sweeps)
        for stage in np.array_split(temperatures, _REPORTS):
            yield self._heaviest(signs)
            for temperature in stage:
                self._sweep(signs, -temperature * rng.standard_exponential(signs.shape))
        yield self._heaviest(self._descend(np.hstack([start, signs])))

    def _descend(self, signs: Array) -> Array:
        least = np.full((len(signs), 1), _LEAST_GAIN)
        for _ in range(_DESCENT_SWEEPS):
            before = signs.copy()
            self._sweep(signs, least)
            if np.array_equal(signs, before):
                break
        return signs

    def _sweep(self, signs: Array, thresholds: Array) -> None:
        """Flip each vertex that gains more than its threshold."""
        for members, rows in self._classes:
            own = signs[members]
            own *= np.copysign(1.0, thresholds[members] - own * (rows @ signs))

    def _heaviest(self, signs: Array) -> Array:
        best = np.einsum("ij,ij->j", signs, self._W @ signs).argmin()
        sides = np.empty(len(signs), int)
        sides[self._order] = signs[:, best] > 0
        return sides
