"""Minimising over one row of the factor at a time (Wang, Chang and Kolter, 2017), over-relaxed.

If each row fᵢ has a sphere of its own and nothing else constrains it, the best fᵢ is the unit
vector along gᵢ = −Σⱼ Cᵢⱼ fⱼ, summed over j ≠ i. Moving along ω gᵢ/‖gᵢ‖ + (1 − ω) fᵢ lowers the cost
for any ω in (0, 2). Rows that the cost does not couple move together.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from conesplit.plugin import Array, Context, Sparse, State, colours, needs, require
from conesplit_plugins.steps.low_rank.factor import NEEDS, Factor

# Rows are updated this many numbers at a time, which keeps them in the cache.
_CACHED = 2**16
# A row with no gradient keeps its direction by this share of itself, whose square is not zero.
_TINY = np.float32(1e-18)
# On a well-connected pattern the error falls as this power of the number of sweeps.
_POWER = 3.5
# The sweeps that are worth a first look, for each factor of the error to that power.
_FIRST = 2.0
# Single precision reduces the error by at most this factor, and ‖S F‖ to this share of S.
_MOST_GAIN, _FLOOR = 1e6, 1e-6
# Over-relaxed rows swing about their best places, so an iteration ends with these plain sweeps.
_SETTLING = 1.0, 1.0
# Each later batch multiplies the number of sweeps by a factor in this range.
_LEAST_GROWTH, _MOST_GROWTH = 1.4, 2.0
# Greedy colourings of random graphs take about one colour for this many neighbours.
_NEIGHBOURS = 4


class Classes:
    """The rows of a cost matrix, renumbered and cut into runs within which none are coupled."""

    def __init__(self, coupling: Sparse, colour: Array, rank: int) -> None:
        self._order = order = np.argsort(colour, kind="stable")
        sums = abs(coupling).sum(axis=1)
        pulls = sparse.diags_array(-1 / np.where(sums > 0, sums, 1.0)) @ coupling
        pulls = sparse.csr_array(pulls[order][:, order], dtype=np.float32)
        ends = np.cumsum(np.bincount(colour))
        cuts = np.union1d(ends, np.arange(0, order.size, _CACHED // rank + 1))
        self._runs = [(slice(a, b), pulls[a:b]) for a, b in pairwise(cuts)]

    def swept(self, F: Array, omegas: Iterable[float]) -> Array:
        """F after one sweep for each ω, in single precision."""
        F = F.astype(np.float32)[self._order]
        for omega in omegas:
            for rows, pulls in self._runs:
                G, own = pulls @ F, F[rows]
                own *= _lengths(G) * np.float32(1 / omega - 1) + _TINY
                own += G
                own /= _lengths(own)
        swept = np.empty(F.shape)
        swept[self._order] = F
        return swept


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]


@needs(NEEDS)
class RelaxRows:
    """Sweeps over the rows of the factor in the place of `trust-region`, for as long as that pays.

    It acts if the diagonal is fixed, there is no other constraint, and the cost's pattern needs at
    most `most_colours` colours. Sweep k has ω = 2 − c / (k + 1.5 c), for c = `damping`. An
    iteration takes the sweeps that should reach the tolerance. The trust region takes over for good
    when single precision is spent, or after `most_sweeps`.
    """

    def __init__(
        self,
        context: Context,
        *,
        damping: float = 5.0,
        most_sweeps: int = 1000,
        most_colours: int = 64,
    ) -> None:
        require(damping > 0, "relax-rows: damping must be positive")
        require(most_sweeps > 0, "relax-rows: most_sweeps must be positive")
        require(most_colours > 0, "relax-rows: most_colours must be positive")
        self._context, self._factor = context, Factor.of(context)
        self._damping, self._most_sweeps, self._most_colours = damping, most_sweeps, most_colours

    def start(self, state: State) -> None:
        self._sweeps, self._factor.relaxing = 0, True

    def advance(self, state: State) -> None:
        factor, point, done = self._factor, self._factor.point, self._sweeps
        if not factor.relaxing:
            return
        spent = point.stationarity <= _FLOOR * point.weights.mean()
        if spent or done >= self._most_sweeps or self._classes is None:
            factor.relaxing = False
            return
        growth = min(factor.dual_cone_gap / factor.allowance, _MOST_GAIN) ** (1 / _POWER)
        total = done * np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH) if done else _FIRST * growth
        factor.point = point.moved(self._classes.swept(point.F, self._omegas(total + 1)))
        factor.products = self._sweeps - done
        self._context.ledger.counts["sweeps over the rows"] += factor.products

    def _omegas(self, total: float) -> Iterator[float]:
        while self._sweeps < min(total, self._most_sweeps) and not self._context.expired():
            yield 2 - self._damping / (self._sweeps + 1.5 * self._damping)
            self._sweeps += 1
        yield from _SETTLING

    @cached_property
    def _classes(self) -> Classes | None:
        program, point = self._factor.program, self._factor.point
        if program.penalised.size or not program.manifold.is_oblique:
            return None
        cost, (order, rank) = point.lagrangian.cost, point.F.shape
        coupling = sparse.csr_array(cost - sparse.diags_array(cost.diagonal()))
        if coupling.nnz > _NEIGHBOURS * self._most_colours * order:
            return None
        colour = colours(coupling, np.random.default_rng(0))
        return Classes(coupling, colour, rank) if colour.max() < self._most_colours else None
