"""Reading the sparse SDPA format: maximise ⟨F₀, X⟩ subject to ⟨Fᵢ, X⟩ = cᵢ and X ⪰ 0."""

import itertools
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from conesplit import PSD, InputError, Nonnegative, Problem, Space
from conesplit.plugin import Array, Sparse, decode, read_text
from conesplit_plugins.formats.layout import Layout
from conesplit_plugins.formats.lines import Lines, Table, is_number, shown

_BLANKS = bytes.maketrans(b",(){}", b"     ")
_REMARKS = [re.compile(re.escape(mark) + rb".*") for mark in (b'"', b"*", b"=", b"#", b"%")]
_EXTENSION = re.compile(rb"\n\*(INTEGER|RANK1)\*?[ \t]*\n\*\d")
_ENTRY = ("matrix", "block", "i", "j", "value")


class Sdpa:
    """Sparse SDPA files, as in SDPLIB."""

    suffixes = (".dat-s", ".sdpa")

    def recognises(self, head: bytes) -> bool:
        try:
            lines = _lines(decode(head).encode())
            _header(lines)
        except InputError:
            return False
        return True

    def read(self, path: Path) -> Problem:
        data = read_text(path).encode()
        if found := _EXTENSION.search(data):
            cause = f"*{found[1].decode()} constraints are not supported"
            raise InputError(cause, line=data.count(b"\n", 0, found.start()) + 2)
        lines, complete = _lines(data), data.endswith(b"\n")
        del data
        m, sizes = _header(lines)
        try:
            space = Space(PSD(size) if size > 0 else Nonnegative(-size) for size in sizes)
        except InputError as error:
            raise lines.error(error.cause) from None
        c = np.array([lines.number(word, "an entry of c") for word in _words(lines, m, "c")])
        table = lines.table(_ENTRY)
        F = _matrices(table, Layout(space.cones), m)
        _check_end(lines, table.columns["matrix"], c, complete)
        return Problem(space, -F[:1].toarray()[0], F[1:], c, maximise=True)


def _lines(data: bytes) -> Lines:
    """The lines without remarks and punctuation, from below any title."""
    for remark in _REMARKS:
        data = remark.sub(b"", data)
    lines = Lines(data.translate(_BLANKS))
    title = itertools.takewhile(lambda line: not is_number(line.split()[0]), lines.fork())
    return lines.fork(sum(1 for _ in title))


def _header(lines: Lines) -> tuple[int, list[int]]:
    """The number of constraints and the signed block sizes."""
    what = "the number of constraints"
    m = lines.integer(next(_words(lines, 1, what)), what)
    what = "the number of blocks"
    count = lines.integer(next(_words(lines, 1, what)), what, 1)
    words = _words(lines, count, "the block sizes")
    sizes = [lines.integer(word, "a block's size", None) for word in words]
    if 0 in sizes:
        raise lines.error("a block's size cannot be 0")
    return m, sizes


def _words(lines: Lines, count: int, what: str) -> Iterator[bytes]:
    """`count` numbers, which may wrap over lines and be followed by a label."""
    found = 0
    while found < count:
        words = lines.words(f"the end of {what}" if found else what)
        numbers = list(itertools.takewhile(is_number, words))
        found += len(numbers)
        if found > count:
            raise lines.error(f"expected {count} number(s) for {what}, found {found} by here")
        label = words[len(numbers) :]
        if label and (found < count or not numbers):
            raise lines.error(f"expected a number for {what}, found {shown(label[0])}")
        yield from numbers


def _matrices(table: Table, layout: Layout, m: int) -> Sparse:
    """F₀ to Fₘ, packed, as rows."""
    row, block = table.index("matrix", 0, m + 1), table.index("block", 1, layout.sizes.size)
    i, j = (table.index(name, 1, layout.sizes[block]) for name in "ij")
    table.refuse((i != j) & ~layout.is_matrix[block], "an off-diagonal entry in a diagonal block")
    return table.matrix(row, layout.position(block, i, j), (m + 1, layout.dimension))


def _check_end(lines: Lines, matrices: Array, c: Array, complete: bool) -> None:
    """The format has no end mark, so only missing last matrices show that a file was cut short."""
    if matrices.size == 0:
        raise lines.error("the file ends before the first entry")
    last = int(matrices.max())
    if last < c.size:
        cause = f"the entries stop at matrix {last} of {c.size}; the file may be cut short"
        if c[last:].any() and not (complete and last + 1 == c.size):
            raise lines.error(f"{cause} (give an empty matrix one entry of 0)")
        warnings.warn(cause, stacklevel=2)
