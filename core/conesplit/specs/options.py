"""A factory's options, read from its signature, and checking values against them."""

import functools
import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal

import attrs

from conesplit.support.errors import InputError, require, unknown
from conesplit.support.toml import parse_toml

# The `default` of an option that has none.
REQUIRED = inspect.Parameter.empty


@attrs.frozen
class Option:
    type: Any
    default: Any


@functools.cache
def options_of(factory: Callable[..., Any]) -> dict[str, Option]:
    """The keyword-only parameters of a factory."""
    parameters = inspect.signature(factory, eval_str=True).parameters.values()
    return {p.name: Option(p.annotation, p.default) for p in parameters if p.kind is p.KEYWORD_ONLY}


@functools.cache
def positional_options(factory: Callable[..., Any], supplied: int) -> dict[str, Option]:
    """The parameters that follow the `supplied` arguments and could be given by position."""
    parameters = list(inspect.signature(factory, eval_str=True).parameters.values())[supplied:]
    named = [p for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    return {p.name: Option(p.annotation, p.default) for p in named}


def check_options(
    factory: Callable[..., Any], given: Mapping[str, Any], owner: str
) -> dict[str, Any]:
    """Every option of a factory: the given values, checked, and the defaults of the rest."""
    return checked_values(options_of(factory), given, owner)


def checked_values(
    options: Mapping[str, Option], given: Mapping[str, Any], owner: str
) -> dict[str, Any]:
    for key in given:
        if key not in options:
            raise InputError(f"{owner}: {unknown('option', key, options)}")
    values = {}
    for key, option in options.items():
        require(key in given or option.default is not REQUIRED, f"{owner} needs the option {key!r}")
        what = f"{owner}: {key}"
        values[key] = convert(given[key], option.type, what) if key in given else option.default
    return values


def convert(value: Any, annotation: Any, what: str) -> Any:
    """The value as the annotated type. Types that TOML cannot spell pass unchecked."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        if value is None and type(None) in arguments:
            return None
        errors = []
        for choice in (a for a in arguments if a is not type(None)):
            try:
                return convert(value, choice, what)
            except InputError as error:
                errors.append(error)
        raise errors[0]
    if origin is Literal:
        if value not in arguments:
            raise InputError(f"{what}: {unknown('value', value, map(str, arguments))}")
        return value
    if origin in (Sequence, tuple, list):
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(convert(item, arguments[0], what) for item in items)
    if annotation in _SCALARS:
        kind, words = _SCALARS[annotation]
        fits = isinstance(value, kind) and isinstance(value, bool) == (annotation is bool)
        require(fits and value == value, f"{what} must be {words}, not {value!r}")
        require(
            annotation is not float or not isinstance(value, int) or abs(value) < 1e308,
            f"{what} is too large",
        )
        return annotation(value)
    return value


_SCALARS: dict[Any, tuple[Any, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
}


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` strings as a mapping. A value is TOML if it reads as such, and else text."""
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        require(key and equals, f"expected KEY=VALUE, not {assignment!r}")
        spelling = text.lower() if text.lower() in ("true", "false") else text
        try:
            values[key] = parse_toml(f"value = {spelling}")["value"]
        except InputError:
            values[key] = (
                float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)(e[+-]?\d+)?", text) else text
            )
    return values
