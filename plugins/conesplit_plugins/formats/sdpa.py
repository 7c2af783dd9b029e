"""Reading SDPA's files, sparse, dense or complex, and telling which of these a file is."""

import itertools
import re
import warnings
from collections.abc import Callable
from pathlib import Path

from conesplit import InputError, Problem
from conesplit.plugin import decode, read_text
from conesplit_plugins.formats.lines import Lines, is_number
from conesplit_plugins.formats.sdpa_layouts import Header, Reading, Source, read_dense, read_sparse

_BLANKS = bytes.maketrans(b",(){}", b"     ")
_REMARKS = [re.compile(re.escape(mark) + rb".*") for mark in (b'"', b"*", b"=", b"#", b"%")]
_EXTENSION = re.compile(rb"\n\*(INTEGER|RANK1)\*?[ \t]*\n\*\d")
# A number with one comma in it, which blanks set off from its neighbour.
_DECIMAL_COMMA = re.compile(
    rb"\d[ \t]+[-+]?\d+,\d+([de][-+]?\d+)?(?!\S)|(?<!\S)[-+]?\d+,\d+[ \t]+[-+]?\d", re.IGNORECASE
)
_IMAGINARY = re.compile(rb"(?<=[\d.])[ij](?!\S)", re.IGNORECASE)
_NAMING = "a sparse file's name ends in .dat-s, and a dense file's in .dat"


class Sdpa:
    """SDPA files: sparse as in SDPLIB, dense, or complex."""

    # Dense files are recognised by their contents, since many other formats end in .dat too.
    suffixes = (".dat-s", ".dat-c", ".sdpa")

    def recognises(self, head: bytes) -> bool:
        try:
            Header(_lines(_without_remarks(decode(head).encode())))
        except InputError:
            return False
        return True

    def read(self, path: Path) -> Problem:
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        source = _source(read_text(path).encode(), suffix)
        declared = suffix in (".dat-s", ".dat-c")
        problem, notices = _as_sparse(source) if declared else _as_either(source, suffix)
        for notice in notices:
            warnings.warn(notice, stacklevel=2)
        return problem


def _source(data: bytes, suffix: str) -> Source:
    if found := _EXTENSION.search(data):
        cause = f"*{found[1].decode()} constraints are not supported"
        raise InputError(cause, line=data.count(b"\n", 0, found.start()) + 2)
    complete, data = data.endswith(b"\n"), _without_remarks(data)
    lines = _lines(data)
    return Source(
        lines,
        complete=complete,
        is_complex=suffix == ".dat-c" or _has_imaginary_parts(lines),
        decimal_commas=b"," in data and _DECIMAL_COMMA.search(data) is not None,
    )


def _without_remarks(data: bytes) -> bytes:
    for remark in _REMARKS:
        data = remark.sub(b"", data)
    return data


def _lines(data: bytes) -> Lines:
    """The lines without punctuation, from below any title."""
    lines = Lines(data.translate(_BLANKS))
    title = itertools.takewhile(lambda line: not is_number(line.split(None, 1)[0]), lines.fork())
    return lines.fork(sum(1 for _ in title))


def _has_imaginary_parts(lines: Lines) -> bool:
    # Looking for the bare letters first is many times faster.
    chunks = (chunk for chunk in lines.fork().chunks() if any(unit in chunk for unit in b"ijIJ"))
    return any(map(_IMAGINARY.search, chunks))


def _as_sparse(source: Source) -> Reading:
    """A file whose name says that it is sparse."""
    sparse = _attempt(read_sparse, source)
    if not isinstance(sparse, InputError):
        return sparse
    if isinstance(_attempt(read_dense, source), InputError):
        raise sparse
    raise InputError(f"{sparse.cause}. If the file is dense: {_NAMING}", line=sparse.line)


def _as_either(source: Source, suffix: str) -> Reading:
    """A file of any other name, whose numbers may fit one layout, both or neither."""
    sparse, dense = _attempt(read_sparse, source), _attempt(read_dense, source)
    if isinstance(sparse, InputError):
        if isinstance(dense, InputError):
            raise _likelier_fault(source, suffix, sparse, dense)
        return dense
    if isinstance(dense, InputError):
        doubt = f"read as sparse SDPA, since as a dense file it is faulty ({dense}); {_NAMING}"
        return sparse.noting(doubt) if suffix == ".dat" else sparse
    doubt = "the numbers fit both the sparse and the dense layout"
    if suffix not in (".dat", ".sdpa"):
        raise InputError(f"{doubt}, so rename the file: {_NAMING}")
    layout, reading = ("dense", dense) if suffix == ".dat" else ("sparse", sparse)
    return reading.noting(f"{doubt}, and are read as {layout}; {_NAMING}")


def _attempt(read: Callable[[Source], Reading], source: Source) -> Reading | InputError:
    try:
        return read(source)
    except InputError as error:
        return error


def _likelier_fault(
    source: Source, suffix: str, sparse: InputError, dense: InputError
) -> InputError:
    fault = dense if suffix == ".dat" and not source.has_entry_lines() else sparse
    if suffix == ".sdpa" or not Header(source.lines.fork()).shared_line:
        return fault
    # Almost any table of whole numbers starts like a header that ignores line ends.
    return InputError(f"not in a known format; name its class with --problem (as SDPA, {fault})")
