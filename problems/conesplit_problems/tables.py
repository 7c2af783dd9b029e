"""Tables of numbers as spreadsheets and data sets hold them, with titles, headers and labels."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from conesplit import InputError
from conesplit.plugin import Array, require
from conesplit_problems.columns import (
    counts_rows,
    index_columns,
    is_former_index,
    is_unnamed,
    kept_columns,
)
from conesplit_problems.records import Line, number, with_decimal_points

Row: TypeAlias = tuple[int, list[str]]

_MISSING = re.compile(r"(?i)|[-?.]|#?n/?a|null|none|[-+]?(nan|inf(inity)?)")
# Amounts such as 1 234, $5 or 12% are faulted rather than taken for labels and left out.
_AMOUNT = re.compile(r"[-+(]?[$€£]?[-+]?[.,]?\d[-\d.,'’ ]*(?i:[de][-+]?\d+)?[%€)]?")
_DATE = re.compile(r"\d+-\d+-\d+|\d+\.\d+\.\d{4}")
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")
# A spreadsheet's error, such as #N/A, and a colour, such as #ff0000, begin rows of data.
_COMMENT = re.compile(r"\s*(%+|#(?!N/A|[A-Z/0]+[!?]|[\da-fA-F]{6}\b))")
_YEAR = re.compile(r"(19|20)\d\d")


def parse_table(text: str, ignore: Sequence[int | str] = (), header: bool | None = None) -> Array:
    """The numeric columns of a table. Titles, a header and columns of labels are left out.

    `header` says whether a first row of numbers names the columns; None judges by its looks.
    """
    rows, comments = _rows(text)
    width = _usual_width(rows)
    start = _first_data_row(rows, width)
    require(rows[start:], "holds no rows of numbers")
    remarks = [(k, [cells[0] or "#", *cells[1:]]) for k, cells in comments if len(cells) == width]
    above = rows[:start] or [row for row in remarks if row[0] < rows[0][0]]
    rows = rows[start:]
    quoted = text.split("\n")[rows[0][0] - 1].lstrip().startswith('"')
    names = _names(above[-1], rows, width, quoted) if above else []
    if header and names and all(names[1:]):
        _tell(f"line {above[-1][0]} is the header, so line {rows[0][0]} is read as data")
    elif header or (header is None and not (start and names) and _is_years(rows)):
        if not header:
            _tell(f"line {rows[0][0]} is read as a header of years; if not, set header=false")
        first, *rows = rows
        require(rows, "holds no rows of numbers")
        names = _names(first, rows, width, quoted) or first[1][:width]
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"has {len(cells)} columns, where most rows have {width}", line=line)
    if any(map(_SUMMARY.fullmatch, rows[-1][1])):
        raise InputError("this row sums up the others; remove it", line=rows[-1][0])
    columns = list(zip(*(cells[:width] for _, cells in rows), strict=True))
    wanted, index = _wanted(columns, names, ignore), index_columns(names)
    labels = [k for k in wanted if k in index or _is_labels(columns[k])]
    numeric = [k for k in wanted if k not in labels]
    require(numeric, "holds no column of numbers")
    table = np.array([_values(columns[k]) for k in numeric]).T
    _require_complete(table, rows, numeric)
    if labels:
        _tell(f"left out as labels: column {', '.join(str(k + 1) for k in labels)}")
    for k, column in zip(numeric, table.T, strict=True):
        if counts_rows(column):
            _tell(f"column {k + 1} counts the rows; unless it is data, set ignore={k + 1}")
    if header is None and not (start and names) and _could_be_names(table[0]):
        _tell(f"line {rows[0][0]} is read as data; if it names the columns, set header=true")
    for line, cells in comments:
        if len(cells) == width and all(_is_amount(cells[k]) for k in numeric if k or width == 1):
            _tell(f"line {line} looks like a row of data, but is skipped as a comment")
            break
    return table


def _tell(notice: str) -> None:
    warnings.warn(notice, stacklevel=3)


def _wanted(
    columns: Sequence[Sequence[str]], names: Sequence[str], ignore: Sequence[int | str]
) -> list[int]:
    """The columns that hold anything and are not ignored. The last of the former is number −1."""
    named = {k for k, name in enumerate(names) if not is_unnamed(name)}
    filled = [k for k, cells in enumerate(columns) if any(cells) or k in named]
    width = max(filled, default=-1) + 1
    kept = set(kept_columns(width, ignore, names))
    for k in sorted(set(range(width)) - set(filled)):
        fate = "empty, and left out" if k in kept else "ignored, but it is empty; is another meant?"
        _tell(f"column {k + 1} is {fate}")
    return [k for k in filled if k in kept]


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def _without_trailing_separators(rows: list[Row]) -> list[Row]:
    """The rows without the empty cells beyond the last column that holds anything."""
    usual = _usual_width(rows)
    full = [cells for _, cells in rows if len(cells) == usual]
    width = next(k + 1 for k in reversed(range(usual)) if any(cells[k] for cells in full))
    return _trimmed(rows, width)


def _trimmed(rows: list[Row], width: int) -> list[Row]:
    return [(line, cells if any(cells[width:]) else cells[:width]) for line, cells in rows]


def _rows(text: str) -> tuple[list[Row], list[Row]]:
    """The rows, and the comments cut into cells in the same way."""
    numbered = [(k, line) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(k, line) for k, line in numbered if not _COMMENT.match(line)]
    delimiter = _delimiter(lines)
    rows = _cut(lines, delimiter)
    require(rows, "holds no data")
    rows = _without_trailing_separators(rows)
    if delimiter != "," and "," in text:
        mended = with_decimal_points([cells for _, cells in rows])
        rows = [(line, cells) for (line, _), cells in zip(rows, mended, strict=True)]
    marked = ((k, line[mark.end() :]) for k, line in numbered if (mark := _COMMENT.match(line)))
    blank = None if delimiter == " " else delimiter
    comments = [(k, [cell.strip(' "') for cell in line.split(blank)]) for k, line in marked]
    return rows, _trimmed(comments, _usual_width(rows))


def _cut(lines: list[Line], delimiter: str) -> list[Row]:
    texts = (line.replace("\t", " ").strip() if delimiter == " " else line for _, line in lines)
    reader, rows, read = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), [], 0
    try:
        for cells in reader:
            rows.append((lines[read][0], [cell.strip() for cell in cells]))
            read = reader.line_num
    except csv.Error as error:
        raise InputError(f"not a table: {error}", line=lines[read][0]) from None
    return [row for row in rows if any(row[1])]


def _delimiter(lines: list[Line]) -> str:
    """The first of semicolon, tab and comma that most of the last lines hold, or else blanks."""
    sample = [re.sub(r'"[^"]*"', "x", line) for _, line in lines[-50:] if re.search(r"\d", line)]
    for delimiter in ";\t,":
        if 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            return delimiter
    return " "


def _first_data_row(rows: list[Row], width: int) -> int:
    labelled, headed = _is_text(rows[-1][1][0]), False
    numeric = [k for k, cell in enumerate(rows[-1][1][:width]) if _is_amount(cell)]
    for k, (line, cells) in enumerate(rows):
        values = [cells[j] for j in numeric] if len(cells) == width else []
        if values and all(map(_MISSING.fullmatch, values)):
            if headed or any(values):
                return k
            if labelled and any(map(_is_amount, rows[k + 1][1])):
                _tell(f"line {line} holds no numbers, and is skipped as a title")
        headed = bool(values) and all(map(_is_text, values)) and len(values) < width
        heading = any(map(_is_text, cells)) and not any(map(_is_amount, cells))
        title = _is_text(cells[0]) and len(cells) != width and not labelled
        indexed = is_former_index(cells[0]) or (not cells[0] and _counts_columns(cells[1:]))
        if not (heading or title or (indexed and k == 0)):
            return k
    return len(rows)


def _names(above: Row, rows: list[Row], width: int, quoted: bool) -> list[str]:
    """The columns' names, if the row above the data holds them.

    R gives the row names no heading. A title may be one word short too, so the first column must
    look like row names: quoted, text, or a count.
    """
    line, names = above
    if len(names) != width - 1 or not names:
        return names if len(names) == width else []
    first = [cells[0] for _, cells in rows]
    if quoted or _is_labels(first) or _counts_columns(first) or _counts_columns(["0", *first]):
        return ["", *names]
    if all(map(str.isdecimal, first)) and len(set(first)) == len(first):
        _tell(f"line {line} is read as a title; if column 1 holds row names, set ignore=1")
    return []


def _is_years(rows: list[Row]) -> bool:
    """Whether the first row's numbers are several different years, as those of no other row are."""
    amounts = ([cell for cell in cells if _is_amount(cell)] for _, cells in rows)
    first = next(amounts)
    return (
        len(set(first)) == len(first) > 1
        and all(map(_YEAR.fullmatch, first))
        and not any(all(map(_YEAR.fullmatch, row)) for row in amounts)
    )


def _could_be_names(values: Array) -> bool:
    """Years, or whole numbers that count or, from three on, rise in equal steps."""
    steps = set(np.diff(values.clip(-1e15, 1e15)).tolist())
    even = steps == {1} or (len(steps) == 1 and values.size > 2 and min(steps) > 0)
    return not (values % 1).any() and (even or all(_YEAR.fullmatch(f"{x:g}") for x in values))


def _counts_columns(cells: list[str]) -> bool:
    return cells == [str(k) for k in range(len(cells))]


def _is_amount(cell: str) -> bool:
    return bool(_AMOUNT.fullmatch(cell)) and not _DATE.fullmatch(cell)


def _is_text(cell: str) -> bool:
    return not (_is_amount(cell) or _MISSING.fullmatch(cell))


def _is_labels(column: Sequence[str]) -> bool:
    """More text than numbers. A few words among numbers are faults, and are named as such."""
    odd = [column[k] for k in np.flatnonzero(~np.isfinite(_values(column))).tolist()]
    return sum(map(_is_text, odd)) > len(column) - len(odd)


def _values(column: Sequence[str]) -> Array:
    try:
        return np.array(list(map(float, column)))
    except ValueError:
        return np.array(list(map(number, column)))


def _require_complete(table: Array, rows: list[Row], columns: list[int]) -> None:
    if (faults := ~np.isfinite(table)).any():
        row, column = divmod(int(faults.argmax()), len(columns))
        line, cells = rows[row]
        cell = cells[columns[column]]
        cause = "a missing value" if _MISSING.fullmatch(cell) else "not a plain number"
        shown = f" ({cell[:40]!r})" if cell else ""
        raise InputError(f"column {columns[column] + 1}: {cause}{shown}", line=line)
