"""Long factorisations that still heed the time limit and Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeAlias, TypeVar

from scipy import linalg

from conesplit.plugin import Array, Context

# The limits are heeded after this many seconds of waiting, or this many rows of a dense factor.
_POLL, PANEL = 0.1, 512

T = TypeVar("T")
# Raises `Expired` once the work should be abandoned.
Check: TypeAlias = Callable[[], None]


class Expired(Exception):
    """The time limit or an interrupt came in the middle of a piece of work."""


def heed_limits(context: Context) -> None:
    if context.expired():
        raise Expired


def in_thread(compute: Callable[[], T]) -> Future[T]:
    """Start a library call that cannot be interrupted, but releases the interpreter's lock.

    Unlike an executor's, its thread does not keep the interpreter from exiting.
    """
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(compute())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def awaited(future: Future[T], check: Check) -> T:
    while not wait([future], _POLL).done:
        check()
    return future.result()


def cholesky_by_panels(R: Array, check: Check) -> None:
    """Overwrite the upper triangle of a definite matrix with the R for which it is Rᵀ R.

    SciPy's own factorisation keeps the interpreter's lock, so it cannot be left to a thread.
    """
    for start in range(0, len(R), PANEL):
        if start:
            check()
        rows, above = slice(start, start + PANEL), R[:start, start:]
        panel = R[rows, start:] - above[:, :PANEL].T @ above
        corner = linalg.cholesky(panel[:, :PANEL], check_finite=False)
        R[rows, start:] = linalg.solve_triangular(corner, panel, trans="T", check_finite=False)
