"""A Dask cluster as an executor."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from conesplit import InputError


@contextmanager
def connected(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler at an address, and how many jobs its workers can run now."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[dask]' in the clone") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client, warnings.catch_warnings():
        # Files travel inside the tasks on purpose: scattered data would be lost with a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        slots = sum(client.nthreads().values())
        if not slots:
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting", stacklevel=1)
        yield client.get_executor(pure=False), slots
