"""Changing phase when η is met, but a constraint fails at its own scale."""

from conesplit.plugin import Context, Run, require
from conesplit_plugins.controls.switch import require_phase


class HandOver:
    """Goes to phase `to` when η is met but a constraint fails at its own scale.

    That is at once if it fails by more than the factor `beyond`, and else after `patience` more
    iterations, if that is given. It happens once in a solve.
    """

    def __init__(
        self, context: Context, *, to: str, beyond: float = 100.0, patience: int | None = None
    ) -> None:
        require_phase(context, to)
        require(beyond >= 1, "hand-over: beyond must be at least 1")
        self.to, self.beyond, self.patience, self._done = to, beyond, patience, False

    def start(self, run: Run) -> None:
        self._since: int | None = None

    def observe(self, run: Run) -> None:
        flawed = run.flawed
        if self._done or not flawed or flawed.iteration <= run.entered or self.to not in run.phases:
            return
        self._since = self._since or run.iteration
        late = self.patience is not None and run.iteration - self._since >= self.patience
        if late or flawed.merit > self.beyond:
            self._done = True
            run.switch(self.to, f"η is met, but {flawed.flaw}")
