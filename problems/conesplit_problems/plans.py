"""Simulated annealing for frequency plans, in which many vertices move at once."""

from collections.abc import Iterator

import numpy as np

from conesplit.plugin import Array
from conesplit_problems.effort import CALL, PASS
from conesplit_problems.rounding import seeded

# The first and last temperature, in units of what a vertex would pay for its second choice.
_HOT, _COLD = 0.6, 0.02
# Two moves wait for each other if their edge weighs more than this share of the temperature.
_COUPLED = 0.5
# A cooling needs at least this many sweeps to gain anything, and ends with some at zero.
_FEWEST_SWEEPS, _FROZEN_SWEEPS = 40, 5
# The best plan is reported after this many sweeps, so that the search can be cut short.
_SWEEPS_PER_REPORT = 250
# Each sweep reads its noise from one stock, at any of this many places.
_PLACES = 2**14


class PlanAnnealing:
    """Heat-bath sweeps for the plan whose edges within a frequency weigh least.

    Every vertex draws one of the k frequencies at once. Of two adjacent ones that would leave the
    same frequency, or join the same, only the first moves, so the moves are nearly independent.
    """

    def __init__(self, weights: Array, plan: Array, k: int) -> None:
        self._W, self._channels, self._rng = weights, np.eye(k), seeded()
        self.plan = plan.copy()
        # What each vertex would pay on each frequency.
        self.prices = weights @ self._channels[plan]
        self._noise = self._rng.gumbel(size=self.prices.size + _PLACES)
        self._least_work = 35 * CALL + 4 * PASS * self.prices.size

    def cool(self, soft: Array, work: float) -> Iterator[Array]:
        """The best plan so far, now and then. The `soft` weights set the temperature's unit."""
        if work < _FEWEST_SWEEPS * self._least_work:
            return
        choices = np.partition(soft @ self._channels[self.plan], 1, axis=1)
        hot = _HOT * float(np.mean(choices[:, 1] - choices[:, 0]))
        least, best, vertices = np.inf, self.plan, np.arange(len(self.plan))
        spent, sweeps, frozen = 0.0, 0, 0
        while frozen <= _FROZEN_SWEEPS:
            if (cost := self.prices[vertices, self.plan].sum()) < least:
                least, best = cost, self.plan.copy()
            frozen += spent >= work
            spent += self.sweep(0.0 if frozen else hot * (_COLD / _HOT) ** (spent / work))
            if (sweeps := sweeps + 1) % _SWEEPS_PER_REPORT == 0:
                yield best
        yield best

    def sweep(self, temperature: float) -> float:
        """Move the vertices, and return the work that it took."""
        prices, place = self.prices, self._rng.integers(_PLACES)
        noise = self._noise[place : place + prices.size].reshape(prices.shape)
        drawn = (prices - temperature * noise).argmin(axis=1)
        movers = np.flatnonzero(drawn != self.plan)
        old, new, rows = self.plan[movers], drawn[movers], self._W[movers]
        meet = (new[:, None] == new) | (old[:, None] == old)
        meet &= np.abs(rows[:, movers]) > _COUPLED * temperature
        free = ~(meet & (movers[:, None] > movers)).any(axis=1)
        prices += rows[free].T @ (self._channels[new[free]] - self._channels[old[free]])
        self.plan[movers[free]] = new[free]
        return (
            self._least_work
            + PASS * (3 * rows.size + 6 * meet.size)
            + 2 * rows.size * len(prices.T)
        )
