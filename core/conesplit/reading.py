"""From a file to a problem, through a problem class or a format."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from conesplit.errors import InputError
from conesplit.files import read_bytes
from conesplit.options import check_options
from conesplit.problem import Problem
from conesplit.registry import Component, Registry, installed


def read(
    path: str | PathLike[str],
    problem: str | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    registry: Registry | None = None,
) -> Problem:
    """The relaxation of an instance of a problem class or, without one, a general problem."""
    registry, path = registry or installed(), Path(path)
    component = registry.get("problem_class", problem) if problem else _format(path, registry)
    reader = component.factory(**check_options(component.factory, params or {}, component.name))
    try:
        return reader.read(path).relax() if problem else reader.read(path)
    except InputError as error:
        raise InputError(error.cause, error.path or path, error.line) from None


def _format(path: Path, registry: Registry) -> Component:
    formats = [(component, component.factory()) for component in registry.components("format")]
    name = path.name.lower().removesuffix(".gz")
    matches = [component for component, reader in formats if name.endswith(reader.suffixes)]
    if not matches:
        head = read_bytes(path)[:65536]
        matches = [component for component, reader in formats if reader.recognises(head)]
    if not matches:
        known = ", ".join(component.name for component, _ in formats)
        raise InputError(f"not in a known format ({known}); name its class with --problem", path)
    return registry.get("format", matches[0].name)
