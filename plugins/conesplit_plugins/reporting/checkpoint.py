"""Saving a run as it goes."""

import warnings

import attrs

from conesplit import InputError, save_result
from conesplit.plugin import Context, Run, require, snapshot


class Checkpoint:
    """Save the best point so far to the `checkpoint` file, if the settings name one.

    The first save comes `first` seconds into the run and the others `interval` seconds apart, or
    further if saving would take more than the fraction `share` of the time.
    """

    def __init__(
        self, context: Context, *, first: float = 0.5, interval: float = 3.0, share: float = 0.02
    ) -> None:
        require(first >= 0 and interval >= 0, "checkpoint: times must not be negative")
        require(share > 0, "checkpoint: share must be positive")
        self._path, self._interval, self._share = context.settings.checkpoint, interval, share
        self._due, self._failing = first, False

    def start(self, run: Run) -> None:
        pass

    def observe(self, run: Run) -> None:
        if self._path is None or (began := run.ledger.seconds) < self._due:
            return
        if (point := run.best or run.latest) is None:
            return
        if point.recover and run.context.problem.space.patterns:
            point = attrs.evolve(point, point=point.recover())  # X is stored as its factors
        try:
            save_result(snapshot(run, point, "interrupted"), self._path, compact=True)
            self._failing = False
        except (InputError, OSError) as error:
            # A full disk is no reason to give up the run, and may have room again later.
            if not self._failing:
                warnings.warn(f"the checkpoint could not be saved: {error}", stacklevel=1)
            self._failing = True
        now = run.ledger.seconds
        self._due = now + max(self._interval, (now - began) / self._share)
