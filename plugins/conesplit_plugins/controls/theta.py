"""The rules of the HPE papers for their scale θ, which is σ² here."""

import math
import statistics
from typing import Literal

from conesplit.plugin import Context, Run, norm, require
from conesplit_plugins.controls.penalty import log_ratio
from conesplit_plugins.steps.multiplier import require_penalty


def _infeasibilities(run: Run) -> tuple[float, float]:
    """The primal and dual measures, on the problem as it is scaled."""
    state = run.state
    primal = state.primal_residual() / (norm(state.X) or 1.0)
    return primal, state.dual_residual() / (norm(state.c) or 1.0)


class InitialTheta:
    """Repeats the first iteration, halving or doubling θ at most `trials` times.

    The rule `ratio` (two easy blocks, §6) wants the two infeasibilities within a factor `rho` of
    each other; `size` (standard form, §4) halves θ until neither exceeds `rho`.
    """

    def __init__(
        self,
        context: Context,
        *,
        rule: Literal["ratio", "size"] = "ratio",
        rho: float = 1.5,
        trials: int = 20,
    ) -> None:
        require_penalty(context)
        require(rho >= 1, "initial-theta: rho must be at least 1")
        self.rule, self.rho, self.trials = rule, rho, trials

    def start(self, run: Run) -> None:
        state = run.state
        self._start = [part.copy() for part in (state.X, *state.w.values())]
        # A warm start brings a θ of its own.
        self._left, self._direction = 0 if state.X.any() else self.trials, 0

    def observe(self, run: Run) -> None:
        if not self._left:
            return
        primal, dual = _infeasibilities(run)
        if self.rule == "size":
            direction = -int(max(primal, dual) > self.rho)
        else:
            direction = int(dual > self.rho * primal) - int(primal > self.rho * dual)
        if direction in (0, -self._direction):
            self._left = 0
            return
        self._left, self._direction, state = self._left - 1, direction, run.state
        for part, saved in zip((state.X, *state.w.values()), self._start, strict=True):
            part[:] = saved
        state.set_penalty(state.sigma * math.sqrt(2) ** direction)
        for step in run.stage.steps:
            step.start(state)


class BalanceTheta:
    """Eq. 55 of the two-easy-block paper: every `period` iterations, θ is multiplied or divided by
    `factor` if the geometric means of the infeasibilities differ by more than `gamma`.

    Without `mean` only the latest iteration counts, as in the standard-form paper.
    """

    def __init__(
        self,
        context: Context,
        *,
        period: int = 5,
        gamma: float = 1.5,
        factor: float = 0.5625,
        mean: bool = True,
    ) -> None:
        require_penalty(context)
        require(period > 0 and gamma >= 1, "balance-theta: period and gamma must be at least 1")
        require(0 < factor < 1, "balance-theta: factor must be between 0 and 1")
        self.period, self.gamma, self.factor, self.mean = period, gamma, factor, mean

    def start(self, run: Run) -> None:
        self._ratios: list[float] = []

    def observe(self, run: Run) -> None:
        if not run.state.X.any():  # the first iteration is being repeated
            return
        self._ratios.append(log_ratio(*_infeasibilities(run)))
        if len(self._ratios) < self.period:
            return
        imbalance = statistics.fmean(self._ratios) if self.mean else self._ratios[-1]
        self._ratios = []
        if abs(imbalance) > math.log(self.gamma):
            sigma = run.state.sigma * self.factor ** math.copysign(0.5, imbalance)
            run.state.set_penalty(min(max(sigma, 1e-10), 1e10))
