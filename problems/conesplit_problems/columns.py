"""Which columns of a table are not coordinates: those the user names, and the row index."""

import itertools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from conesplit.plugin import Array, require, unknown

# pandas writes its index under an empty heading. When it reads such a file back, it calls a column
# without a heading "Unnamed: k", k counting from 0, and that is what it writes the next time.
_UNNAMED = re.compile(r"|#|Unnamed: \d+(\.\d+)?")
_FORMER_INDEX = re.compile(r"Unnamed: 0(\.\d+)*")


def kept_columns(width: int, ignore: Sequence[int | str], names: Sequence[str] = ()) -> list[int]:
    """The positions left after `ignore`: names, numbers from 1, or −1 for the last column."""
    dropped = set()
    for column in ignore:
        if isinstance(column, str):
            dropped.add(_position(column, names))
        else:
            require(0 < abs(column) <= width, f"no column {column} to ignore among 1 to {width}")
            dropped.add(column - 1 if column > 0 else width + column)
    return [k for k in range(width) if k not in dropped]


def _position(column: str, names: Sequence[str]) -> int:
    """The column of this name or, failing that, of the same name in another case or form."""
    found = [k for k, name in enumerate(names) if name == column]
    found = found or [k for k, name in enumerate(names) if _folded(name) == _folded(column)]
    if not found:
        raise unknown("column", column, names)
    require(len(found) == 1, f"{len(found)} columns are named {column!r}; ignore them by number")
    return found[0]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


def is_former_index(name: str) -> bool:
    return bool(_FORMER_INDEX.fullmatch(name))


def index_columns(names: Sequence[str]) -> set[int]:
    """The columns that hold the row index of R or pandas, which may have several levels."""
    levels = len(list(itertools.takewhile(is_unnamed, names)))
    if levels == len(names) or not all(names[levels:]):  # It may be an indented title.
        levels = min(levels, 1)
    return {k for k, name in enumerate(names) if k < levels or is_former_index(name)}


def counts_rows(column: Array) -> bool:
    """Whether three or more whole numbers rise one by one."""
    return column.size > 2 and bool((column == np.floor(column[0]) + np.arange(column.size)).all())
