"""Moving a run to another phase, by the work that it is predicted to need."""

import bisect
import math

from conesplit.plugin import Context, Run, require
from conesplit_plugins.controls.switch import LEAST_GAIN, effort, require_phase

# A rate means little until the penalty has had this many iterations to settle.
_SETTLED = 100


class Forecast:
    """Goes to phase `to` once the iterations predicted to remain exceed that phase's `cost`.

    The prediction extends the rate of the latter half of this phase. It is trusted only after
    `trial` times the cost has been spent, here or in a third phase. With `earliest`, that share of
    the cost is enough if the prediction is `hopeless` times the cost. The cost grows by `backoff`
    on each return from `to`.
    """

    def __init__(
        self,
        context: Context,
        *,
        to: str,
        cost: float,
        trial: float = 0.2,
        backoff: float = 3.0,
        earliest: float | None = None,
        hopeless: float = 10.0,
    ) -> None:
        require_phase(context, to)
        require(cost > 0, "forecast: cost must be positive")
        require(earliest is None or earliest > 0, "forecast: earliest must be positive")
        require(hopeless >= 1, "forecast: hopeless must be at least 1")
        self.to, self.cost, self.trial, self.backoff, self._visits = to, cost, trial, backoff, 0
        self.earliest, self.hopeless = earliest, hopeless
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
        if age < _SETTLED:
            return
        half = bisect.bisect_left(self._ages, age // 2)
        gained = math.log(self._records[half] / self._records[-1])
        remaining = (age - self._ages[half]) * math.log(self._records[-1]) / max(gained, LEAST_GAIN)
        spent, growth = effort(run) - (self._since or 0), self.backoff**self._visits
        worth = min(remaining, spent / self.trial if self.trial > 0 else math.inf)
        if self.earliest:
            worth = max(worth, min(remaining / self.hopeless, spent / self.earliest))
        if (cost := growth * self.price(worth / growth)) < worth:
            reason = f"about {remaining:.0f} iterations remain, and it costs as much as {cost:.0f}"
            self._visits, self._since = self._visits + 1, None
            run.switch(self.to, reason)

    def price(self, limit: float) -> float:
        """The cost of phase `to` in iterations. Above `limit` it may be given as infinite."""
        return self.cost
