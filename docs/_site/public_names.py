"""The public names, each with its docstring and its signature as the source spells it."""

import ast
import functools
import importlib
import inspect
import sys
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import attrs

MODULES = (
    "conesplit",
    "conesplit.plugin",
    "conesplit.testing",
    "conesplit_problems",
    "conesplit_problems.generators",
    "conesplit_plugins.operators",
    "conesplit_plugins.sets",
    "conesplit_plugins.cones",
    "conesplit_plugins.blocks",
    "conesplit_plugins.cvxpy",
    "conesplit_plugins.formats",
    "conesplit_plugins.reporting",
    "conesplit_plugins.batch",
)


class Public(NamedTuple):
    """A name in a module's `__all__`. `home` is its full name in the first module that has it."""

    module: str
    name: str
    value: Any
    home: str


class Definition(NamedTuple):
    """A class, function, method, property, attribute or constant ("data")."""

    kind: str
    name: str
    signature: str
    doc: str
    members: tuple["Definition", ...] = ()


@functools.cache
def public_names() -> list[Public]:
    homes: dict[tuple[str, int], str] = {}
    found = []
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            home = homes.setdefault((name, id(value)), f"{module.__name__}.{name}")
            found.append(Public(module.__name__, name, value, home))
    return found


def defined(public: Public) -> Definition:
    """Follow a name's imports to its source. The comment above an assignment is its docstring."""
    module, node = _find(public.module, public.name)
    if isinstance(node, ast.FunctionDef):
        return Definition("function", public.name, _signature(node), ast.get_docstring(node) or "")
    if isinstance(node, ast.ClassDef):
        members = tuple(_members(public.value))
        doc = ast.get_docstring(node) or ""
        return Definition("class", public.name, _constructor(public.value), doc, members)
    return Definition("data", public.name, f" = {ast.unparse(node.value)}", _comment(module, node))


@functools.cache
def _source(module: str) -> tuple[list[str], ast.Module]:
    text = Path(sys.modules[module].__file__).read_text("utf-8")
    return text.split("\n"), ast.parse(text)


def _name(node: ast.stmt) -> str:
    target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
    return getattr(node, "name", None) or getattr(target, "id", "")


def _find(module: str, name: str) -> tuple[str, Any]:
    for node in reversed(_source(module)[1].body):  # the last definition counts, as for overloads
        if _name(node) == name:
            return module, node
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            if (alias.asname or alias.name) == name:
                return _find(node.module, alias.name)
    raise LookupError(f"{module} does not define {name}")


def _comment(module: str, node: ast.stmt) -> str:
    above = (line.strip() for line in reversed(_source(module)[0][: node.lineno - 1]))
    comment = list(takewhile(lambda line: line.startswith("#"), above))
    return " ".join(line.removeprefix("# ") for line in reversed(comment))


def _signature(node: ast.FunctionDef, *, returns: bool = True) -> str:
    parameters = ast.unparse(node.args).split(", ")
    shown = ", ".join(parameters[parameters[0] in ("self", "cls") :])
    result = ast.unparse(node.returns).strip("'") if returns and node.returns else ""
    return f"({shown}) -> {result}" if result else f"({shown})"


def _bodies(cls: type) -> Iterator[tuple[str, ast.stmt]]:
    """The statements of a class and then of its bases, as far as they are conesplit's."""
    for base in cls.__mro__:
        if base.__module__.startswith("conesplit"):
            module, node = _find(base.__module__, base.__name__)
            yield from ((module, statement) for statement in node.body)


def _constructor(cls: type) -> str:
    for _, node in _bodies(cls):
        if _name(node) == "__init__":
            return _signature(node, returns=False)
    if not attrs.has(cls):
        return ""
    parameters = [
        p.replace(annotation=p.empty, default=p.default if _is_plain(p.default) else ...)
        for p in inspect.signature(cls).parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def _is_plain(default: Any) -> bool:
    return default is inspect.Parameter.empty or isinstance(default, float | int | str | None)


def _members(cls: type) -> Iterator[Definition]:
    """What a class has, less what it takes unchanged from a base that has an entry of its own."""
    bases = [p.value for p in public_names() if any(p.value is b for b in cls.__mro__[1:])]
    theirs = {node for base in bases for _, node in _bodies(base)}
    # What another library's base class asks for, as CVXPY's solver does, is for that library.
    foreign = (base for base in cls.__mro__ if not base.__module__.startswith("conesplit"))
    seen = {name for base in foreign for name in vars(base)}
    for module, node in _bodies(cls):
        name = _name(node)
        if not name or name.startswith("_") or name in seen or node in theirs:
            continue
        seen.add(name)
        if isinstance(node, ast.AnnAssign):
            kind = f": {ast.unparse(node.annotation)}"
            yield Definition("attribute", name, kind, _comment(module, node))
        elif isinstance(node, ast.FunctionDef):
            namesakes = (n for _, n in _bodies(cls) if _name(n) == name and type(n) is type(node))
            doc = next(filter(None, map(ast.get_docstring, namesakes)), "")
            if any("property" in ast.unparse(mark) for mark in node.decorator_list):
                yield Definition("property", name, ": " + ast.unparse(node.returns).strip("'"), doc)
            else:
                yield Definition("method", name, _signature(node), doc)
