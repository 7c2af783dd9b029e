"""The sweep of Conic-sPADMM3c, with an adaptive α (Sun, Toh and Yang, 2015, §4.2)."""

import math

from conesplit.plugin import Context, State, norm, require
from conesplit_plugins.steps.multiplier import require_multiplier
from conesplit_plugins.steps.sweeps import Sweep, minimise_together


class SemiProximalSweep(Sweep):
    """Steps 1 to 3 of sPADMM3c on problem (4.8), where the box has a copy: α(u − z) = 0.

    Eliminating z leaves the problem as it was, with the penalty σ = σ₄.₈ α²/(1 + α²). So S and u
    move at once, with the penalties σ₄.₈ and α²σ₄.₈, and a new α needs no new factorisation.

    The paper keeps α between `least` and `most` but gives no rule. Here it balances the primal
    residuals of S and u in (4.8): every `period` iterations, α is divided by `factor` if that of u
    is `band` times the larger, and multiplied if that of S is. It changes at most `changes` times.
    """

    def __init__(
        self,
        context: Context,
        *,
        alpha: float = 4.0,
        least: float = 3.0,
        most: float = 6.0,
        period: int = 50,
        factor: float = 1.1,
        band: float = 1.5,
        changes: int = 100,
    ) -> None:
        require_multiplier(context)
        in_order = 0 < least <= alpha <= most < math.inf
        require(in_order, "semi-proximal-sweep: need 0 < least ≤ alpha ≤ most")
        require(min(period, factor, band) >= 1, "semi-proximal-sweep: period, factor, band are ≥ 1")
        require(changes >= 0, "semi-proximal-sweep: changes must not be negative")
        super().__init__(
            context, order=["cone", "box", "inequality", "equality"], prepare=["equality"]
        )
        self.alpha, self.least, self.most = alpha, least, most
        self.period, self.factor, self.band = period, factor, band
        self._k, self._changes_left = 0, changes

    def advance(self, state: State) -> None:
        sigma = state.sigma
        if "box" in self.order:
            sigma *= 1 + self.alpha**-2
            minimise_together(state, {"cone": sigma, "box": self.alpha**2 * sigma})
        else:
            state.minimise("cone")
        self._minimise_linear(state)
        if "inequality" in self.order:
            minimise_together(state, {"inequality": sigma})
            self._minimise_linear(state)
        self._k += 1
        if "box" in self.order and self._k % self.period == 0 and self._changes_left:
            self._balance(state)

    def _minimise_linear(self, state: State) -> None:
        if "equality" in self.order:
            state.minimise("equality")

    def _balance(self, state: State) -> None:
        of_S = norm(state.points["cone"] - state.T)
        of_u = norm(state.points["box"] - state.T) / self.alpha
        direction = int(of_S > self.band * of_u) - int(of_u > self.band * of_S)
        alpha = min(max(self.alpha * self.factor**direction, self.least), self.most)
        self._changes_left -= alpha != self.alpha
        self.alpha = alpha
