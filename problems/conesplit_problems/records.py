"""Text files that hold a header of sizes and then one entry `i j value` a line."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from conesplit import InputError
from conesplit.plugin import Array
from conesplit_problems.checks import require_order

Line: TypeAlias = tuple[int, str]

_SEPARATORS = str.maketrans('";', "  ")


def content_lines(text: str) -> list[Line]:
    """The numbered lines that are neither blank nor comments."""
    lines = (line.partition("#")[0].strip() for line in text.translate(_SEPARATORS).split("\n"))
    content = [(k, line) for k, line in enumerate(lines, 1) if line and line[0] != "%"]
    if not content:
        raise InputError("holds no data")
    return content


def numbers(line: Line) -> list[float]:
    """The numbers on a line."""
    values = []
    for word in line[1].split():
        try:
            values.append(float(word.lower().replace("d", "e")))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise InputError(f"expected a number, not {word[:40]!r}", line=line[0])
    return values


def header(line: Line, layout: str) -> list[int]:
    """The whole numbers that `layout` names. The first is the order of a matrix."""
    number, text = line
    fault = InputError(f"expected the header `{layout}`, not {text[:40]!r}", line=number)
    try:
        sizes = numbers(line)
    except InputError:
        raise fault from None
    if len(sizes) != len(layout.split()) or any(size < 0 or size % 1 for size in sizes):
        raise fault
    try:
        require_order(int(sizes[0]))
    except InputError as error:
        cause = error.cause if sizes[0] else "the size must be at least 1"
        raise InputError(cause, line=number) from None
    return [int(size) for size in sizes]


def require_count(line: Line, promised: int, *found: int) -> None:
    """Refuse a file that has been cut short or added to."""
    if promised not in found:
        cause = f"the header promises {promised} entries, and the file holds {found[0]}"
        raise InputError(cause, line=line[0])


def entries(lines: Sequence[Line], n: int, widths: Sequence[int] = (3,)) -> Array:
    """A row for each line: two indices from 1 to n and, if the first line has one, a value."""
    table = _table(lines, widths)
    indices = table[:, :2]
    wrong = (indices < 1) | (indices > n) | (indices % 1 != 0)
    if wrong.any():
        k = wrong.any(axis=1).argmax()
        cause = f"an index must be a whole number from 1 to {n}, not {indices[wrong][0]:g}"
        raise InputError(cause, line=lines[k][0])
    return table


def _table(lines: Sequence[Line], widths: Sequence[int]) -> Array:
    if not lines:
        return np.zeros((0, widths[0]))
    # NumPy's parser takes clean files quickly; the rest are read, or faulted, line by line.
    with suppress(ValueError):
        table = np.loadtxt([text or "?" for _, text in lines], ndmin=2, comments=None)
        if table.shape[1] in widths and np.isfinite(table).all():
            return table
    rows = []
    for line in lines:
        rows.append(numbers(line))
        if len(rows[-1]) not in widths:
            expected = " or ".join(map(str, widths))
            raise InputError(f"expected {expected} numbers, not {len(rows[-1])}", line=line[0])
        widths = [len(rows[0])]
    return np.array(rows)


def mirrored(table: Array, lines: Sequence[Line], n: int) -> Array:
    """The symmetric matrix of `entries`, with ones for a table without values.

    A value given twice could be meant to add or to replace, so only equal mirror images pass.
    """
    i, j = table[:, :2].astype(np.intp).T - 1
    values = table[:, 2] if table.shape[1] == 3 else 1.0
    if table.shape[1] == 3:
        place = np.minimum(i, j) * n + np.maximum(i, j)
        order = np.argsort(2 * place + (i > j), kind="stable")
        a, b = order[:-1], order[1:]
        clash = (place[a] == place[b]) & ((i[a] == i[b]) | (table[a, 2] != table[b, 2]))
        if clash.any():
            first, second = sorted((a[clash][0], b[clash][0]))
            entry = f"({i[second] + 1}, {j[second] + 1})"
            cause = f"entry {entry} was already given on line {lines[first][0]}"
            raise InputError(cause, line=lines[second][0])
    M = np.zeros((n, n))
    M[i, j] = M[j, i] = values
    return M
