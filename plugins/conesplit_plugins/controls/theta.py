"""The rules of the HPE papers for their scale θ, which is σ² here."""

import math
import statistics
from collections import deque
from typing import Literal

from conesplit.plugin import ConicBlock, Context, Run, norm, require
from conesplit_plugins.controls.penalty import log_ratio
from conesplit_plugins.steps.extragradient.framework import at_origin
from conesplit_plugins.steps.multiplier import require_penalty

Measure = Literal["relative", "printed"]

_LEAST_SIGMA, _MOST_SIGMA = 1e-10, 1e10


def _relative(run: Run) -> tuple[float, float]:
    """The distance between the resolvents' points over ‖X‖, and the dual residual over ‖c‖."""
    state = run.state
    primal = state.primal_residual() / (norm(state.X) or 1.0)
    return primal, state.dual_residual() / (norm(state.c) or 1.0)


def _printed(run: Run) -> tuple[float, float]:
    """ε_P and ε_D at the cone's point x̃: eq. 53 for two easy blocks, eq. 32 in standard form."""
    state, problem = run.state, run.stage.context.problem
    blocks = state.blocks.items()
    (x,) = (state.points[n] for n, b in blocks if isinstance(b, ConicBlock) and "cone" in b.covers)
    outside = norm(x - problem.sets.project(x))
    primal = math.hypot(norm(problem.equalities.apply(x) - problem.b), outside)
    return primal / (1 + norm(problem.b)), state.dual_residual() / (1 + norm(state.c))


_MEASURES = {"relative": _relative, "printed": _printed}


class InitialTheta:
    """Repeats the first iteration, halving or doubling θ at most `trials` times.

    The rule `ratio` (two easy blocks, §6) wants the two infeasibilities within a factor `rho` of
    each other; `size` (standard form, §4) halves θ until neither exceeds `rho`. With
    `measure = "printed"` they are the papers' ε_P and ε_D, and else relative to ‖X‖ and ‖C‖.
    """

    def __init__(
        self,
        context: Context,
        *,
        rule: Literal["ratio", "size"] = "ratio",
        rho: float = 1.5,
        trials: int = 20,
        measure: Measure = "relative",
    ) -> None:
        require_penalty(context)
        require(rho >= 1, "initial-theta: rho must be at least 1")
        require(trials >= 0, "initial-theta: trials must not be negative")
        self.rule, self.rho, self.trials, self.measure = rule, rho, trials, _MEASURES[measure]

    def start(self, run: Run) -> None:
        # A warm start brings a θ of its own.
        self._left = self.trials if at_origin(run.state) else 0
        self._direction = 0

    def observe(self, run: Run) -> None:
        if not self._left:
            return
        primal, dual = self.measure(run)
        if self.rule == "size":
            direction = -int(max(primal, dual) > self.rho)
        else:
            direction = int(dual > self.rho * primal) - int(primal > self.rho * dual)
        if direction in (0, -self._direction):
            self._left = 0
            return
        self._left, self._direction, state = self._left - 1, direction, run.state
        for z in (state.X, *state.w.values()):
            z[:] = 0.0
        state.set_penalty(state.sigma * math.sqrt(2) ** direction)
        for step in run.stage.steps:
            step.start(state)


class BalanceTheta:
    """Eq. 55 of the two-easy-block paper: every `period` iterations, θ is multiplied or divided by
    `factor` if the geometric means of the infeasibilities differ by more than `gamma`.

    Without `mean` only the latest iteration counts, as in the standard-form paper. With `aligned` a
    new θ starts at a multiple of `period`, as in both papers, and else one iteration later. θ stays
    while both infeasibilities are below `settled` (§7.3). `measure` is as for `initial-theta`.
    """

    def __init__(
        self,
        context: Context,
        *,
        period: int = 5,
        gamma: float = 1.5,
        factor: float = 0.5625,
        mean: bool = True,
        aligned: bool = False,
        settled: float = 0.0,
        measure: Measure = "relative",
    ) -> None:
        require_penalty(context)
        require(period > 0 and gamma >= 1, "balance-theta: period and gamma must be at least 1")
        require(0 < factor < 1, "balance-theta: factor must be between 0 and 1")
        self.period, self.gamma, self.factor, self.settled = period, gamma, factor, settled
        self.window, self.aligned, self.measure = period if mean else 1, aligned, _MEASURES[measure]

    def start(self, run: Run) -> None:
        self._ratios: deque[float] = deque(maxlen=self.window)
        self._clock = int(self.aligned)

    def observe(self, run: Run) -> None:
        if at_origin(run.state):  # the first iteration is being repeated
            return
        primal, dual = self.measure(run)
        self._ratios.append(log_ratio(primal, dual))
        self._clock += 1
        due = self._clock % self.period == 0 and len(self._ratios) == self.window
        if not due or max(primal, dual) < self.settled:
            return
        imbalance = statistics.fmean(self._ratios)
        if abs(imbalance) > math.log(self.gamma):
            sigma = run.state.sigma * self.factor ** math.copysign(0.5, imbalance)
            run.state.set_penalty(min(max(sigma, _LEAST_SIGMA), _MOST_SIGMA))
