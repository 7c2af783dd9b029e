"""The one exception for bad input, and the checks that raise it."""

import difflib
from collections.abc import Iterable
from os import PathLike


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
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


def require(condition: object, cause: str) -> None:
    """Raise `InputError(cause)` unless the condition holds."""
    if not condition:
        raise InputError(cause)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest match."""
    names = sorted(known)
    folded = {each.casefold(): each for each in names}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"unknown {what} {name!r}; did you mean {folded[nearest[0]]!r}?")
    return InputError(f"unknown {what} {name!r}; known: {', '.join(names) or 'none'}")
