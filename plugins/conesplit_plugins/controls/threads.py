"""How many threads the linear algebra gets."""

import functools
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import psutil
from threadpoolctl import ThreadpoolController

from conesplit import PSD, Problem
from conesplit.plugin import Context, Run, require


class Threads:
    """Sets the BLAS threads for the length of a solve, and then restores them.

    Unless the user names a number, there is one for each `order_per_thread` of the largest block,
    within the process's own setting: on small matrices, threads only wait for each other.
    """

    def __init__(self, context: Context, *, order_per_thread: int = 350) -> None:
        require(order_per_thread > 0, "threads: order_per_thread must be positive")
        pools = _pools(len(sys.modules))
        allowed = context.ledger.resources.enter_context(_SETTING.borrowed(pools))
        threads = context.settings.threads
        if threads is None and isinstance(context.form, Problem):
            cones = context.form.space.cones
            order = max((cone.size for cone in cones if isinstance(cone, PSD)), default=1)
            threads = max(1, min(order // order_per_thread, allowed))
            if threads > 1:
                threads = min(threads, psutil.cpu_count(logical=False) or allowed)
        if threads is not None:
            _SETTING.change(pools, dict.fromkeys(_counts(pools), threads))

    def start(self, run: Run) -> None:
        pass

    def observe(self, run: Run) -> None:
        pass


class _ProcessSetting:
    """The BLAS thread counts, which solves in several Python threads share.

    A solve that starts during another finds that one's count, and must not restore it at its end.
    So the counts are noted when the first solve starts, and restored when the last one ends.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._solves: list[int] = []
        self._original: dict[str, int] = {}

    @contextmanager
    def borrowed(self, pools: ThreadpoolController) -> Iterator[int]:
        """Lend the setting to a solve, and give the least count that the process had."""
        with self._lock:
            found = _counts(pools)
            original = self._original = found | (self._original if self._solves else {})
            self._solves.append(caller := threading.get_ident())
        try:
            yield min(original.values(), default=1)
        finally:
            with self._lock:
                self._solves.remove(caller)
                if not self._solves:
                    self.change(_pools(len(sys.modules)), self._original)
                elif set(self._solves) == {caller}:  # This solve was nested in another.
                    self.change(pools, found)
                else:  # Under OpenMP, each Python thread has a count of its own.
                    self.change(pools.select(threading_layer="openmp"), found)

    def change(self, pools: ThreadpoolController, counts: Mapping[str, int]) -> None:
        with self._lock:
            for pool in pools.lib_controllers:
                if pool.filepath in counts:
                    pool.set_num_threads(counts[pool.filepath])
            # Recent threadpoolctl reserves the setting for the Python thread that changed it,
            # until that thread leaves a limit. This one changes nothing.
            with pools.limit():
                pass


@functools.lru_cache(maxsize=1)
def _pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, and another appears only with another module."""
    return ThreadpoolController().select(user_api="blas")


def _counts(pools: ThreadpoolController) -> dict[str, int]:
    return {pool.filepath: pool.num_threads for pool in pools.lib_controllers}


_SETTING = _ProcessSetting()
