"""Reading files as people save them, and writing them atomically."""

import gzip
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from conesplit.errors import InputError


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's contents, unpacked if it is gzipped."""
    try:
        data = Path(path).read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None


def decode(data: bytes) -> str:
    """Bytes as text with plain newlines."""
    return data.decode("utf-8-sig", "replace").replace("\r\n", "\n")


def read_text(path: str | os.PathLike[str]) -> str:
    return decode(read_bytes(path))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    handle, draft = tempfile.mkstemp(dir=Path(path).parent)
    with os.fdopen(handle, "wb") as file:
        yield file
    Path(draft).replace(path)


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `atomic_write` would fail later."""
    if not os.access(Path(path).parent, os.W_OK):
        raise InputError("cannot be written", path)
