"""Components and their options as one line of text."""

import inspect
from collections.abc import Mapping
from typing import Any

import tomli_w


def headline(factory: object) -> str:
    """The first line of a factory's docstring."""
    return (inspect.getdoc(factory) or "").partition("\n")[0]


def toml_key(key: str) -> str:
    return _escaped(tomli_w.dumps({key: 0}).removesuffix(" = 0\n"))


def toml_value(value: Any) -> str:
    """A value on one line, where tomli_w would give each item of a list a line of its own."""
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return _escaped(tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n"))


def _escaped(text: str) -> str:
    """TOML allows some characters in a string that a terminal would obey."""
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)
