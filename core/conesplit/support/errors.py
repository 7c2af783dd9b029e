"""The one exception for bad input, and the checks that raise it."""

import difflib
import unicodedata
from collections.abc import Iterable
from os import PathLike

_LONGEST_NAME = 80


class InputError(ValueError):
    """A file, array, option or composition that cannot be used, and where the fault lies."""

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        place = [str(self.path)] if self.path is not None else []
        place += [f"line {self.line}"] if self.line is not None else []
        return escaped(f"{', '.join(place)}: {self.cause}" if place else self.cause)


def escaped(text: str) -> str:
    """Text with the characters that would steer a terminal spelt out, as in a Python string."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1] for c in text
    )


def require(condition: object, cause: str) -> None:
    """Raise `InputError(cause)` unless the condition holds."""
    if not condition:
        raise InputError(cause)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest match."""
    names = sorted(known)
    if isinstance(name, str) and len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}..."
    folded = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"unknown {what} {name!r}; did you mean {folded[nearest[0]]!r}?")
    return InputError(f"unknown {what} {name!r}; known: {escaped(', '.join(names)) or 'none'}")
