"""From a file to a problem, through a problem class or a format."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from conesplit.model.problem import Problem
from conesplit.specs.component import Component
from conesplit.specs.registry import Registry, installed
from conesplit.support.errors import InputError, require
from conesplit.support.files import read_bytes


def read(
    path: str | PathLike[str],
    problem: str | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    registry: Registry | None = None,
) -> Problem:
    """The relaxation of an instance of a problem class or, without one, a general problem."""
    require(isinstance(path, str | PathLike), f"expected a file's name, not {type(path).__name__}")
    require(isinstance(problem, str | None), "problem must be the name of a problem class")
    require(isinstance(params, Mapping | None), "params must be a mapping")
    registry, path = registry or installed(), Path(path)
    if problem:
        reader = _reader(registry.get("problem_class", problem), params)
        with _blaming(path, path):
            return reader.read(path).relax()
    with _rereadable(path) as source:
        with _blaming(path, source):
            component = _format(source, registry)
        reader = _reader(component, params)
        with _blaming(path, source):
            return reader.read(source)


def _reader(component: Component, params: Mapping[str, Any] | None) -> Any:
    return component.factory(**component.checked(params or {}, component.name))


@contextmanager
def _rereadable(path: Path) -> Iterator[Path]:
    """The file itself, or a copy of a pipe, which telling its format would drain."""
    try:
        piped = path.is_fifo()
    except OSError:  # Reading it will name the cause.
        piped = False
    if not piped:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(read_bytes(path))
        yield copy


@contextmanager
def _blaming(path: Path, source: Path) -> Iterator[None]:
    """Name `path` in the errors of reading `source`, unless they name a file of their own."""
    try:
        yield
    except InputError as error:
        place = path if error.path in (None, source) else error.path
        raise InputError(error.cause, place, error.line) from None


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
