"""Moving a run from one phase to another."""

import bisect
import math
from itertools import accumulate, takewhile

from conesplit import Progress
from conesplit.plugin import Context, Run, require, unknown

# A rate means little until the penalty has had this many iterations to settle.
_SETTLED = 100
# A CG step costs about this share of an iteration that projects onto the cone.
_CG_SHARE = 0.25


def effort(run: Run) -> float:
    """The work so far, in iterations of a splitting method."""
    counts = run.ledger.counts
    return run.iteration + counts["Newton steps"] + _CG_SHARE * counts["CG steps"]


class Switch:
    """Goes to phase `to` once η is below `eta`, or after `after` iterations, or on a stall.

    A stall is `stall` iterations in which the best residual has not fallen to `gain` times what it
    was. On each return to this phase, `eta` is ten times less and `after` is `backoff` times more.
    If the problem has no use for phase `to`, nothing happens.

    With `trial`, a phase that took over from `to` is held to where `to` was heading for the same
    work. If it has done no better when it stalls, or at any time after the work of `trial`
    splitting iterations, it is left and never returned to.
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
    ) -> None:
        require_phase(context, to)
        require(eta or after or stall, "switch needs one of eta, after and stall")
        self.to, self.eta, self.after, self.stall = to, eta, after, stall
        self.gain, self.backoff, self._visits = gain, backoff, -1
        self.trial = trial

    def start(self, run: Run) -> None:
        self._visits += 1
        self._record, self._since = math.inf, run.iteration
        self._least, self._effort = math.inf, effort(run)
        self._rival = _Trend(run) if run.history and run.history[-1].phase == self.to else None

    def observe(self, run: Run) -> None:
        now = run.latest
        if now and now.iteration == run.iteration and self.to in run.phases:
            if now.merit < self.gain * self._record:
                self._record, self._since = now.merit, run.iteration
            self._least = min(self._least, _distance(run, run.history[-1]))
            if self._has_lost(run):
                name = run.stage.name
                run.switch(self.to, f"{name} has done no better, and will not be tried again")
                del run.phases[name]
            elif reason := self._reason(run, now.residuals.eta):
                run.switch(self.to, reason)

    def _has_lost(self, run: Run) -> bool:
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
        self._age, self._record = ages[-1], records[-1]
        self._power = math.log2(records[bisect.bisect_left(ages, self._age / 2)] / self._record)

    def after(self, iterations: float) -> float:
        """The best residual that so many more iterations would have reached."""
        return self._record * (1 + iterations / self._age) ** -self._power


class Forecast:
    """Goes to phase `to` once the iterations predicted to remain exceed that phase's `cost`.

    The prediction extends the rate of the latter half of this phase. It is trusted only after
    `trial` times the cost has been spent, here or in a third phase, and the cost grows by
    `backoff` on each return from `to`.
    """

    def __init__(
        self, context: Context, *, to: str, cost: float, trial: float = 0.2, backoff: float = 3.0
    ) -> None:
        require_phase(context, to)
        require(cost > 0, "forecast: cost must be positive")
        self.to, self.cost, self.trial, self.backoff, self._visits = to, cost, trial, backoff, 0
        self._since: float | None = None

    def start(self, run: Run) -> None:
        if self._since is None:
            self._since = effort(run)
        self._ages: list[int] = []
        self._records: list[float] = []

    def observe(self, run: Run) -> None:
        now, age = run.latest, run.iteration - run.entered
        if not (now and now.iteration == run.iteration and self.to in run.phases):
            return
        self._ages.append(age)
        self._records.append(min([max(now.merit, 1.0), *self._records[-1:]]))
        cost = self.cost * self.backoff**self._visits
        if age < _SETTLED or effort(run) - (self._since or 0) < self.trial * cost:
            return
        half = bisect.bisect_left(self._ages, age // 2)
        gained = math.log(self._records[half] / self._records[-1])
        remaining = (age - self._ages[half]) * math.log(self._records[-1]) / max(gained, 1e-3)
        if remaining > cost:
            reason = f"about {remaining:.0f} iterations remain, and it costs as much as {cost:.0f}"
            self._visits, self._since = self._visits + 1, None
            run.switch(self.to, reason)


def require_phase(context: Context, name: str) -> None:
    if context.spec and name not in (names := [phase.name for phase in context.spec.phases]):
        raise unknown("phase", name, names)
