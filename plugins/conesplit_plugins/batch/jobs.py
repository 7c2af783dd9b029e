"""The list of jobs: a CSV file with the columns name, problem, file and params."""

import csv
import difflib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from conesplit import InputError, Problem, read
from conesplit.plugin import decode, parse_assignments, read_text, require, unknown
from conesplit_plugins.commands.arguments import named_files

_COLUMNS = ("name", "problem", "file", "params")
# Blanks and zero-width marks around a cell are dropped. Within a file's name they stay.
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\ufeff\u200b\u200e\u200f\u2060"
_BEFORE_ASSIGNMENT = re.compile(r"(?<![\s;,])[\s;,]+(?=[A-Za-z_][\w-]*\s*=)")


@attrs.frozen
class Job:
    """A file to solve: an instance of the class `problem` or, without one, a general SDP."""

    name: str
    file: Path = attrs.field(converter=Path)
    problem: str | None = None
    params: Mapping[str, Any] = attrs.Factory(dict)

    def read(self) -> Problem:
        """The job's problem, from its file."""
        return read(self.file, self.problem, self.params)


def read_jobs(path: str | PathLike[str]) -> list[Job]:
    """The jobs of a CSV file, with their paths taken relative to it."""
    jobs: list[Job] = []
    lines: dict[str, int] = {}
    for line, row in read_rows(path):
        try:
            job = _job(row, Path(path).parent)
            first = lines.setdefault(job.name, line)
            require(first == line, f"the name {job.name!r} is already used on line {first}")
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        jobs.append(job)
    if not jobs:
        raise InputError("lists no jobs", path)
    return jobs


def _job(row: Mapping[str, str], folder: Path) -> Job:
    for column in "name", "file":
        require(row.get(column), f"the {column} is missing")
    problem, text = _plain(row.get("problem", "")) or None, row.get("params", "").strip(";, ")
    params = parse_assignments(_BEFORE_ASSIGNMENT.split(text) if text else [])
    with suppress(InputError):  # An unknown class fails its own job, not the whole list.
        params |= named_files(problem, params, folder)
    return Job(_plain(row["name"]), folder / row["file"].replace("\\", "/"), problem, params)


def _plain(text: str) -> str:
    """Text that names no file, with plain spaces and minus signs."""
    return decode(text.encode())


def read_rows(path: str | PathLike[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each line below the header, by column. Other columns are the user's own."""
    lines = read_text(path, verbatim=True).split("\n")
    above, delimiter, header = _header(lines, path)
    # Only an open quote can swallow the blank line at the end.
    body = [f"{text}\n" for text in (*lines[above:], "")]
    reader, line = csv.reader(body, delimiter=delimiter, skipinitialspace=True), above + 1
    try:
        for raw in reader:
            cells = [cell.strip(_PADDING) for cell in raw]
            row = dict(zip(header, cells, strict=False))
            runs_on = any("\n" in row.get(column, "") for column in ("name", "problem", "file"))
            require(
                not (runs_on or (raw and reader.line_num == len(body))), "a quote is not closed"
            )
            if any(cells) and not cells[0].startswith("#"):
                advice = f"put a cell that holds {delimiter!r} in quotes"
                require(not any(cells[len(header) :]), f"more cells than columns; {advice}")
                yield line, row
            line = above + reader.line_num + 1
    except (InputError, csv.Error) as error:
        raise InputError(str(error), path, line) from None


def _header(lines: list[str], path: str | PathLike[str]) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its names. A title may stand above it."""
    for number, line in enumerate(map(_plain, lines), 1):
        for delimiter in ",;\t|":
            names = [cell.strip().strip('"').strip().lower() for cell in line.split(delimiter)]
            if {"name", "file"} <= set(names):
                _check_columns(names, path, number)
                return number, delimiter, names
    raise InputError(f"has no header line with the columns {', '.join(_COLUMNS)}", path)


def _check_columns(names: list[str], path: str | PathLike[str], line: int) -> None:
    for column in _COLUMNS:
        if names.count(column) > 1:
            raise InputError(f"the column {column!r} appears twice", path, line)
        # Ignoring a misspelt column would silently solve other problems than those meant.
        near = difflib.get_close_matches(column, set(names) - set(_COLUMNS), n=1, cutoff=0.7)
        if near and column not in names:
            raise InputError(unknown("column", near[0], [column]).cause, path, line)
