"""The reference as reStructuredText, from the docstrings and the registry."""

import functools
import inspect
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from public_names import MODULES, Definition, Public, defined, public_names

from conesplit import Registry
from conesplit.plugin import REQUIRED, Component, Entry, read_toml
from conesplit.specs import hookspecs
from conesplit.specs.component import KINDS
from conesplit_plugins.commands.wording import toml_value


@functools.cache
def reference_pages() -> dict[str, str]:
    """The text of a page for each public module, and for each kind of component."""
    registry = Registry()
    pages = {module: _module_page(module) for module in MODULES}
    pages |= {f"kind-{kind}": _kind_page(kind, registry) for kind in registry.kinds}
    return {name: "\n\n".join(parts) + "\n" for name, parts in pages.items()}


def prose(docstring: str) -> str:
    """A docstring, in which only `code`, lists and indented formulas are markup.

    Everything else comes out as it is written, such as A*y and |x|.
    """
    parts = []
    for paragraph in filter(None, docstring.split("\n\n")):
        if paragraph.startswith(" "):
            parts.append(f"::\n\n{paragraph}")
        else:
            lead, *items = re.split(r"^- ", paragraph, flags=re.MULTILINE)
            parts += [_line(lead), *(f"- {_line(item)}" for item in items)]
    return "\n\n".join(filter(None, parts))


def _line(text: str) -> str:
    pieces = " ".join(text.split()).split("`")
    pieces[::2] = (re.sub(r"([\\*|_:.+-])", r"\\\1", piece) for piece in pieces[::2])
    pieces[1::2] = (rf"\ ``{piece}``\ " for piece in pieces[1::2])
    return "".join(pieces).removeprefix("\\ ").removesuffix("\\ ")


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}"


def _contents(links: Iterable[str]) -> str:
    """A page's names at a glance, since a narrow window hides the theme's table of contents."""
    return f"**Contents:** {', '.join(links)}."


def _module_page(module: str) -> Iterator[str]:
    yield _heading(module, "=")
    yield f".. py:module:: {module}"
    yield prose(inspect.getdoc(sys.modules[module]) or "")
    yield _contents(f":py:obj:`~{p.home}`" for p in public_names() if p.module == module)
    for public in public_names():
        if public.module == module and public.home == f"{module}.{public.name}":
            yield _entry(defined(public), _bases(public))
        elif public.module == module:
            yield f"This module also has :py:obj:`{public.home}`."


def _bases(public: Public) -> str:
    bases = getattr(public.value, "__mro__", ())[1:]
    homes = {p.home: None for base in bases for p in public_names() if p.value is base}
    links = ", ".join(f":py:class:`~{home}`" for home in homes)
    return links and f"It also has the members of {links}."


def _entry(definition: Definition, remark: str = "") -> str:
    kind, name, signature, doc, members = definition
    if signature.startswith((":", " =")):
        option = "type" if signature.startswith(":") else "value"
        signature = f"\n   :{option}: {signature.lstrip(':= ')}"
    body = "\n\n".join(filter(None, [prose(doc), remark, *map(_entry, members)]))
    return f".. py:{kind}:: {name}{signature}\n\n{textwrap.indent(body, '   ')}"


def _kind_page(kind: str, registry: Registry) -> Iterator[str]:
    hook = KINDS[kind].hook
    yield _heading(hook.removeprefix("conesplit_").replace("_", " ").capitalize(), "=")
    yield prose(f"These come from the hook `{hook}`. {inspect.getdoc(getattr(hookspecs, hook))}")
    components = [c for c in registry.components(kind) if c.package == "conesplit"]
    yield _contents(f"`{component.name}`_" for component in components)
    for component in components:
        yield _heading(component.name, "-")
        yield from (_factory if callable(component.factory) else _spec)(component)


def _spec(component: Component) -> Iterator[str]:
    source = component.factory
    table = source if isinstance(source, Mapping) else read_toml(source)
    if "description" in table:
        yield prose(f"{table['description']}.")
    if isinstance(source, Mapping):
        text = "\n".join(f"{key} = {toml_value(value)}" for key, value in source.items())
    else:
        text = re.sub(r"^description = .*\n+", "", Path(source).read_text("utf-8"), flags=re.M)
    yield f".. code-block:: toml\n\n{textwrap.indent(text, '   ')}"


def _factory(component: Component) -> Iterator[str]:
    yield prose(inspect.getdoc(component.factory) or "")
    if needs := getattr(component.factory, "needs", ()):
        yield prose(f"The problem must meet these conditions: `{'`, `'.join(needs)}`.")
    rows = [
        (f"``{key}``", _line(_type(option.type)), _default(option.default))
        for key, option in component.options.items()
    ]
    if rows:
        cells = ("   * - " + "\n     - ".join(r) for r in [("Option", "Type", "Default"), *rows])
        yield ".. list-table::\n   :header-rows: 1\n\n" + "\n".join(cells)


def _type(annotation: Any) -> str:
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    return re.sub(r"\b(\w+\.)+", "", text)


def _default(value: Any) -> str:
    if value is REQUIRED or value is None:
        return "required" if value is REQUIRED else "none"
    if isinstance(value, Entry):
        value = value.to_table() if value.options else value.use
    return f"``{toml_value(value)}``"
