"""`conesplit plugins`."""

import json
import math
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

from conesplit import InputError, Registry
from conesplit.plugin import REQUIRED, Component, Entry, installed, read_toml
from conesplit_plugins.commands.wording import headline, toml_value


class Plugins:
    """List everything registered, by kind, with its options and its package."""

    def configure(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="print one JSON object")

    def run(self, arguments: Namespace) -> int:
        found = catalogue(installed())
        print(json.dumps(found, allow_nan=False) if arguments.json else "\n".join(_lines(found)))
        return 0


def catalogue(registry: Registry) -> dict[str, Any]:
    """The components of each kind, the plugins that failed to load and the names that clash."""
    components = {kind: registry.components(kind) for kind in registry.kinds}
    clashes = []
    for kind, members in components.items():
        for name in dict.fromkeys(component.name for component in members):
            try:
                registry.get(kind, name)
            except InputError as error:
                clashes.append(str(error))
    return {
        "components": {kind: list(map(_described, found)) for kind, found in components.items()},
        "failures": registry.failures,
        "clashes": clashes,
    }


def _described(component: Component) -> dict[str, Any]:
    source = component.factory
    described = {"name": component.name, "package": component.package, "plugin": component.plugin}
    try:
        if isinstance(source, Mapping | PathLike | str):
            table = source if isinstance(source, Mapping) else read_toml(source)
            return described | {"description": str(table.get("description", "")), "options": {}}
        options = {key: _option(option.default) for key, option in component.options.items()}
    except Exception as error:  # One faulty component must not hide the others.
        return described | {"description": f"cannot be used: {error}", "options": {}}
    return described | {"description": headline(source), "options": options}


def _option(default: Any) -> dict[str, Any]:
    required = default is REQUIRED
    return {"required": required, "default": None if required else _data(default)}


def _data(value: Any) -> Any:
    """A default as strict JSON data, with text for what JSON cannot spell."""
    if isinstance(value, Entry):
        return _data(value.to_table())
    if isinstance(value, Mapping):
        return {str(key): _data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_data, value))
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int | None) else str(value)


def _lines(found: Mapping[str, Any]) -> Iterator[str]:
    for kind, members in found["components"].items():
        if members:
            yield kind.replace("_", " ").upper()
            for member in members:
                yield from _member(**member)
            yield ""
    for plugin, cause in found["failures"].items():
        yield f"FAILED TO LOAD  {plugin}: {cause}"
    for clash in found["clashes"]:
        yield f"NAME CLASH  {clash}"


def _member(
    name: str, package: str, description: str, options: Mapping[str, Any], **_: Any
) -> Iterator[str]:
    yield f"  {name} ({package})"
    shown = ", ".join(key + _default(**option) for key, option in options.items())
    for text in (description, shown and f"options: {shown}"):
        for line in textwrap.wrap(text, 94, break_on_hyphens=False):
            yield f"      {line}"


def _default(required: bool, default: Any) -> str:
    if required:
        return " (required)"
    try:
        return f"={toml_value(default)}"
    except TypeError:  # TOML cannot spell None.
        return ""
