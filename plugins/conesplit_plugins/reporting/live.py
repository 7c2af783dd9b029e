"""The progress display for a terminal."""

import math

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from conesplit import Progress
from conesplit.plugin import Context
from conesplit_plugins.reporting.summary import duration, printable


class LiveDisplay:
    """A few lines that a thread redraws, so the clock runs even through a long iteration."""

    def __init__(self, context: Context) -> None:
        self._context, self._spinner = context, Spinner("dots", style="cyan")
        self._look: Progress | None = None
        console = Console(stderr=True, highlight=False)
        if console.options.ascii_only:
            self._spinner = Spinner("line", style="cyan")
        self._live = Live(
            console=console, get_renderable=self._render, transient=True, redirect_stdout=False
        )
        self._live.start()

    def say(self, text: str) -> None:
        self._live.console.print(Text(text, style="dim"))

    def show(self, look: Progress) -> None:
        self._look = look

    def close(self) -> None:
        self._live.stop()

    def _render(self) -> RenderableType:
        look, ledger, settings = self._look, self._context.ledger, self._context.settings
        heading = Text(printable(look.phase) if look else "setting up", style="bold")
        heading.append(f"  iteration {ledger.iteration:,}  {duration(ledger.seconds)}", "not bold")
        if self._context.interrupted():
            heading.append("  stopping; Ctrl-C again aborts", "yellow")
        self._spinner.update(text=heading)
        if look is None:
            return self._spinner
        table = Table.grid(padding=(0, 2))
        for name, value, goal in (
            ("eta", look.eta, settings.tol),
            ("gap", look.gap, settings.allowed_gap),
        ):
            bar = ProgressBar(1.0, fraction_done(value, goal), width=30, complete_style="cyan")
            table.add_row(f"  {name}", f"{value:.1e}", bar, f"tolerance {goal:.1e}")
        details = f"{look.objective:.8g}   (primal {look.primal:.1e}, dual {look.dual:.1e})"
        return Group(self._spinner, table, Text(f"  objective  {details}"))


def fraction_done(value: float, goal: float) -> float:
    """The share of the digits between 1 and the goal that a residual has gained."""
    if value <= goal:
        return 1.0
    return math.log(value) / math.log(goal) if value < 1 else 0.0
