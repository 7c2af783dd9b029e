"""Ending a run: on convergence, on a limit, or for lack of progress."""

import math
import warnings

import numpy as np

from conesplit.plugin import Context, Run, require
from conesplit_plugins.controls.floor import RoundingFloor
from conesplit_plugins.steps.multiplier import holds_X

# How far one failed verification may discount the estimates that follow it.
_MOST_CORRECTION = 10.0
# Steps that have not moved X in this many iterations are taken never to move it.
_FROZEN = 25


class Stop:
    """Checks convergence on estimated residuals, and has the driver verify a point that passes.

    Checks are at most `every` iterations apart, or `spacing` times the iterations of the phase so
    far if that is more. They come sooner when the rate of progress predicts the end.

    The estimate has only an upper bound on X's distance from the cone. `optimism` is the share of
    that bound which the distance is taken to be, until a verification has measured it.
    After a verification fails, the estimates are multiplied by the ratio that it found. Where that
    ratio does not last, its logarithm loses the share `forgetting` at each check.

    A method that gains digits cheaply can ask for a smaller gap: `gap_share` times its tolerance,
    or the square root of that share once the gap stops halving.
    """

    def __init__(
        self,
        context: Context,
        *,
        every: int = 10,
        spacing: float = 0.05,
        optimism: float = 0.6,
        gap_share: float = 1.0,
        forgetting: float = 0.0,
    ) -> None:
        require(every > 0 and 0 <= spacing <= 1, "stop: need every > 0 and spacing in [0, 1]")
        require(0 < gap_share <= 1, "stop: gap_share must be in (0, 1]")
        require(0 <= forgetting <= 1, "stop: forgetting must be in [0, 1]")
        self.every, self.spacing, self.optimism = every, spacing, optimism
        self.gap_share, self.forgetting = gap_share, forgetting

    def start(self, run: Run) -> None:
        self._due = run.iteration + 1
        self._last = run.iteration, math.inf
        self._cone_share, self._correction = self.optimism, 1.0

    def observe(self, run: Run) -> None:
        if run.iteration < self._due:
            return
        self._correction **= 1 - self.forgetting
        estimate = run.measure().residuals
        merit = self._merit(run)
        # The last digits of the gap are not worth iterations that no longer halve it.
        if merit <= 1 or (2 * merit > self._last[1] and self._merit(run, 0.5) <= 1):
            exact = run.verify()
            if estimate.terms.get("cone"):
                self._cone_share = exact.residuals.terms["cone"] / estimate.terms["cone"]
            self._correction = 1.0
            self._correction = min(exact.merit / max(self._merit(run), 1e-300), _MOST_CORRECTION)
            merit = exact.merit
        self._due = run.iteration + self._wait(run, merit)
        # Other controls measure at multiples of ten iterations, and one measurement serves all.
        if run.iteration == run.entered + 1 and self._due > run.iteration + 1:
            self._due -= 1
        self._last = run.iteration, merit

    def _merit(self, run: Run, power: float = 1.0) -> float:
        residuals, settings = run.measure().residuals, run.settings
        eta = max(v * (self._cone_share if k == "cone" else 1) for k, v in residuals.terms.items())
        gap = run.standard.gap_excess(residuals) / self.gap_share**power
        return max(self._correction * eta / settings.tol, gap, run.guard(residuals))

    def _wait(self, run: Run, merit: float) -> int:
        longest = max(self.every, int(self.spacing * (run.iteration - run.entered)))
        then, before = self._last
        if not 1 < merit < before < math.inf:
            return longest if merit > 3 else min(longest, max(2, longest // 3))
        remaining = (run.iteration - then) * math.log(merit) / math.log(before / merit)
        return min(longest, max(math.ceil(remaining), longest // 4, 1))


class Limits:
    """Ends the run at the iteration limit. The driver itself obeys the time limit and Ctrl-C."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def start(self, run: Run) -> None:
        pass

    def observe(self, run: Run) -> None:
        if run.iteration >= run.settings.max_iterations and not self.context.expired():
            run.measure()
            run.stop("iteration_limit")


class Stall:
    """Gives up a phase that diverges, or whose best residual stays above `gain` times its record.

    It waits `patience` iterations, or as long as the record took to reach if that is longer.
    It does not wait if rounding sets a floor under η of `floor_margin` times the tolerance. It
    warns of a phase whose steps never move X.
    """

    def __init__(
        self,
        context: Context,
        *,
        patience: int = 5000,
        gain: float = 0.9,
        floor_margin: float = 10.0,
    ) -> None:
        require(patience > 0 and 0 < gain <= 1, "stall: need patience > 0 and gain in (0, 1]")
        require(floor_margin >= 1, "stall: floor_margin must be at least 1")
        self.patience, self.gain = patience, gain
        self._floor = RoundingFloor(context, floor_margin) if context.holds(["conic"]) else None

    def start(self, run: Run) -> None:
        self._record, self._since = math.inf, run.iteration
        moving = run.stage.context.form.anchor is None
        self._first_X = run.state.X.copy() if moving else None
        if moving and all(map(holds_X, run.stage.steps)):
            self._warn_of_frozen_X(run)

    def _warn_of_frozen_X(self, run: Run) -> None:
        self._first_X = None
        warnings.warn(
            f"no step of {run.stage.name} moves X, so it cannot converge for this objective: "
            "add the step `multiplier` after the sweeps",
            stacklevel=1,
        )

    def observe(self, run: Run) -> None:
        if self._first_X is not None and run.iteration - run.entered >= _FROZEN:
            if np.array_equal(run.state.X, self._first_X) and run.state.dual_residual() > 0:
                self._warn_of_frozen_X(run)
            self._first_X = None
        now = run.latest
        if now is None or now.iteration != run.iteration:
            return
        if self._floor and self._floor.acts(run, now):
            return
        if now.merit < self.gain * self._record:
            self._record, self._since = now.merit, run.iteration
        elif not math.isfinite(now.merit):
            run.give_up("the iterates diverge")
        elif (idle := run.iteration - self._since) >= max(self.patience, self._since - run.entered):
            run.give_up(f"no progress in {idle} iterations")
