"""The results file: one JSON line a job, which survives a kill at any moment."""

import json
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from conesplit import InputError
from conesplit.plugin import atomic_write, decode, require_writable

Record: TypeAlias = dict[str, Any]

_OPENING = '{"name": '


class Journal:
    """Records by job name. A retried job's line is appended, and `tidy` drops its earlier one."""

    def __init__(self, path: str | PathLike[str]) -> None:
        require_writable(path)
        self._path = Path(path)
        self.records = _read(self._path) if self._path.exists() else {}
        self.tidy()

    def is_done(self, name: str) -> bool:
        """Whether a job ran to its own end. One that failed or was interrupted is tried again."""
        return name in self.records and self.records[name]["status"] not in ("error", "interrupted")

    def add(self, record: Record) -> None:
        self.records[record["name"]] = record
        with self._path.open("ab") as file:
            file.write(_line(record))

    def tidy(self) -> None:
        """Leave exactly one whole line for each job."""
        contents = b"".join(map(_line, self.records.values()))
        if not self._path.exists() or self._path.read_bytes() != contents:
            with atomic_write(self._path) as file:
                file.write(contents)


def _line(record: Record) -> bytes:
    return f"{json.dumps(record)}\n".encode()


def _read(path: Path) -> dict[str, Record]:
    lines, records = decode(path.read_bytes()).split("\n"), {}
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            torn = number == len(lines) and _OPENING.startswith(line[: len(_OPENING)])
            if torn or not line.strip():
                continue
            record = None
        keys = ("name", "status")
        if not (isinstance(record, dict) and all(isinstance(record.get(k), str) for k in keys)):
            raise InputError("is not a job's result, so the file is left as it is", path, number)
        records[record["name"]] = record
    return records
