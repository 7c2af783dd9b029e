"""Turning Ctrl-C and SIGTERM into a request to stop."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interruptible(echo: float = 0.5) -> Iterator[threading.Event]:
    """An event that SIGINT and SIGTERM set. A second Ctrl-C raises `KeyboardInterrupt`.

    Launchers such as `timeout` deliver a signal twice, so one within `echo` seconds is the same.
    """
    event = threading.Event()
    first: list[float] = []

    def handle(number: int, frame: object) -> None:
        if not first:
            first.append(time.monotonic())
            event.set()
        elif number == signal.SIGINT and time.monotonic() - first[0] > echo:
            raise KeyboardInterrupt

    allowed = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if allowed else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield event
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
