"""TOML from users, held to a depth and a length of key that the rest of the program can take."""

import os
import re
import tomllib
from typing import Any

from conesplit.support.errors import InputError, require
from conesplit.support.text import plain_typography, read_text

_DEEPEST, _LONGEST_KEY = 64, 256
_TOO_DEEP = f"keys, tables and lists may be nested at most {_DEEPEST} deep"
# Every closing quote is optional, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+)""",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_DEEPEST}}}")


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A file's table; see `read_text` and `parse_toml`."""
    text = read_text(path, verbatim=True)
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None


def parse_toml(text: str) -> dict[str, Any]:
    """The table of a text. Strings, which may be file names, stay as they are written."""
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[::2] = map(plain_typography, pieces[::2])
    text = "".join(pieces)
    # The parser takes time and memory of the square of a key's depth, so this check comes first.
    pieces[1::2] = ("_" + "\n" * piece.count("\n") for piece in pieces[1::2])
    if deep := _DEEP_KEY.search(bare := "".join(pieces)):
        raise InputError(_TOO_DEEP, line=bare.count("\n", 0, deep.start()) + 1)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        cause = f"not valid TOML: {str(error)[:_LONGEST_KEY]}"
        raise InputError(cause, line=int(line[1]) if line else None) from None
    _check(table, _DEEPEST)
    return table


def _check(value: Any, depth: int) -> None:
    require(depth >= 0, _TOO_DEEP)
    if isinstance(value, dict):
        key = max(value, key=len, default="")
        require(
            len(key) <= _LONGEST_KEY,
            f"the key that starts {key[:20]!r} is longer than {_LONGEST_KEY} characters",
        )
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            _check(item, depth - 1)
