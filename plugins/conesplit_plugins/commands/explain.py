"""`conesplit explain`."""

import io
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from typing import Any

from conesplit import Registry, load_spec
from conesplit.plugin import Spec, installed, parse_assignments
from conesplit_plugins.commands.arguments import add_overrides
from conesplit_plugins.commands.wording import headline, toml_key, toml_value
from conesplit_plugins.methods.coverage import coverage
from conesplit_plugins.reporting.summary import printable


class Explain:
    """Print a method's resolved spec as TOML, with the theorem that covers each phase.

    Every default is filled in. The output is itself a spec: edit it and give it to --method.
    """

    def configure(self, parser: ArgumentParser) -> None:
        parser.add_argument("method", metavar="NAME|SPEC.toml", help="a method")
        add_overrides(parser)

    def run(self, arguments: Namespace) -> int:
        spec = load_spec(arguments.method, parse_assignments(arguments.set))
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # TOML is UTF-8 in every locale.
        print(explain(spec))
        return 0


def explain(spec: Spec, registry: Registry | None = None) -> str:
    """A spec as commented TOML, from which `load_spec` gives it back."""
    registry, table = registry or installed(), spec.to_table()
    lines = []
    for phase in spec.phases:
        lines += _comment(f"Phase {phase.name}: {coverage(spec, phase.name, registry)}")
    # The steps are the method, so they come before what watches and prepares them.
    table = dict(sorted(table.items(), key=lambda item: item[0] not in ("steps", "phases")))
    return "\n".join([*lines, "", *_table(table, (), registry)])


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 98, break_on_hyphens=False)]


def _table(table: Mapping[str, Any], path: tuple[str, ...], registry: Registry) -> Iterator[str]:
    """Plain values first, as TOML demands, and then each table under a header of its own."""
    nested = {key: value for key, value in table.items() if _children(value)}
    for key, value in table.items():
        if key not in nested:
            yield f"{toml_key(key)} = {toml_value(value)}"
    for key, value in nested.items():
        name = ".".join(map(toml_key, (*path, key)))
        for child in _children(value):
            yield ""
            if (kind := key.removesuffix("s")) in registry.kinds and "use" in child:
                yield from _comment(headline(registry.get(kind, child["use"]).factory))
            yield f"[[{name}]]" if isinstance(value, list) else f"[{name}]"
            yield from _table(child, (*path, key), registry)


def _children(value: Any) -> list[Mapping[str, Any]]:
    """The tables that a value is made of, or none if it is written on one line."""
    items = value if isinstance(value, list) else [value]
    return items if value and all(isinstance(item, Mapping) for item in items) else []
