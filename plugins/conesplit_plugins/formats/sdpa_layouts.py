"""SDPA's header and its two layouts of the matrices F₀, …, Fₘ. Line ends are only blanks.

The problem is to maximise ⟨F₀, X⟩ subject to ⟨Fᵢ, X⟩ = cᵢ and X ⪰ 0.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Hermitian, InputError, Nonnegative, Problem
from conesplit.plugin import Array, Sparse, require_room, sparse_problem
from conesplit_plugins.formats.layout import Layout
from conesplit_plugins.formats.lines import Lines, Table, is_number, shown

_ENTRY = ("matrix", "block", "i", "j", "value")
# A matrix may differ from its conjugate transpose by this share of its largest entry.
_ROUNDING = 1e-9


@attrs.frozen
class Source:
    """A file's lines of numbers, and what was seen before its punctuation was taken out."""

    lines: Lines
    complete: bool
    is_complex: bool
    decimal_commas: bool

    def has_entry_lines(self) -> bool:
        """Whether most lines after the header's usual four hold one sparse entry each."""
        sample = [_is_entry(line) for line in itertools.islice(self.lines.fork(4), 1000)]
        return 2 * sum(sample) >= len(sample) > 0


class Reading(NamedTuple):
    """A problem, and what the user should be told if this reading of the file is taken."""

    problem: Problem
    notices: tuple[str, ...] = ()

    def noting(self, notice: str) -> "Reading":
        return Reading(self.problem, (*self.notices, notice))


class Header:
    """The number m of constraints and the signed block sizes, read from a cursor.

    `shared_line` describes the first item whose line holds further numbers. That is allowed, but
    it is the likely cause if the rest of the file makes no sense.
    """

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self.shared_line: InputError | None = None
        self.m = self._count("the number of constraints", 0)
        words = self._words(self._count("the number of blocks", 1), "the block sizes")
        self.sizes = [lines.integer(word, "a block's size", None) for word in words]
        if 0 in self.sizes:
            raise lines.error("a block's size cannot be 0")

    def cones(self, matrices: type[PSD]) -> list[Cone]:
        cones: list[Cone] = [matrices(n) if n > 0 else Nonnegative(-n) for n in self.sizes]
        try:
            require_room(cones)
        except InputError as error:
            raise self._lines.error(error.cause) from None
        return cones

    def read_c(self) -> Array:
        words = self._words(self.m, "c")
        return np.array([self._lines.number(word, "an entry of c") for word in words])

    def _count(self, what: str, least: int) -> int:
        return self._lines.integer(next(self._words(1, what)), what, least)

    def _words(self, count: int, what: str) -> Iterator[bytes]:
        """`count` numbers, which a label may follow to the end of its line."""
        lines, found = self._lines, 0
        while found < count:
            missing = count - found
            words = lines.words(f"the end of {what}" if found else what, missing)
            numbers = list(itertools.takewhile(is_number, words[:missing]))
            if len(numbers) < len(words[:missing]):
                word = shown(words[len(numbers)])
                raise lines.error(f"expected a number for {what}, found {word}")
            found += len(numbers)
            if words[missing:] and not _is_label(words[-1]):
                seen = found + len(words[-1][:1000].split())
                cause = f"expected {count} number(s) for {what}, found {seen} by here"
                self.shared_line = self.shared_line or lines.error(cause)
                lines.unread(words[-1])
            yield from numbers


def read_sparse(source: Source) -> Reading:
    """Entries `matrix block i j value`, from either triangle."""
    header = Header(lines := source.lines.fork())
    cones = header.cones(Hermitian if source.is_complex else PSD)
    c, start = header.read_c(), lines.fork()
    if source.decimal_commas:
        _require_entry_lines(header, start.fork())
    try:
        table = lines.wrapped_table(_ENTRY, complex if source.is_complex else float)
        F = _sparse_matrices(table, Layout(cones), header.m)
    except InputError:
        # One number too many or too few shifts all the rest, so the fault shows far from its cause.
        if source.has_entry_lines():
            _require_entry_lines(header, start)
        raise
    notices = _check_end(lines, table.columns["matrix"], c, source.complete)
    return Reading(_problem(cones, F, c), notices)


def read_dense(source: Source) -> Reading:
    """Each matrix in full, block by block, with a diagonal block as a vector."""
    header = Header(lines := source.lines.fork())
    cones = header.cones(Hermitian if source.is_complex else PSD)
    c, start = header.read_c(), lines.fork()
    values = lines.numbers(complex if source.is_complex else float)
    ends = np.cumsum([n * n if n > 0 else -n for n in header.sizes])
    if values.size != (count := (header.m + 1) * int(ends[-1])):
        cause = f"{header.m + 1} dense matrices take {count} numbers, not {values.size}"
        raise lines.error(cause)
    places = np.arange(count).reshape(header.m + 1, -1)
    blocks: list[Sparse] = []
    for cone, where in zip(cones, np.split(places, ends[:-1], axis=1), strict=True):
        block = values[where].reshape(-1, *cone.shape)
        mirror = block.conj().swapaxes(1, -1)
        skew = np.abs(block - mirror).reshape(where.shape)
        if (bad := skew > _ROUNDING * np.abs(values[where]).max(axis=1, keepdims=True)).any():
            cause = f"block {len(blocks) + 1} of matrix {bad.any(axis=1).argmax()} is not symmetric"
            raise InputError(cause, line=start.line_of_word(int(where[bad][0])))
        blocks.append(sparse.csr_array(cone.pack((block + mirror) / 2).real))
    return Reading(_problem(cones, sparse.hstack(blocks, format="csr"), c))


def _problem(cones: list[Cone], F: Sparse, c: Array) -> Problem:
    return sparse_problem(cones, -F[:1], F[1:], c, maximise=True)


def _is_label(text: bytes) -> bool:
    word = text.split(None, 1)[0]
    return not (is_number(word) or re.fullmatch(rb"(?i)[-+.\d][-+.\dde]*[ij]", word))


def _is_entry(line: bytes) -> bool:
    return len(line.split(None, len(_ENTRY))) == len(_ENTRY)


def _require_entry_lines(header: Header, lines: Lines) -> None:
    """Refuse the first line that departs from the custom of one item or entry a line."""
    if header.shared_line:
        raise header.shared_line
    for line in itertools.filterfalse(_is_entry, lines):
        raise lines.error(f"expected `{' '.join(_ENTRY)}`, found {shown(line)}")


def _sparse_matrices(table: Table, layout: Layout, m: int) -> Sparse:
    """F₀ to Fₘ, packed, as rows."""
    row, block = table.index("matrix", 0, m + 1), table.index("block", 1, layout.sizes.size)
    i, j = (table.index(name, 1, layout.sizes[block]) for name in "ij")
    table.refuse((i != j) & ~layout.is_matrix[block], "an off-diagonal entry in a diagonal block")
    value, position = table.columns["value"], layout.position(block, i, j)
    shape = m + 1, layout.dimension
    F = table.with_values(value.real).matrix(row, position, shape)
    if not np.iscomplexobj(value):
        return F
    np.maximum.at(largest := np.zeros(m + 1), row, np.abs(value))
    unreal = (i == j) & (np.abs(value.imag) > _ROUNDING * largest[row])
    table.refuse(unreal, "a diagonal entry must be real")
    position = np.where(i == j, position, layout.imaginary_position(block, i, j))
    return F + table.with_values(np.sign(j - i) * value.imag).matrix(row, position, shape)


def _check_end(lines: Lines, matrices: Array, c: Array, complete: bool) -> tuple[str, ...]:
    """The format has no end mark, so only missing last matrices show that a file was cut short."""
    if matrices.size == 0:
        raise lines.error("the file ends before the first entry")
    if (last := int(matrices.real.max())) == c.size:
        return ()
    cause = f"the entries stop at matrix {last} of {c.size}; the file may be cut short"
    if c[last:].any() and not (complete and last + 1 == c.size):
        raise lines.error(f"{cause} (give an empty matrix one entry of 0)")
    return (cause,)
