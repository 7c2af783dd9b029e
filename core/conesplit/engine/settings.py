"""What a user asks of a solve, whatever the method."""

import math
import threading
from collections.abc import Callable
from os import PathLike

import attrs

from conesplit.specs.options import convert
from conesplit.support.errors import require


@attrs.frozen
class Progress:
    """One check of convergence. `eta` is estimated on the user's data, without eigenvalues."""

    iteration: int
    seconds: float
    phase: str
    eta: float
    primal: float
    dual: float
    gap: float
    objective: float


@attrs.frozen(kw_only=True)
class Settings:
    """Tolerances, limits and watchers.

    `gap_tol` is 100 × `tol` unless given. `threads` is chosen by size unless given. `callback`
    sees each `Progress` and stops the run by returning True, as does setting `interrupt`. The run
    is saved to `checkpoint` at intervals, and resumes from it if the file is there. A local search
    may add the share `search` of the solve's work, to improve a rounded answer.
    """

    tol: float = 1e-6
    gap_tol: float | None = None
    max_iterations: int = 100_000
    time_limit: float | None = None
    threads: int | None = None
    verbose: bool = False
    callback: Callable[[Progress], bool | None] | None = None
    interrupt: threading.Event | None = None
    checkpoint: str | PathLike[str] | None = None
    search: float = 0.06

    def __attrs_post_init__(self) -> None:
        for name in ("tol", "gap_tol", "max_iterations", "time_limit", "threads"):
            value = convert(getattr(self, name), attrs.fields_dict(Settings)[name].type, name)
            require(value is None or value > 0, f"{name} must be positive, not {value}")
        require(1e-100 <= self.tol < math.inf, "tol must be finite, and at least 1e-100")
        search = convert(self.search, float, "search")
        require(0 <= search < math.inf, f"search must be finite and not negative, not {search}")
        require(self.callback is None or callable(self.callback), "callback must be callable")
        require(
            self.interrupt is None or hasattr(self.interrupt, "is_set"),
            "interrupt must be an Event",
        )
        require(isinstance(self.checkpoint, str | PathLike | None), "checkpoint must be a path")

    @property
    def allowed_gap(self) -> float:
        """The largest relative gap that is `solved`: `gap_tol`, or 100 × `tol` without it."""
        return 100 * self.tol if self.gap_tol is None else self.gap_tol
