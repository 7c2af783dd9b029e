"""One job on its way to a worker, and what the worker does with it."""

import json
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs

from conesplit import InputError, solve
from conesplit.plugin import Spec
from conesplit_plugins.batch.jobs import Job
from conesplit_plugins.batch.journal import Record
from conesplit_plugins.batch.travel import PackedJob
from conesplit_plugins.reporting.summary import figures


@attrs.frozen
class Task:
    """A job with its method and settings."""

    job: Job | PackedJob
    spec: Spec
    least_squares: bool
    settings: Mapping[str, Any]

    def packed(self) -> "Task":
        """This task for a worker that does not see our disk."""
        return attrs.evolve(self, job=PackedJob(self.job)) if isinstance(self.job, Job) else self


def perform(task: Task) -> Record:
    """Solve a job. Whatever goes wrong becomes its record."""
    with _notices() as notices:
        try:
            problem = task.job.read()
            problem = problem.least_squares() if task.least_squares else problem
            result = solve(problem, task.spec, **task.settings)
            record = {"name": task.job.name} | json.loads(json.dumps(figures(problem, result)))
        except Exception as error:
            record = failure(task.job.name, error)
    texts = list(dict.fromkeys(str(notice.message) for notice in notices))
    return record | ({"warnings": texts} if texts else {})


def failure(name: str, error: BaseException) -> Record:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"name": name, "status": "error", "error": cause.removesuffix(": ")}


@contextmanager
def _notices() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, except in a thread, where that would catch and disturb other jobs'."""
    if threading.current_thread() is threading.main_thread():
        with warnings.catch_warnings(record=True) as caught:
            yield caught
    else:
        yield []
