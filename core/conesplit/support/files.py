"""Reading a file's bytes, and writing a file atomically."""

import gzip
import io
import os
import secrets
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from conesplit.support.errors import InputError
from conesplit.support.memory import require_memory

# A gzipped file may unpack to _UNPACK_LIMIT bytes, and past _UNPACK_FREE at no more than
# _UNPACK_RATIO to one. The ratio stops a file that understates its size before it does harm.
_UNPACK_LIMIT, _UNPACK_FREE, _UNPACK_RATIO = 2**30, 2**25, 200
_BEST_DEFLATE_RATIO = 1032
# Parsing a file holds about this many times its size.
_READING_COPIES = 8


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's contents, unpacked if it is gzipped. An empty file is refused."""
    with _blaming(path, "cannot be read"):
        status = _path(path).stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"is a {_kind(status)}, not a file", path)
        try:
            require_memory(_READING_COPIES * status.st_size, "reading this file")
            data = Path(path).read_bytes()
            if data.startswith(b"\x1f\x8b"):
                data = _unpack(data)
                require_memory(_READING_COPIES * len(data), "reading this file")
        except InputError as error:
            raise InputError(error.cause, path) from None
    if not data:
        raise InputError("the file is empty", path)
    return data


def _unpack(data: bytes) -> bytes:
    limit = f"{_UNPACK_LIMIT / 2**30:g} GiB, and {_UNPACK_RATIO} times the packed size"
    stated = int.from_bytes(data[-4:], "little")
    if _UNPACK_LIMIT < stated <= _BEST_DEFLATE_RATIO * len(data):
        cause = f"unpacks to {stated / 2**30:.3g} GiB, unless it is cut short"
        raise InputError(f"{cause}; the limit is {limit}, so unpack it first")
    source, target = io.BytesIO(data), io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=source) as file:
            while target.write(file.read(2**20)):
                allowed = max(_UNPACK_FREE, _UNPACK_RATIO * source.tell())
                if target.tell() > min(allowed, _UNPACK_LIMIT):
                    raise InputError(f"unpacks past the limit of {limit}; unpack it first")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzipped data are damaged or cut short: {error}") from None
    return target.getvalue()


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete and on disk.

    A symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    with _draft(path) as (file, draft, target):
        with suppress(OSError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        draft.replace(target)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `atomic_write` would fail later, by writing a draft."""
    with _draft(path) as (file, _, _):
        file.write(b"\0")


@contextmanager
def _draft(path: str | os.PathLike[str]) -> Iterator[tuple[BinaryIO, Path, Path]]:
    """An open draft beside the real target, with both paths. No draft is left behind."""
    with _blaming(path, "cannot be written"):
        with suppress(FileNotFoundError):
            if not stat.S_ISREG((status := _path(path).stat()).st_mode):
                raise InputError(f"is a {_kind(status)}, not a file", path)
            if not os.access(path, os.W_OK):
                raise InputError("cannot be written: the file is read-only", path)
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".conesplit-{secrets.token_hex(8)}.tmp")
        try:
            with draft.open("xb") as file:
                yield file, draft, target
        finally:
            with suppress(OSError):
                draft.unlink()


def _path(path: str | os.PathLike[str]) -> Path:
    if "\0" in os.fspath(path):
        raise InputError(f"{os.fspath(path)!r} is not a file name")
    return Path(path)


def _kind(status: os.stat_result) -> str:
    return "directory" if stat.S_ISDIR(status.st_mode) else "device, pipe or socket"


@contextmanager
def _blaming(path: str | os.PathLike[str], failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{failure}: {error.strerror or error}", path) from None
