"""Reading lines of numbers in bulk, while still able to name the line of any fault."""

import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import attrs
import numpy as np
from scipy import sparse

from conesplit import InputError
from conesplit.plugin import Array, Sparse
from conesplit_plugins.formats.layout import ROOT2

# So many lines or bytes are parsed at a time, which bounds the memory and the search for a fault.
_BATCH, _CHUNK = 50_000, 2**20
_LARGEST = 1e149
_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_EXPONENTS_AND_UNITS = bytes.maketrans(b"dDiIJ", b"eejjj")
_NUMERALS = b"0123456789+-.eE \t\n"
_BLANK = re.compile(rb"\s|\Z")
_NUMBER = re.compile(rb"[+-]?((\d+(\.\d*)?|\.\d+)([de][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)


def is_number(word: bytes) -> bool:
    return _NUMBER.fullmatch(word) is not None


def shown(word: bytes) -> str:
    """The start of a word or line, quoted for a message."""
    return repr(word.strip()[:40].decode(errors="replace"))


class Lines:
    """A cursor over the lines of a text that are not blank."""

    def __init__(self, data: bytes, offset: int = 0) -> None:
        self._data, self._file = data, io.BytesIO(data)
        self._file.seek(offset)
        self._lines = filter(bytes.strip, self._file)

    def __iter__(self) -> Iterator[bytes]:
        return self._lines

    @property
    def line(self) -> int:
        """The number of the line last read."""
        return self._data.count(b"\n", 0, max(self._file.tell() - 1, 0)) + 1

    def error(self, cause: str) -> InputError:
        return InputError(cause, line=self.line)

    def fork(self, skip: int = 0) -> "Lines":
        """An independent cursor, `skip` lines further on."""
        other = Lines(self._data, self._file.tell())
        next(itertools.islice(other, skip, skip), None)
        return other

    def words(self, what: str, count: int = -1) -> list[bytes]:
        """The words of the next line or, given a count, so many and then the rest in one piece."""
        for line in self:
            return line.split(None, min(count, len(line)))
        raise self.error(f"the file ends before {what}")

    def unread(self, rest: bytes) -> None:
        """Step back to before the rest of the line last read."""
        self._file.seek(-len(rest), io.SEEK_CUR)

    def line_of_word(self, index: int) -> int:
        """The number of the line that holds the word so many words ahead."""
        ahead = self.fork()
        for line in ahead:
            if (index := index - len(line.split())) < 0:
                break
        return ahead.line

    def chunks(self) -> Iterator[bytes]:
        """The rest of the text in pieces that end between words."""
        while (start := self._file.tell()) < len(self._data):
            end = next(_BLANK.finditer(self._data, start + _CHUNK)).end()
            yield self._file.read(end - start)

    def number(self, word: bytes, what: str) -> float:
        if not is_number(word):
            raise self.error(f"expected a number for {what}, found {shown(word)}")
        value = float(word.translate(_EXPONENTS))
        if not abs(value) < _LARGEST:
            raise self.error(f"{what} must be finite and under {_LARGEST:g}, not {shown(word)}")
        return value

    def integer(self, word: bytes, what: str, least: int | None = 0) -> int:
        value = self.number(word, what)
        if not value.is_integer() or (least is not None and value < least):
            floor = "" if least is None else f" of at least {least}"
            raise self.error(f"{what} must be a whole number{floor}, not {shown(word)}")
        return int(value)

    def numbers(self, kind: type[float] | type[complex]) -> Array:
        """All the remaining numbers, wherever the lines end."""
        parts, before = [np.zeros(0, kind)], self.fork()
        for chunk in self.chunks():
            if (values := _parse_words(chunk, kind)) is None:
                values = before._numbers(len(chunk.split()), kind)
            parts.append(values)
            before = self.fork()
        return np.concatenate(parts)

    def _numbers(self, count: int, kind: type[float] | type[complex]) -> Array:
        """The plain twin of `_parse_words`, which stops at the line of a fault."""
        words = itertools.islice((word for line in self for word in line.split()), count)
        return np.array([self._value(word, kind) for word in words], kind)

    def _value(self, word: bytes, kind: type[float] | type[complex]) -> complex:
        if kind is complex and (value := _parse_words(word, complex)) is not None:
            return complex(value[0])
        return self.number(word, "an entry")

    def wrapped_table(self, names: Sequence[str], kind: type[float] | type[complex]) -> "Table":
        """All the remaining numbers, as rows with one number for each name."""
        start, values, width = self.fork(), self.numbers(kind), len(names)
        if spare := values.size % width:
            cause = f"the last entry has {spare} of the numbers `{' '.join(names)}`"
            raise InputError(cause, line=start.line_of_word(values.size - 1))
        columns = dict(zip(names, values.reshape(-1, width).T, strict=True))
        return Table(columns, start)

    def table(self, names: Sequence[str], count: int) -> "Table":
        """The next `count` lines, each with one number for each name."""
        start, parts, done = self.fork(), [np.zeros((0, len(names)))], 0
        while done < count:
            before, size = self.fork(), min(_BATCH, count - done)
            if not (batch := list(itertools.islice(self, size))):
                break
            rows = _parse(batch, len(names))
            parts.append(before._rows(len(batch), names) if rows is None else rows)
            done += len(batch)
        if done < count:
            raise self.error(f"the file ends after {done} of {count} entries")
        return Table(dict(zip(names, np.concatenate(parts).T, strict=True)), start)

    def _rows(self, count: int, names: Sequence[str]) -> Array:
        """The plain twin of `_parse`, which stops at the line of a fault."""
        rows = []
        for line in itertools.islice(self, count):
            if len(words := line.split()) != len(names):
                raise self.error(f"expected `{' '.join(names)}`, found {shown(line)}")
            rows.append([self.number(*pair) for pair in zip(words, names, strict=True)])
        return np.array(rows)


def _parse(batch: list[bytes], width: int) -> Array | None:
    """The numbers of some lines, or None if anything is amiss."""
    text = b"".join(batch).translate(_EXPONENTS)
    if not text.translate(None, _NUMERALS):
        with suppress(ValueError):
            rows = np.loadtxt(text.decode().split("\n"), comments=None, ndmin=2)
            if rows.shape == (len(batch), width) and np.abs(rows).max() < _LARGEST:
                return rows
    return None


def _parse_words(text: bytes, kind: type[float] | type[complex]) -> Array | None:
    """The numbers of a text, or None if anything is amiss."""
    text = text.translate(_EXPONENTS_AND_UNITS)
    if not text.translate(None, _NUMERALS + b"j"):
        with suppress(ValueError):
            values: Array = np.fromiter(map(kind, text.decode().split()), kind)
            if np.abs(values.view(float)).max(initial=0) < _LARGEST:
                return values
    return None


@attrs.frozen(eq=False)
class Table:
    """Named columns of numbers, and where in the file they start."""

    columns: dict[str, Array]
    start: Lines

    def line(self, row: int) -> int:
        return self.start.line_of_word(row * len(self.columns))

    def with_values(self, values: Array) -> "Table":
        return Table(self.columns | {"value": values}, self.start)

    def refuse(self, bad: Array, cause: str) -> None:
        if bad.any():
            raise InputError(cause, line=self.line(int(bad.argmax())))

    def index(self, name: str, first: int, count: Array | int) -> Array:
        """A column of indices that run from `first`, checked and counted from zero."""
        column = self.columns[name]
        if np.iscomplexobj(column):
            self.refuse(column.imag != 0, f"{name} must be a whole number, not a complex one")
            column = column.real
        bad = (column != np.floor(column)) | (column < first) | (column >= first + count)
        if bad.any():
            row = int(bad.argmax())
            size = int(np.broadcast_to(count, bad.shape)[row])
            known = f"{first} to {first + size - 1}" if size else "none is declared"
            self.refuse(bad, f"{name} = {column[row]:.15g} is out of range ({known})")
        return column.astype(np.intp) - first

    def matrix(self, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
        """The values as a sparse matrix, packed if the table has an `i` and a `j`.

        A repeated entry is refused, unless it is the equal mirror image of the first.
        """
        value, lower = self.columns["value"], np.zeros(rows.size, bool)
        if "i" in self.columns:
            i, j = self.columns["i"], self.columns["j"]
            value, lower = np.where(i == j, value, ROOT2 * value), i > j
        matrix = sparse.csr_array((value, (rows, columns)), shape=shape)
        matrix.sum_duplicates()  # SciPy 1.13.0 does not do so itself.
        if matrix.nnz == value.size:
            return matrix
        keep = self._distinct(rows, columns, lower)
        return sparse.csr_array((value[keep], (rows[keep], columns[keep])), shape=shape)

    def _distinct(self, rows: Array, columns: Array, lower: Array) -> Array:
        order = np.lexsort((columns, rows))
        same = np.flatnonzero((np.diff(rows[order]) == 0) & (np.diff(columns[order]) == 0))
        first, second, value = order[same], order[same + 1], self.columns["value"]
        bad = (
            (lower[first] == lower[second])
            | (value[first] != value[second])
            | np.isin(first, second)
        )
        if bad.any():
            lines = [self.line(int(side[bad][second[bad].argmin()])) for side in (first, second)]
            cause = f"lines {lines[0]} and {lines[1]} give the same entry"
            if lines[0] == lines[1]:
                cause = f"entry {second[bad].min() + 1} repeats an earlier one on this line"
            raise InputError(f"{cause}; keep one of them", line=lines[1])
        keep = np.ones(rows.size, bool)
        keep[second] = False
        return keep
