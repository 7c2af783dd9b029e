"""Array files, told apart by their contents: NumPy, Matrix Market, and tables of text."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from conesplit import InputError
from conesplit.plugin import Array, Sparse, decode, read_bytes, require, require_memory
from conesplit_problems import records
from conesplit_problems.checks import real_array, require_order
from conesplit_problems.columns import kept_columns
from conesplit_problems.tables import parse_table

_NUMPY_MAGIC = b"\x93NUMPY"
# A misplaced banner counts too: the entries below it would pass for a table of three columns.
_MARKET = re.compile(r"(?i)%%matrixmarket|%matrixmarket\s+matrix")


def read_matrix(
    path: Path, *, ignore: Sequence[int | str] = (), header: bool | None = None
) -> Array:
    """The array in a file, without the columns in `ignore`."""
    data = read_bytes(path)
    if data.startswith(_NUMPY_MAGIC):
        M = parse_npy(data)
    elif _MARKET.search(text := records.plain_text(decode(data, path)), 0, 4096):
        M = _parse_market(text)
    else:
        return parse_table(text, ignore, header)
    return M[:, kept_columns(M.shape[1], ignore)] if M.ndim == 2 else M


def read_entries(path: Path) -> Array | Sparse:
    """The known entries of a matrix, from `.npy` with NaN for the others, or from a list.

    A list has the header `rows columns entries`, after a Matrix Market banner or without one.
    """
    data = read_bytes(path)
    if data.startswith(_NUMPY_MAGIC):
        return parse_npy(data)
    text = records.plain_text(decode(data, path))
    banner = _banner(text) if _MARKET.search(text, 0, 4096) else []
    require("pattern" not in banner, "a Matrix Market pattern gives no values")
    if "array" in banner:
        return _parse_market(text)
    head, *lines = records.below_title(records.content_lines(text))
    n, width, count = records.header(head, "rows columns entries", dense=False)
    with records.at_line(head):
        require_order(n + width, dense=False)
        require(
            n == width or "symmetric" not in banner, f"a symmetric matrix cannot be {n} by {width}"
        )
    table = records.entries(lines, (n, width))
    records.require_count(head, count, len(table))
    return records.listed(table, lines, (n, width), mirror="symmetric" in banner)


def parse_npy(data: bytes) -> Array:
    """The real array in the bytes of a `.npy` file. Pickled objects are refused."""
    require(data.startswith(_NUMPY_MAGIC), "is not a .npy file, as written by numpy.save")
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header surfaces as any of half a dozen exceptions.
        raise InputError(f"is not a .npy file of numbers: {str(error)[:120]}") from None
    return real_array(array, "the file's contents")


def _banner(text: str) -> list[str]:
    banner = text.lstrip().partition("\n")[0].lower().split()[1:]
    allowed = ("matrix", "array coordinate", "real double integer pattern", "general symmetric")
    with records.at_line((text.count("\n", 0, text.index("%")) + 1, "")):
        require(text.lstrip().startswith("%"), "the Matrix Market banner must start the file")
        require(
            len(banner) == 4 and all(w in a.split() for w, a in zip(banner, allowed, strict=True)),
            f"expected a real matrix, general or symmetric, not {' '.join(banner)[:60]!r}",
        )
    return banner


def _parse_market(text: str) -> Array:
    """SciPy's reader adds repeated entries and reads `1,5` as 1, so the layout is read here."""
    banner = _banner(text)
    (head, *lines), dense = records.content_lines(text), banner[1] == "array"
    n, width, *count = records.header(head, "rows columns" if dense else "rows columns entries")
    symmetric = banner[3] == "symmetric"
    with records.at_line(head):
        require(n == width or not symmetric, f"a symmetric matrix cannot be {n} by {width}")
        require_memory(8 * n * width, f"a matrix of {n} by {width}")
    if dense:
        return _from_stream(head, lines, np.zeros((n, width)), symmetric)
    table = records.entries(lines, (n, width), (2 if banner[2] == "pattern" else 3,))
    records.require_count(head, count[0], len(table))
    return (
        records.mirrored(table, lines, n) if symmetric else records.placed(table, lines, n, width)
    )


def _from_stream(head: records.Line, lines: list[records.Line], M: Array, symmetric: bool) -> Array:
    """Values come column by column, and of a symmetric matrix only from the diagonal down."""
    values = [value for line in lines for value in records.numbers(line)]
    records.require_count(head, len(M) * (len(M) + 1) // 2 if symmetric else M.size, len(values))
    if not symmetric:
        return np.reshape(values, M.shape, order="F")
    i, j = np.triu_indices(len(M))
    M[i, j] = M[j, i] = values
    return M
