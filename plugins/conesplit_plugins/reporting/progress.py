"""Showing a run on standard error while it goes on."""

import math
import os
import sys
from collections import Counter
from collections.abc import Callable
from typing import Protocol

from conesplit import Problem, Progress
from conesplit.plugin import Completable, Context, Run, require
from conesplit_plugins.reporting.summary import duration, printable

_HEADER = (
    f"{'iteration':>9} {'seconds':>8} {'eta':>8} {'primal':>8} {'dual':>8} {'gap':>8} "
    f"{'objective':>15}  phase"
)


class Display(Protocol):
    def say(self, text: str) -> None: ...

    def show(self, look: Progress) -> None: ...

    def close(self) -> None: ...


class ShowProgress:
    """Show progress and the choices made, if `verbose`: live on a terminal, else as plain lines.

    A plain line is written for each new phase and each new power of ten of η, and otherwise after
    `interval` seconds or the fraction `stretch` of the time so far, whichever is longer.
    """

    def __init__(self, context: Context, *, interval: float = 2.0, stretch: float = 0.1) -> None:
        require(interval >= 0 and stretch >= 0, "progress: interval and stretch must be at least 0")
        self._notes, self._said = context.ledger.notes, 0
        self._history: list[Progress] = []
        self._seen = 0
        self._display: Display | None = None
        if context.settings.verbose and sys.stderr is not None:
            display = _live(context) if _on_terminal() else Lines(interval, stretch)
            self._display = display
            context.ledger.resources.callback(self._close, display)
            self._attempt(lambda: display.say(_title(context)))

    def start(self, run: Run) -> None:
        self._history = run.history
        self.observe(run)

    def observe(self, run: Run) -> None:
        if self._display and (len(self._history), len(self._notes)) != (self._seen, self._said):
            self._attempt(self._catch_up)

    def _catch_up(self) -> None:
        assert self._display is not None
        looks, notes = self._history[self._seen :], self._notes[self._said :]
        self._seen, self._said = len(self._history), len(self._notes)
        for look in looks:
            self._display.show(look)
        for iteration, text in notes:
            self._display.say(printable(f"iteration {iteration}: {text}" if iteration else text))

    def _close(self, display: Display) -> None:
        if self._display:
            self._attempt(self._catch_up)
        self._attempt(display.close)

    def _attempt(self, action: Callable[[], None]) -> None:
        """A closed pipe or a lost terminal ends the display, never the solve."""
        try:
            action()
        except OSError:
            self._display = None


class Lines:
    """A thinned table, for pipes and logs."""

    def __init__(self, interval: float, stretch: float) -> None:
        self._interval, self._stretch = interval, stretch
        self._written: Progress | None = None
        self._skipped: Progress | None = None
        self._goal = math.inf

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def show(self, look: Progress) -> None:
        last, self._skipped = self._written, look
        wait = max(self._interval, self._stretch * look.seconds)
        due = last is None or look.phase != last.phase or look.seconds - last.seconds >= wait
        if due or look.eta < self._goal:
            self._write(look)

    def close(self) -> None:
        if self._skipped:
            self._write(self._skipped)

    def _write(self, look: Progress) -> None:
        if self._written is None:
            self.say(_HEADER)
        self._written, self._skipped = look, None
        decade = 10.0 ** math.floor(math.log10(look.eta)) if 0 < look.eta < math.inf else look.eta
        self._goal = min(self._goal, decade)
        self.say(
            f"{look.iteration:9d} {look.seconds:8.2f} {look.eta:8.1e} {look.primal:8.1e} "
            f"{look.dual:8.1e} {look.gap:8.1e} {look.objective:15.8g}  {printable(look.phase)}"
        )


def _on_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def _live(context: Context) -> Display:
    from conesplit_plugins.reporting.live import LiveDisplay

    return LiveDisplay(context)


def _title(context: Context) -> str:
    form, settings = context.form, context.settings
    blocks = f"blocks {', '.join(form.constraints)}"
    parts = [_sizes(form) if isinstance(form, Problem) else blocks]
    parts += [f"method {context.spec.name}"] if context.spec else []
    parts += [f"tolerance {settings.tol:g}"]
    parts += [f"time limit {duration(settings.time_limit)}"] if settings.time_limit else []
    return printable("; ".join(parts))


def _sizes(problem: Problem) -> str:
    cones, parts = [c.dense if isinstance(c, Completable) else c for c in problem.cones], []
    for kind, count in Counter(map(type, cones)).items():
        largest = f"{kind.__name__}({max(cone.size for cone in cones if type(cone) is kind)})"
        parts.append(largest if count == 1 else f"{count:,} blocks up to {largest}")
    for count, noun in (problem.b.size, "equalit"), (problem.A_ineq.shape[0], "inequalit"):
        parts += [f"{count:,} {noun}{'y' if count == 1 else 'ies'}"] if count else []
    parts += ["elementwise bounds"] if problem.box else []
    parts += ["a set"] if problem.within else []
    parts += [] if problem.has_entries else ["matrix-free"]
    parts += [problem.objective.remark] if problem.objective.remark else []
    return ", ".join(parts)
