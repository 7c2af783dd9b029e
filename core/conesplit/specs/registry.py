"""Collecting what the plugins register."""

import functools
import warnings
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import attrs
import pluggy

from conesplit.specs import hookspecs
from conesplit.support.errors import InputError, unknown

_HOOKS = {
    "problem_class": "conesplit_problem_classes",
    "method": "conesplit_methods",
    "step": "conesplit_steps",
    "control": "conesplit_controls",
    "reduction": "conesplit_reductions",
    "block": "conesplit_blocks",
    "projector": "conesplit_projectors",
    "linear_solver": "conesplit_linear_solvers",
    "condition": "conesplit_conditions",
    "theorem": "conesplit_theorems",
    "defaults": "conesplit_defaults",
    "format": "conesplit_formats",
    "command": "conesplit_commands",
}


@attrs.frozen
class Component:
    """One registered name: its factory (a spec, for a method) and the plugin that gave it."""

    kind: str
    name: str
    factory: Any
    plugin: str
    package: str


class Registry:
    """The components of every installed plugin, and of any `plugins` given as objects.

    A plugin that fails to load is left out with a warning and listed in `failures`. A name that
    two plugins claim is an error, naming both, for whoever asks for it.
    """

    kinds = tuple(_HOOKS)

    def __init__(self, plugins: Iterable[object] = ()) -> None:
        self.failures: dict[str, str] = {}
        self._claims: dict[str, dict[str, list[Component]]] = {kind: {} for kind in _HOOKS}
        for entry in sorted(metadata.entry_points(group="conesplit"), key=lambda e: e.value):
            package = entry.dist.name if entry.dist else entry.module
            try:
                self._collect(entry.load(), entry.value, package)
            except (Exception, SystemExit) as error:
                plugin = f"{entry.name} ({entry.value})"
                self.failures[plugin] = f"{type(error).__name__}: {error}"
                warnings.warn(f"plugin {plugin} of {package} failed to load: {error}", stacklevel=2)
        for given in plugins:
            name = getattr(given, "__name__", type(given).__name__)
            self._collect(given, name, name)

    def _collect(self, plugin: object, name: str, package: str) -> None:
        manager = pluggy.PluginManager("conesplit")
        manager.add_hookspecs(hookspecs)
        manager.register(plugin, name)
        manager.check_pending()
        found = [
            Component(kind, key, factory, name, package)
            for kind, hook in _HOOKS.items()
            for mapping in getattr(manager.hook, hook)()
            for key, factory in mapping.items()
        ]
        for component in found:
            self._claims[component.kind].setdefault(component.name, []).append(component)

    def components(self, kind: str) -> list[Component]:
        """Every component of a kind, by name."""
        claims = self._claims[kind]
        return [component for name in sorted(claims) for component in claims[name]]

    def get(self, kind: str, name: str) -> Component:
        what, claims = kind.replace("_", " "), self._claims[kind]
        if name not in claims:
            failed = "".join(f" (plugin {plugin} failed to load)" for plugin in self.failures)
            raise InputError(f"{unknown(what, name, claims)}{failed}")
        if len(claims[name]) > 1:
            rivals = " and ".join(f"{c.plugin} ({c.package})" for c in claims[name])
            raise InputError(f"the {what} {name!r} is claimed by both {rivals}")
        return claims[name][0]


@functools.cache
def installed() -> Registry:
    """The registry of the installed plugins, made on first use."""
    return Registry()
