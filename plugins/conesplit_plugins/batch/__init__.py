"""Many problems: on local processes, on a Dask cluster, or on any executor."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.batch.command import Batch
from conesplit_plugins.batch.jobs import Job, read_jobs
from conesplit_plugins.batch.runner import run_batch

__all__ = ["Job", "read_jobs", "run_batch"]


@hookimpl
def conesplit_commands() -> Factories:
    return {"batch": Batch}
