"""A Dask cluster as an executor."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from conesplit import InputError

_NO_CERTIFICATES = (
    "TLS needs certificates; name their files in Dask's configuration, as "
    "distributed.comm.tls.ca-file, distributed.comm.tls.client.cert and "
    "distributed.comm.tls.client.key"
)


@contextmanager
def connected(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the scheduler at an address, and how many jobs its workers can run now."""
    try:
        from distributed import Client, Security
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[dask]' in the clone") from None
    try:
        security = Security()
        encrypted = address.lower().startswith(("tls://", "wss://")) or security.require_encryption
        if encrypted and security.get_connection_args("client")["ssl_context"] is None:
            raise ValueError(_NO_CERTIFICATES)
        client = Client(address, set_as_default=False, security=security)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client, warnings.catch_warnings():
        # Files travel inside the tasks on purpose: scattered data would be lost with a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        slots = sum(client.nthreads().values())
        if not slots:
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting", stacklevel=1)
        yield client.get_executor(pure=False), slots
