"""Text files that hold a header of sizes and then one entry `i j value` a line."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeAlias

import numpy as np
from scipy import sparse

from conesplit import InputError
from conesplit.plugin import Array, Sparse, require
from conesplit_problems.checks import require_order

Line: TypeAlias = tuple[int, str]

_COMMA_SEPARATED = re.compile(r"([a-zA-Z]+\s+)*[^\s,;]+(\s*,\s*[^\s,;]+)*[\s,;]*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def plain_text(text: str) -> str:
    """The text, unless it came from a binary file."""
    require("\0" not in text, "holds binary data, not text")
    return text


@contextmanager
def at_line(line: Line) -> Iterator[None]:
    """Lay the refusals of a block at a line."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, line=line[0]) from None


def content_lines(text: str) -> list[Line]:
    """The numbered lines that are neither blank nor comments, with blanks between their fields."""
    lines = [line.partition("#")[0].strip() for line in text.replace('"', " ").split("\n")]
    lines = ["" if line.startswith("%") else line for line in lines]
    if "," in text:
        lines = _without_commas(lines)
    spaced = (line.replace(";", " ").strip() for line in lines)
    content = [(k, line) for k, line in enumerate(spaced, 1) if line]
    require(content, "holds no data")
    return content


def _without_commas(lines: list[str]) -> list[str]:
    """Commas separate fields where nothing else does. Among semicolons or tabs they are decimal."""
    lines = [x.replace(",", " ") if _COMMA_SEPARATED.fullmatch(x) else x for x in lines]
    rows = with_decimal_points([re.split(r"\s*[;\t]\s*", line) for line in lines])
    return [" ".join(row) for row in rows]


def with_decimal_points(rows: list[list[str]]) -> list[list[str]]:
    """Commas are decimal if one of them cannot mark thousands, and no number has a point."""
    cells = [cell for row in rows for cell in row]
    proven = any(_DECIMAL_COMMA.fullmatch(c) and not _THOUSANDS.fullmatch(c) for c in cells)
    if not proven or any("." in cell and math.isfinite(number(cell)) for cell in cells):
        return rows
    return [[c.replace(",", ".") if _DECIMAL_COMMA.fullmatch(c) else c for c in r] for r in rows]


def below_title(lines: list[Line]) -> list[Line]:
    """The lines from the header on, or all of them if none could be a header."""
    start = next((k for k, (_, text) in enumerate(lines) if not _is_title(text)), 0)
    return lines[start:]


def _is_title(text: str) -> bool:
    """A number followed by a single word is more likely a damaged header."""
    words = [not re.fullmatch(r"[-+.,]*\d[-+.,\ddDeE]*", word) for word in text.split()]
    return words[0] or sum(words) > 1


def number(word: str) -> float:
    """A number, perhaps with Fortran's exponent, or NaN for anything else."""
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        return math.nan


def numbers(line: Line) -> list[float]:
    """The finite numbers that make up a line."""
    words = line[1].split()
    values = list(map(number, words))
    for word, value in zip(words, values, strict=True):
        if not math.isfinite(value):
            raise InputError(f"expected a number, not {word[:40]!r}", line=line[0])
    return values


def header(line: Line, layout: str, *, dense: bool = True) -> list[int]:
    """The whole numbers that `layout` names. The first is the order of a matrix, dense or not."""
    sizes = list(map(number, line[1].split()))
    with at_line(line):
        fits = len(sizes) == len(layout.split()) and all(x >= 0 and x.is_integer() for x in sizes)
        require(fits, f"expected the header `{layout}`, not {line[1][:40]!r}")
        require(sizes[0], "the size must be at least 1")
        require_order(int(sizes[0]), dense=dense)
    return [int(size) for size in sizes]


def require_count(line: Line, promised: int, *found: int) -> None:
    """Refuse a file that has been cut short or added to."""
    if promised not in found:
        cause = f"the header promises {promised} entries, and the file holds {found[0]}"
        raise InputError(cause, line=line[0])


def entries(lines: Sequence[Line], shape: tuple[int, int], widths: Sequence[int] = (3,)) -> Array:
    """A row for each line: two indices from 1 and, if the first line has one, a value."""
    table = _table(lines, widths)
    indices = table[:, :2]
    if (wrong := (indices < 1) | (indices > shape) | (indices % 1 != 0)).any():
        k, axis = divmod(int(wrong.argmax()), 2)
        cause = f"an index must be a whole number from 1 to {shape[axis]}, not {table[k, axis]:g}"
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


def placed(table: Array, lines: Sequence[Line], n: int, width: int) -> Array:
    """The matrix of `entries`, with ones for a table without values.

    A value given twice could be meant to add or to replace, so it is refused.
    """
    i, j, values = _coordinates(table)
    if table.shape[1] == 3:
        _require_agreement(i * width + j, np.arange(i.size), lines)
    M = np.zeros((n, width))
    M[i, j] = values
    return M


def mirrored(table: Array, lines: Sequence[Line], n: int) -> Array:
    """Like `placed`, with each entry in its mirror position too. Given twice so, it must agree."""
    M, (i, j, values) = placed(table, lines, n, n), _coordinates(table)
    _require_agreement(np.minimum(i, j) * n + np.maximum(i, j), values, lines)
    M[j, i] = values
    return M


def listed(table: Array, lines: Sequence[Line], shape: tuple[int, int], *, mirror: bool) -> Sparse:
    """Like `placed` or `mirrored`, as a sparse matrix that keeps the zeros that are given."""
    (i, j, values), width = _coordinates(table), shape[1]
    if table.shape[1] == 3:
        _require_agreement(i * width + j, np.arange(i.size), lines)
    if mirror:
        _require_agreement(np.minimum(i, j) * width + np.maximum(i, j), values, lines)
        i, j, values = np.append(i, j), np.append(j, i), np.tile(values, 2)
    _, first = np.unique(i * width + j, return_index=True)
    return sparse.csr_array((values[first], (i[first], j[first])), shape)


def _coordinates(table: Array) -> tuple[Array, Array, Array]:
    i, j = table[:, :2].astype(np.intp).T - 1
    return i, j, table[:, 2] if table.shape[1] == 3 else np.ones(len(table))


def _require_agreement(places: Array, values: Array, lines: Sequence[Line]) -> None:
    _, first, inverse = np.unique(places, return_index=True, return_inverse=True)
    if (clash := values != values[first[inverse]]).any():
        k = clash.argmax()
        cause = f"this entry was already given on line {lines[first[inverse[k]]][0]}"
        raise InputError(cause, line=lines[k][0])
