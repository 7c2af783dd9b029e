"""One job on its way to a worker, and what the worker does with it."""

import json
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from conesplit import InputError, Problem, solve
from conesplit.plugin import Spec
from conesplit_plugins.batch.jobs import Job
from conesplit_plugins.batch.journal import Record
from conesplit_plugins.commands.arguments import named_files
from conesplit_plugins.reporting.summary import figures


@attrs.frozen
class Task:
    """A job with its method and settings, and the contents of its files if they must travel."""

    job: Job
    spec: Spec
    least_squares: bool
    settings: Mapping[str, Any]
    contents: Mapping[Path, bytes] = attrs.field(factory=dict, repr=False)

    def packed(self) -> "Task":
        """This task for a worker that does not see our disk."""
        contents = {}
        for path in self.job.file, *_other_files(self.job).values():
            try:
                contents[path] = path.read_bytes()
            except OSError as error:
                raise InputError(error.strerror or str(error), path) from None
        return attrs.evolve(self, contents=contents)


def perform(task: Task) -> Record:
    """Solve a job. Whatever goes wrong becomes its record."""
    with _notices() as notices:
        try:
            problem = _unpacked(task) if task.contents else task.job.read()
            problem = problem.least_squares() if task.least_squares else problem
            result = solve(problem, task.spec, **task.settings)
            record = {"name": task.job.name} | json.loads(json.dumps(figures(problem, result)))
        except Exception as error:
            record = failure(task.job, error)
    texts = list(dict.fromkeys(str(notice.message) for notice in notices))
    return record | ({"warnings": texts} if texts else {})


def failure(job: Job, error: BaseException) -> Record:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"name": job.name, "status": "error", "error": cause.removesuffix(": ")}


def _other_files(job: Job) -> dict[str, Path]:
    return named_files(job.problem, job.params, Path())


def _unpacked(task: Task) -> Problem:
    """Read a job from copies of its files, whose names are kept since they tell the format."""
    job = task.job
    with tempfile.TemporaryDirectory() as folder:
        copies = {path: Path(folder, str(k), path.name) for k, path in enumerate(task.contents)}
        for path, copy in copies.items():
            copy.parent.mkdir()
            copy.write_bytes(task.contents[path])
        params = {**job.params, **{key: copies[path] for key, path in _other_files(job).items()}}
        try:
            return attrs.evolve(job, file=copies[job.file], params=params).read()
        except InputError as error:
            originals = {str(copy): path for path, copy in copies.items()}
            path_shown = originals.get(str(error.path), error.path)
            raise InputError(error.cause, path_shown, error.line) from None


@contextmanager
def _notices() -> Iterator[list[warnings.WarningMessage]]:
    """Collect warnings, except in a thread, where that would catch and disturb other jobs'."""
    if threading.current_thread() is threading.main_thread():
        with warnings.catch_warnings(record=True) as caught:
            yield caught
    else:
        yield []
