"""Counts that others have published, to set beside those of a benchmark."""

import csv
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from conesplit import InputError
from conesplit.plugin import read_text, unknown
from conesplit_plugins.bench.measure import Outcome


@attrs.frozen
class Published:
    """A column of published counts by instance, and the method and count that answer to it.

    `count` is `iterations`, the name of a phase for the iterations in it, or a key of
    `Result.counts`.
    """

    method: str
    count: str
    column: str
    values: Mapping[str, int]

    def ours(self, outcome: Outcome | None) -> int | None:
        """The count in a run of the method, or None if that was not solved."""
        return counts_of(outcome).get(self.count, 0) if outcome and _solved(outcome) else None

    def check(self, outcomes: Sequence[Outcome]) -> None:
        """Warn of a count that no run has, since a misspelt one would pass for zero."""
        known = {name for outcome in outcomes if _solved(outcome) for name in counts_of(outcome)}
        if known and self.count not in known:
            cause = unknown("count", self.count, known).cause
            warnings.warn(f"every run of {self.method} counts 0: {cause}", stacklevel=1)


def _solved(outcome: Outcome) -> bool:
    return outcome.status == "solved"


def counts_of(outcome: Outcome) -> dict[str, int]:
    phases, counts = (outcome.details.get(key, {}) for key in ("phases", "counts"))
    return {**phases, **counts, "iterations": outcome.iterations or 0}


def read_published(
    path: Path, wanted: Sequence[Sequence[str]], names: Sequence[str]
) -> list[Published]:
    """A `Published` for each (method, count, column), from a CSV file, for the named instances.

    A row is named by its column `name`, or else by `problem` and `instance`, joined by a slash.
    """
    header, rows = _rows(path)
    keys = ["name"] if "name" in header else ["problem", "instance"]
    if not set(keys) <= set(header):
        raise InputError("needs the column name, or the columns problem and instance", path, 1)
    lines: dict[str, int] = {}
    for line, row in rows.items():
        name = "/".join(row.get(key, "") for key in keys)
        if name in names and lines.setdefault(name, line) != line:
            raise InputError(f"{name!r} is already on line {lines[name]}", path, line)
    if not lines:
        raise InputError(f"has none of the suite's instances, such as {names[0]!r}", path)
    found = []
    for method, count, column in wanted:
        if column not in header:
            raise InputError(unknown("column", column, header).cause, path, 1)
        cells = {name: rows[line].get(column) for name, line in lines.items()}
        values = {name: _whole(cell, path, lines[name]) for name, cell in cells.items() if cell}
        found.append(Published(method, count, column, values))
    return found


def _rows(path: Path) -> tuple[list[str], dict[int, dict[str, str]]]:
    """The header, and the rows below it by their line."""
    reader = csv.reader(read_text(path).split("\n"), skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(str(error), path, reader.line_num) from None
    (_, header), *body = lines
    return header, {line: dict(zip(header, cells, strict=False)) for line, cells in body}


def _whole(cell: str, path: Path, line: int) -> int:
    digits = cell.removesuffix(".0")  # as a spreadsheet writes a column that has gaps
    if not (digits.isascii() and digits.isdigit() and len(digits) < 19):
        raise InputError(f"a published count must be a whole number, not {cell!r}", path, line)
    return int(digits)
