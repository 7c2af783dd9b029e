"""Moving a run from one phase to another."""

import bisect
import math

from conesplit.plugin import Context, Run, require, unknown

# A rate means little until the penalty has had this many iterations to settle.
_SETTLED = 100


class Switch:
    """Goes to phase `to` once η is below `eta`, or after `after` iterations, or on a stall.

    A stall is `stall` iterations in which the best residual has not fallen to `gain` times what it
    was. On each return to this phase, `eta` is ten times less and `after` is `backoff` times more.
    If the problem has no use for phase `to`, nothing happens.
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
    ) -> None:
        require_phase(context, to)
        require(eta or after or stall, "switch needs one of eta, after and stall")
        self.to, self.eta, self.after, self.stall = to, eta, after, stall
        self.gain, self.backoff, self._visits = gain, backoff, -1

    def start(self, run: Run) -> None:
        self._visits += 1
        self._record, self._since = math.inf, run.iteration

    def observe(self, run: Run) -> None:
        now = run.latest
        if now and now.iteration == run.iteration and self.to in run.phases:
            if now.merit < self.gain * self._record:
                self._record, self._since = now.merit, run.iteration
            if reason := self._reason(run, now.residuals.eta):
                run.switch(self.to, reason)

    def _reason(self, run: Run, eta: float) -> str | None:
        age, idle = run.iteration - run.entered, run.iteration - self._since
        if self.eta and eta < self.eta * 0.1**self._visits:
            return f"η is down to {eta:.1e}"
        if self.after and age >= self.after * self.backoff**self._visits:
            return f"{run.stage.name} has had {age} iterations"
        if self.stall and idle >= self.stall:
            return f"{run.stage.name} has gained little in {idle} iterations"
        return None


class Forecast:
    """Goes to phase `to` once the iterations predicted to remain exceed that phase's `cost`.

    The prediction extends the rate of the latter half of this phase. It is trusted only after
    `trial` times the cost has been spent here, and the cost grows by `backoff` on each return.
    """

    def __init__(
        self, context: Context, *, to: str, cost: float, trial: float = 0.2, backoff: float = 3.0
    ) -> None:
        require_phase(context, to)
        require(cost > 0, "forecast: cost must be positive")
        self.to, self.cost, self.trial, self.backoff, self._visits = to, cost, trial, backoff, -1

    def start(self, run: Run) -> None:
        self._visits += 1
        self._ages: list[int] = []
        self._records: list[float] = []

    def observe(self, run: Run) -> None:
        now, age = run.latest, run.iteration - run.entered
        if not (now and now.iteration == run.iteration and self.to in run.phases):
            return
        self._ages.append(age)
        self._records.append(min([max(now.merit, 1.0), *self._records[-1:]]))
        cost = self.cost * self.backoff**self._visits
        if age < max(self.trial * cost, _SETTLED):
            return
        half = bisect.bisect_left(self._ages, age // 2)
        gained = math.log(self._records[half] / self._records[-1])
        remaining = (age - self._ages[half]) * math.log(self._records[-1]) / max(gained, 1e-3)
        if remaining > cost:
            reason = f"about {remaining:.0f} iterations remain, and it costs as much as {cost:.0f}"
            run.switch(self.to, reason)


def require_phase(context: Context, name: str) -> None:
    if context.spec and name not in (names := [phase.name for phase in context.spec.phases]):
        raise unknown("phase", name, names)
