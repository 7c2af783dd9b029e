"""Handing jobs to an executor, and recording each as it ends."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import ExitStack, closing
from os import PathLike
from typing import Any

from threadpoolctl import threadpool_limits

from conesplit import Settings, load_spec
from conesplit.plugin import Spec, require, unknown
from conesplit_plugins.batch.jobs import Job, read_jobs
from conesplit_plugins.batch.journal import Journal, Record
from conesplit_plugins.batch.local import LocalWorkers, usable_cores
from conesplit_plugins.batch.task import Task, failure, perform
from conesplit_plugins.batch.travel import SealedCall
from conesplit_plugins.commands.arguments import SETTINGS

# Jobs handed to a foreign executor at a time, unless told: their files wait in memory.
WINDOW = 32
_POLL_SECONDS = 0.1


def run_batch(
    jobs: Iterable[Job] | str | PathLike[str],
    out: str | PathLike[str],
    method: str | PathLike[str] | Mapping[str, Any] | Spec = "auto",
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    least_squares: bool = False,
    callback: Callable[[Record], object] | None = None,
    interrupt: threading.Event | None = None,
    **settings: Any,
) -> list[Record]:
    """Solve the jobs that `out` does not hold yet, and return all their records in job order.

    At most `workers` jobs are under way at once, on local processes or on `executor`. `callback`
    sees each record once it is written, and setting `interrupt` abandons the unfinished jobs.
    `settings` are the tolerances and limits of each solve, where `threads` is 1 unless given.
    """
    listed = read_jobs(jobs) if isinstance(jobs, str | PathLike) else list(jobs)
    for name, count in Counter(job.name for job in listed).items():
        require(count == 1, f"{count} jobs have the name {name!r}")
    require(workers is None or workers > 0, f"workers must be positive, not {workers}")
    for key in settings.keys() - SETTINGS.keys():
        raise unknown("setting", key, SETTINGS)
    settings["threads"] = threads = Settings(**settings).threads or 1
    spec, journal = load_spec(method, overrides), Journal(out)
    tasks = [Task(j, spec, least_squares, settings) for j in listed if not journal.is_done(j.name)]
    with ExitStack() as stack:
        stack.callback(journal.tidy)
        # Solves in threads of this process share its BLAS, and would undo each other's limits.
        stack.enter_context(threadpool_limits(threads))
        if executor is None:
            workers = workers or max(1, usable_cores() // threads)
            executor = stack.enter_context(LocalWorkers(workers, threads))
        records = _records(tasks, executor, workers or WINDOW, interrupt or threading.Event())
        for record in stack.enter_context(closing(records)):
            journal.add(record)
            if callback:
                callback(record)
    return [journal.records[job.name] for job in listed if job.name in journal.records]


def _records(
    tasks: Iterable[Task], executor: Executor, window: int, interrupt: threading.Event
) -> Generator[Record, None, None]:
    waiting = deque(tasks)
    running: dict[Future[Record], str] = {}
    try:
        while (waiting or running) and not interrupt.is_set():
            if room := bool(waiting) and len(running) < window:
                task = waiting.popleft()
                running[_submit(executor, task)] = task.job.name
            ended, _ = wait(running, 0 if room else _POLL_SECONDS, FIRST_COMPLETED)
            for future in ended:
                yield _record(future, running.pop(future))
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Executor, task: Task) -> Future[Record]:
    try:
        if isinstance(executor, LocalWorkers):
            return executor.submit(perform, task)
        return executor.submit(SealedCall(perform, task.packed()))
    except Exception as error:  # A missing file, or an executor that has broken.
        failed: Future[Record] = Future()
        failed.set_exception(error)
        return failed


def _record(future: Future[Record], name: str) -> Record:
    error = CancelledError() if future.cancelled() else future.exception()
    return future.result() if error is None else failure(name, error)
