"""Tables of numbers as spreadsheets and data sets hold them, with titles, headers and labels."""

import csv
import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from conesplit import InputError
from conesplit.plugin import Array, require, unknown
from conesplit_problems.records import Line, number

Row: TypeAlias = tuple[int, list[str]]

_MISSING = re.compile(r"(?i)|[-?.]|#?n/?a|null|none|[-+]?(nan|inf(inity)?)")
# Amounts such as 1 234, $5 or 12% are faulted rather than taken for labels and left out.
_AMOUNT = re.compile(r"[-+(]?[$€£]?[-+]?[.,]?\d[-\d.,'’ ]*(?i:[de][-+]?\d+)?[%€)]?")
_DATE = re.compile(r"\d+-\d+-\d+|\d+\.\d+\.\d{4}")
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def parse_table(text: str, ignore: Sequence[int | str] = (), header: bool = False) -> Array:
    """The numeric columns of a table. Titles, a header and columns of labels are left out."""
    rows = _rows(text)
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    start = _first_data_row(rows, width) + header
    require(rows[start:], "holds no rows of numbers")
    names, rows = _names(rows[start - 1][1] if start else [], width), rows[start:]
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"has {len(cells)} columns, where most rows have {width}", line=line)
    if any(map(_SUMMARY.fullmatch, rows[-1][1])):
        raise InputError("this row sums up the others; remove it", line=rows[-1][0])
    columns = list(zip(*(cells[:width] for _, cells in rows), strict=True))
    wanted = [
        k for k in kept_columns(width, ignore, names) if any(columns[k]) or any(names[k : k + 1])
    ]
    # An unnamed first column under a header is the row index that R and pandas write.
    labels = [k for k in wanted if _is_labels(columns[k]) or (k == 0 and names[:1] == [""])]
    numeric = [k for k in wanted if k not in labels]
    require(numeric, "holds no column of numbers")
    table = np.array([_values(columns[k]) for k in numeric]).T
    _require_complete(table, rows, numeric)
    if labels:
        listed = ", ".join(str(k + 1) for k in labels)
        warnings.warn(f"left out as labels: column {listed}", stacklevel=2)
    if not start and len(numeric) > 2 and _counts_columns(rows[0][1]):
        warnings.warn("the first row is read as data; if it is not, set header=true", stacklevel=2)
    return table


def kept_columns(width: int, ignore: Sequence[int | str], names: Sequence[str] = ()) -> list[int]:
    """The positions left after `ignore`: names, numbers from 1, or −1 for the last column."""
    dropped = set()
    for column in ignore:
        if isinstance(column, str):
            if column not in names:
                raise unknown("column", column, names)
            dropped.add(names.index(column))
        else:
            require(0 < abs(column) <= width, f"no column {column} to ignore among 1 to {width}")
            dropped.add(column - 1 if column > 0 else width + column)
    return [k for k in range(width) if k not in dropped]


def _rows(text: str) -> list[Row]:
    numbered = enumerate(text.split("\n"), 1)
    lines = [(k, line) for k, line in numbered if line.strip() and not _is_comment(line)]
    delimiter = _delimiter(lines)
    texts = (line.replace("\t", " ").strip() if delimiter == " " else line for _, line in lines)
    reader, rows, read = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), [], 0
    try:
        for cells in reader:
            rows.append((lines[read][0], [cell.strip() for cell in cells]))
            read = reader.line_num
    except csv.Error as error:
        raise InputError(f"not a table: {error}", line=lines[read][0]) from None
    rows = [row for row in rows if any(row[1])]
    require(rows, "holds no data")
    return _with_decimal_points(rows) if delimiter != "," and "," in text else rows


def _is_comment(line: str) -> bool:
    """A row that begins with a spreadsheet's error, such as #N/A, is data with a missing value."""
    return bool(re.match(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))", line))


def _delimiter(lines: list[Line]) -> str:
    """The first of semicolon, tab and comma that most of the last lines hold, or else blanks."""
    sample = [re.sub(r'"[^"]*"', "x", line) for _, line in lines[-50:] if re.search(r"\d", line)]
    for delimiter in ";\t,":
        if 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            return delimiter
    return " "


def _with_decimal_points(rows: list[Row]) -> list[Row]:
    """Commas are decimal if one of them cannot mark thousands, and no number has a point."""
    cells = [cell for _, row in rows for cell in row]
    proven = any(_DECIMAL_COMMA.fullmatch(c) and not _THOUSANDS.fullmatch(c) for c in cells)
    if not proven or any("." in cell and math.isfinite(number(cell)) for cell in cells):
        return rows
    return [
        (line, [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in row])
        for line, row in rows
    ]


def _first_data_row(rows: list[Row], width: int) -> int:
    labelled = _is_text(rows[-1][1][0])
    for k, (_, cells) in enumerate(rows):
        words = sum(map(_is_text, cells))
        heading = words and not any(map(_is_amount, cells))
        title = _is_text(cells[0]) and len(cells) != width and not labelled
        if not (heading or title or (k == 0 and not cells[0] and _counts_columns(cells[1:]))):
            return k
    return len(rows)


def _names(cells: list[str], width: int) -> list[str]:
    """The columns' names, if the row above the data holds them."""
    return cells if len(cells) == width else []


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
