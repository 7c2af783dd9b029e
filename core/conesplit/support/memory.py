"""Refusing what cannot fit before it is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from conesplit.support.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The bytes that this process may hope to use: the machine's, or its container's if less."""
    limit = int(psutil.virtual_memory().total)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return limit


def require_memory(size: int, what: str) -> None:
    """Raise `InputError` with the estimate if `size` bytes cannot be had."""
    if size > 2**26 and size > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {min(size, 10**300) / 2**30:.4g} GiB of memory, "
            f"and this machine has {limit / 2**30:.3g} GiB"
        )
