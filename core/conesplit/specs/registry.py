"""Collecting what the plugins register."""

import functools
import os
import warnings
from collections.abc import Iterable
from importlib import metadata

import pluggy

from conesplit.specs import hookspecs
from conesplit.specs.component import KINDS, Component
from conesplit.support.errors import InputError, unknown

# Names of installed plugins to leave out, separated by commas.
_WITHOUT = "CONESPLIT_WITHOUT"
# The kinds that a spec lists side by side, and that are easily mixed up.
_LISTED = "step", "control", "reduction"


class Registry:
    """The components of every installed plugin, and of any `plugins` given as objects.

    A plugin that fails to load is left out with a warning and listed in `failures`. A name that
    two plugins claim is an error, naming both, for whoever asks for it. `without` leaves out
    installed plugins, each named by its entry point, its module or its package; so does the
    environment variable CONESPLIT_WITHOUT.
    """

    kinds = tuple(KINDS)

    def __init__(self, plugins: Iterable[object] = (), *, without: Iterable[str] = ()) -> None:
        self.failures: dict[str, str] = {}
        self._mark = object()
        self._claims: dict[str, dict[str, list[Component]]] = {kind: {} for kind in KINDS}
        for entry, package in _entry_points(without):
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
        _warn_of_unmarked_hooks(manager, plugin, name)
        found = [
            Component(kind, key, factory, name, package)
            for kind, (hook, *_) in KINDS.items()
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
        """The component of that kind and name. An unknown or contested name is an `InputError`."""
        what, claims = kind.replace("_", " "), self._claims[kind]
        if name not in claims:
            listed = _LISTED if kind in _LISTED else ()
            for other in (other for other in listed if name in self._claims[other]):
                raise InputError(f"{name!r} is a {other}, not a {what}: list it under `{other}s`")
            failed = "".join(f" (plugin {plugin} failed to load)" for plugin in self.failures)
            raise InputError(f"{unknown(what, name, claims)}{failed}")
        if len(claims[name]) > 1:
            rivals = " and ".join(f"{c.plugin} ({c.package})" for c in claims[name])
            raise InputError(f"the {what} {name!r} is claimed by both {rivals}")
        return claims[name][0]


def _entry_points(without: Iterable[str]) -> list[tuple[metadata.EntryPoint, str]]:
    """The installed plugins that are wanted, each with the name of its package."""
    asked = {without} if isinstance(without, str) else set(without)
    unwanted = asked | {name.strip() for name in os.environ.get(_WITHOUT, "").split(",")} - {""}
    wanted, known = [], set()
    for entry in sorted(metadata.entry_points(group="conesplit"), key=lambda e: e.value):
        package = entry.dist.name if entry.dist else entry.module
        known |= (names := {entry.name, entry.value, entry.module, package})
        wanted += [] if names & unwanted else [(entry, package)]
    for name in sorted(unwanted - known):
        if name in asked:
            raise unknown("plugin", name, known)
        warnings.warn(f"{_WITHOUT}: {unknown('plugin', name, known)}", stacklevel=3)
    return wanted


def _warn_of_unmarked_hooks(manager: pluggy.PluginManager, plugin: object, name: str) -> None:
    for hook, *_ in KINDS.values():
        if hasattr(plugin, hook) and not getattr(manager.hook, hook).get_hookimpls():
            warnings.warn(
                f"plugin {name}: {hook} is ignored, since it is not marked as a hook; "
                "put @hookimpl, from conesplit.plugin, above it",
                stacklevel=4,
            )


@functools.cache
def installed() -> Registry:
    """The registry of the installed plugins, made on first use."""
    return Registry()
