"""Local worker processes, of which one may crash without harm to the others."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


class WorkerCrashError(RuntimeError):
    """The process that ran a job has died."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers(Executor):
    """Processes with `threads` BLAS threads each, which end when this process does.

    One crash breaks a whole `ProcessPoolExecutor` and all its jobs. So each worker here is a pool
    of one, tended by a thread that replaces it when it breaks.
    """

    def __init__(self, workers: int, threads: int) -> None:
        self._threads, self._tenders = threads, ThreadPoolExecutor(workers)
        self._mine = threading.local()
        self._pools: list[ProcessPoolExecutor] = []
        self._spawn = multiprocessing.get_context("spawn")
        self._lifeline, self._hold = self._spawn.Pipe(duplex=False)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._tenders.submit(self._call, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers at once: a running job is abandoned."""
        self._hold.close()
        self._tenders.shutdown(cancel_futures=True)
        for pool in self._pools:
            pool.shutdown()
        self._lifeline.close()

    def _call(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
        if getattr(self._mine, "pool", None) is None:
            self._mine.pool = ProcessPoolExecutor(
                1, self._spawn, _prepare, (self._lifeline, self._threads)
            )
            self._pools.append(self._mine.pool)
            if hasattr(signal, "pthread_sigmask"):
                # The worker inherits this thread's mask, which shields it while it starts.
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return self._mine.pool.submit(fn, *args, **kwargs).result()
        except BrokenProcessPool:
            self._pools.remove(self._mine.pool)
            self._mine.pool.shutdown()
            self._mine.pool = None
            raise WorkerCrashError("the worker process died, perhaps for lack of memory") from None


def _prepare(lifeline: Connection, threads: int) -> None:
    # Ctrl-C reaches the whole process group, and it is the parent that decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(threads)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
