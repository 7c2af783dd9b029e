"""Registered methods as hosts, since a step or a control can only be tried inside a method."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import attrs

from conesplit.specs.component import Component
from conesplit.specs.options import REQUIRED
from conesplit.specs.registry import Registry
from conesplit.specs.spec import Entry, Phase, Spec, load_spec
from conesplit.support.errors import InputError


@functools.lru_cache(maxsize=1)
def methods(registry: Registry) -> list[Spec]:
    """Every method that loads."""
    specs = []
    for method in registry.components("method"):
        with suppress(InputError):
            specs.append(load_spec(method.name, registry=registry))
    return specs


def walk(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Some entries, and all those nested in their options."""
    for entry in entries:
        yield entry
        for value in entry.options.values():
            items = value if isinstance(value, tuple) else [value]
            yield from walk(item for item in items if isinstance(item, Entry))


def entries_of(spec: Spec, *phases: Phase) -> list[Entry]:
    """The entries at work in some phases of a spec."""
    own = [entry for p in phases for entry in (*p.reductions, *p.steps, *p.controls)]
    return list(walk([*spec.blocks.values(), *spec.reductions, *spec.controls, *own]))


def uses(entries: Iterable[Entry], component: Component) -> list[Entry]:
    wanted = component.kind, component.name
    return [entry for entry in entries if (entry.kind, entry.use) == wanted and entry.enabled]


def required(component: Component) -> list[str]:
    return [k for k, option in component.options.items() if option.default is REQUIRED]


def hosts(
    component: Component, specs: list[Spec], options: Mapping[str, Any]
) -> list[tuple[Spec, Phase]]:
    """The phases that use a step or a control.

    If none does, or `options` are given, it is added to each phase, and borrows any further
    required option from the entries there.
    """
    phases = [(spec, phase) for spec in specs for phase in spec.phases]
    found = [(spec, phase) for spec, phase in phases if uses(entries_of(spec, phase), component)]
    if found and not options:
        return [(_starting_with(spec, phase), phase) for spec, phase in found]
    found = []
    for spec, phase in phases:
        known = {k: v for entry in entries_of(spec, phase) for k, v in entry.options.items()}
        known["steps"] = phase.steps
        borrowed = {key: known[key] for key in required(component) if key in known}
        entry = Entry(component.kind, component.name, borrowed | dict(options))
        if component.kind == "step":
            phase = attrs.evolve(phase, steps=(*phase.steps, entry))
        else:
            phase = attrs.evolve(phase, controls=(*phase.controls, entry))
        found.append((attrs.evolve(spec, phases=(phase,)), phase))
    return found


def _starting_with(spec: Spec, phase: Phase) -> Spec:
    """The spec reordered, lest an earlier phase solve a small problem before this one runs."""
    return attrs.evolve(spec, phases=(phase, *(p for p in spec.phases if p is not phase)))


def without(component: Component, spec: Spec) -> Spec:
    """A spec less a control. A standard control comes back when the spec is loaded."""

    def others(controls: tuple[Entry, ...]) -> tuple[Entry, ...]:
        return tuple(entry for entry in controls if entry.use != component.name)

    phases = tuple(attrs.evolve(phase, controls=others(phase.controls)) for phase in spec.phases)
    return attrs.evolve(spec, controls=others(spec.controls), phases=phases)
