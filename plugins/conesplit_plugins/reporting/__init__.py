"""Watching a run and showing its result: progress, checkpoints, the summary and the picture."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.reporting.checkpoint import Checkpoint
from conesplit_plugins.reporting.plots import plot
from conesplit_plugins.reporting.progress import ShowProgress
from conesplit_plugins.reporting.summary import describe

__all__ = ["describe", "plot"]


@hookimpl
def conesplit_controls() -> Factories:
    return {"progress": ShowProgress, "checkpoint": Checkpoint}
