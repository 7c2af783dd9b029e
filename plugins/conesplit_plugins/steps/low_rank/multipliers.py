"""The outer step of the augmented Lagrangian method, for the rows that the manifold leaves."""

import math

from conesplit.plugin import Context, State, needs, norm, require
from conesplit_plugins.steps.low_rank.factor import NEEDS, Factor
from conesplit_plugins.steps.low_rank.lagrangian import Point


@needs(NEEDS)
class FactorMultiplier:
    """y ← y⁺, once the factor minimises the augmented Lagrangian closely enough.

    That is when ‖S F‖ / ‖F‖ and −λmin(S) are within `inexactness` times the change in y, as a root
    mean square over the factor's rows; and what the trust region may have left is within that share
    of what the update gains (Rockafellar's criterion B). The penalty is multiplied by `stiffening`
    if the infeasibility has not fallen to `contraction` times what it was, and this took at most
    `quick` iterations. It is divided by as much whenever `tedious` iterations pass without an
    update.
    """

    def __init__(
        self,
        context: Context,
        *,
        inexactness: float = 0.1,
        contraction: float = 0.25,
        stiffening: float = 2.0,
        quick: int = 3,
        tedious: int = 15,
    ) -> None:
        require(inexactness > 0, "factor-multiplier: inexactness must be positive")
        require(contraction > 0, "factor-multiplier: contraction must be positive")
        require(stiffening >= 1, "factor-multiplier: stiffening must be at least 1")
        require(0 <= quick < tedious, "factor-multiplier: need 0 ≤ quick < tedious")
        self._factor, self._counts = Factor.of(context), context.ledger.counts
        self._inexactness, self._contraction = inexactness, contraction
        self._stiffening, self._quick, self._tedious = stiffening, quick, tedious

    def start(self, state: State) -> None:
        self._before, self._age = math.inf, 0

    def advance(self, state: State) -> None:
        factor, point = self._factor, self._factor.point
        if not (change := norm(point.next_y - point.y) / math.sqrt(len(point.F))):
            return
        self._age += 1
        error = max(point.stationarity, -factor.values.min(initial=0.0))
        gained = point.sigma * point.infeasibility**2 / 2
        if factor.left <= self._inexactness * gained and error <= self._inexactness * change:
            slow = point.infeasibility > self._contraction * self._before
            sigma = point.sigma * (self._stiffening if slow and self._age <= self._quick else 1.0)
            factor.point = Point(point.lagrangian, point.F, point.next_y, sigma)
            self._before, self._age = point.infeasibility, 0
            self._counts["multiplier updates"] += 1
        elif self._age % self._tedious == 0:
            sigma = point.sigma / self._stiffening
            factor.point = Point(point.lagrangian, point.F, point.y, sigma)
