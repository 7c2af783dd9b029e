"""Moving a run from one phase to another, by what it has done so far."""

import bisect
import math
from itertools import accumulate, takewhile

import attrs

from conesplit import Progress
from conesplit.plugin import Context, Iterate, Run, require, unknown
from conesplit_plugins.steps.effort import Rationed, inner_effort

# A phase is taken to have gained at least this, in the logarithm of its residual.
LEAST_GAIN = 1e-3


def effort(run: Run) -> float:
    """The work so far, in iterations of a splitting method."""
    return run.iteration + inner_effort(run.ledger.counts)


class Switch:
    """Goes to phase `to` once η is below `eta`, or after `after` iterations, or on a stall.

    A stall is `stall` iterations in which the best residual has not fallen to `gain` times what it
    was. On each return to this phase, `eta` is ten times less and `after` is `backoff` times more.
    If the problem has no use for phase `to`, nothing happens.

    With `trial`, a phase that took over from `to` is held to where `to` was heading for the same
    work. If it has done no better when it stalls, or at any time after the work of `trial`
    splitting iterations, it is left and never returned to.

    With `overhead`, such a phase must earn its work. It may spend that share of the iterations that
    `to` has just had, plus those that `to`, at its latest rate, would have needed for the progress
    made since. Once that is used up it is left for good. Whenever it is left, `to` goes on with its
    own σ, from the best point of this visit or else from where it was. So a visit delays the run by
    at most the share `overhead`, unless `to` was about to speed up.
    """

    def __init__(
        self,
        context: Context,
        *,
        to: str,
        eta: float | None = None,
        after: int | None = None,
        stall: int | None = None,
        gain: float = 0.5,
        backoff: float = 1.5,
        trial: float | None = None,
        overhead: float | None = None,
    ) -> None:
        require_phase(context, to)
        require(eta or after or stall, "switch needs one of eta, after and stall")
        require(overhead is None or overhead > 0, "switch: overhead must be positive")
        self.to, self.eta, self.after, self.stall = to, eta, after, stall
        self.gain, self.backoff, self._visits = gain, backoff, -1
        self.trial, self.overhead = trial, overhead

    def start(self, run: Run) -> None:
        self._visits += 1
        self._record, self._since = math.inf, run.iteration
        self._least, self._effort = math.inf, effort(run)
        self._rival = _Trend(run) if run.history and run.history[-1].phase == self.to else None
        self._left_at = self._best = run.latest
        if self.to in run.phases:
            self._ration(run)

    def observe(self, run: Run) -> None:
        now = run.latest
        if now and now.iteration == run.iteration and self.to in run.phases:
            if now.merit < self.gain * self._record:
                self._record, self._since = now.merit, run.iteration
            distance = _distance(run, run.history[-1])
            if self._rival and distance < min(self._least, self._rival.record):
                self._best = now
            self._least = min(self._least, distance)
            if self._has_lost(run):
                name = run.stage.name
                self._leave(run, f"{name} has done no better, and will not be tried again")
                del run.phases[name]
            elif reason := self._reason(run, now.residuals.eta):
                self._leave(run, reason)
            self._ration(run)

    def _leave(self, run: Run, reason: str) -> None:
        start: Iterate | None = None
        if self.overhead and self._rival and self._best and self._left_at:
            start = attrs.evolve(self._best.point, sigma=self._left_at.point.sigma)
        run.switch(self.to, reason, start=start)

    def _credit(self, run: Run) -> float:
        """The work that this phase may still do."""
        if not (self.overhead and self._rival):
            return math.inf
        earned = self.overhead * self._rival.age + self._rival.needs(self._least)
        return earned - (effort(run) - self._effort)

    def _ration(self, run: Run) -> None:
        for step in run.stage.steps if self.overhead else ():
            if isinstance(step, Rationed):
                step.ration = self._credit(run)

    def _has_lost(self, run: Run) -> bool:
        if self._credit(run) <= 0:
            return True
        if self.trial is None or self._rival is None:
            return False
        spent = effort(run) - self._effort
        due = spent >= self.trial or (self.stall and run.iteration - self._since >= self.stall)
        return bool(due and self._least >= self._rival.after(spent))

    def _reason(self, run: Run, eta: float) -> str | None:
        age, idle = run.iteration - run.entered, run.iteration - self._since
        if self.eta and eta < self.eta * 0.1**self._visits:
            return f"η is down to {eta:.1e}"
        if self.after and age >= self.after * self.backoff**self._visits:
            return f"{run.stage.name} has had {age} iterations"
        if self.stall and idle >= self.stall:
            return f"{run.stage.name} has gained little in {idle} iterations"
        return None


def _distance(run: Run, entry: Progress) -> float:
    """By what factor η or the gap exceeded its tolerance."""
    return max(entry.eta / run.settings.tol, entry.gap / run.settings.allowed_gap, 1.0)


class _Trend:
    """The power law by which the best residual fell in the latter half of the phase just left."""

    def __init__(self, run: Run) -> None:
        name = run.history[-1].phase
        entries = list(takewhile(lambda entry: entry.phase == name, reversed(run.history)))[::-1]
        ages = [entry.iteration - entries[0].iteration + 1 for entry in entries]
        records = list(accumulate((_distance(run, entry) for entry in entries), min))
        self.age, self.record = ages[-1], records[-1]
        self._power = math.log2(records[bisect.bisect_left(ages, self.age / 2)] / self.record)

    def after(self, iterations: float) -> float:
        """The best residual that so many more iterations would have reached."""
        return self.record * (1 + iterations / self.age) ** -self._power

    def needs(self, distance: float) -> float:
        """The iterations that would have reached this distance, had the rate not slowed at all."""
        if distance >= self.record:
            return 0.0
        gained = max(self._power * math.log(2), LEAST_GAIN)
        return self.age / 2 * math.log(self.record / distance) / gained


def require_phase(context: Context, name: str) -> None:
    if context.spec and name not in (names := [phase.name for phase in context.spec.phases]):
        raise unknown("phase", name, names)
