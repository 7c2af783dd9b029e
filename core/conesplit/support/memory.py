"""Refusing what cannot fit before it is allocated."""

import functools
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from conesplit.support.errors import InputError

_PROCESS = Path("/proc/self")
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def memory_limit() -> int:
    """The bytes that this process may hope to use.

    That is the least of the machine's memory, the limits of its control group and of every group
    above that, and what `ulimit -v` and `ulimit -d` leave.
    """
    return min([_machine_limit(_PROCESS), *_resource_limits()])


def require_memory(size: int, what: str) -> None:
    """Raise `InputError` with the estimate if `size` bytes cannot be had."""
    if size > 2**26 and size > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {min(size, 10**300) / 2**30:.4g} GiB of memory, "
            f"and this process may use {limit / 2**30:.3g} GiB"
        )


def _resource_limits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, measure in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - min(_first_mapped(measure), _mapped(measure)), 0)


def _mapped(measure: str) -> int:
    return getattr(psutil.Process().memory_info(), measure, 0)


# Libraries take their share of the address space before any problem does. Later growth is not
# subtracted, since it is the very problem that the estimates describe.
_first_mapped = functools.cache(_mapped)


@functools.lru_cache(maxsize=1)
def _machine_limit(process: Path) -> int:
    """Read once, since reading it takes as long as several iterations of a small solve."""
    files: list[Path] = []
    limits = [int(psutil.virtual_memory().total)]
    with suppress(OSError, ValueError):
        files.extend(_cgroup_files(process))
    for file in files:
        with suppress(OSError, ValueError):  # A group without a limit has no file, or says "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _cgroup_files(process: Path) -> Iterator[Path]:
    """The limit files from this process's group up to the top of each mounted hierarchy."""
    groups = {}
    for line in (process / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, filesystem = line.partition(" - ")
        if (kind := filesystem.partition(" ")[0]) in groups:
            # A container mounts only its own part of the hierarchy, which starts at `root`.
            root, folder = mount.split()[3:5]
            inside = groups[kind].is_relative_to(root)
            group = groups[kind].relative_to(root) if inside else PurePosixPath()
            yield from (Path(folder, each, _LIMIT_FILES[kind]) for each in (group, *group.parents))
