"""What a component asks of a problem, and what the driver asks of a component."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from conesplit.specs.registry import Registry
from conesplit.specs.spec import Entry
from conesplit.support.errors import InputError

Factory = TypeVar("Factory", bound=Callable[..., Any])

_METHODS = {
    "step": {"start": "state", "advance": "state"},
    "control": {"start": "run", "observe": "run"},
    "reduction": {"backward": "point"},
    "block": {"adjoint": "w", "minimise": "w, T, sigma, tol=0.0"},
    "projector": {"project": "x, out=None"},
    "linear_solver": {"solve": "r, start=None, tol=0.0"},
}


def needs(*conditions: str) -> Callable[[Factory], Factory]:
    """Declare the conditions, as a spec's `when` names them, without which a factory cannot work.

    Where one fails a reduction stands aside, and any other component is refused with the reason.
    """

    def declare(factory: Factory) -> Factory:
        factory.needs = conditions  # type: ignore[attr-defined]
        return factory

    return declare


def unmet(entry: Entry, need: str, registry: Registry) -> InputError:
    """The error for a component whose need does not hold."""
    name = need.removeprefix("not ")
    meaning = inspect.getdoc(registry.get("condition", name).factory) or ""
    verdict = "false" if name == need else "true"
    return InputError(
        f"the {_words(entry)} needs the condition {need!r}, and of this problem it is {verdict} "
        f"that {meaning[:1].lower()}{meaning[1:].partition(chr(10))[0]} Try the method `auto`."
    )


def require_members(entry: Entry, built: object) -> None:
    """Refuse a component that lacks a method of its protocol, before the driver trips over it."""
    for name, parameters in _METHODS.get(entry.kind, {}).items():
        if not hasattr(built, name):
            idle = ", which may do nothing" if name == "start" else ""
            raise InputError(
                f"the {_words(entry)} has no `{name}`: give {type(built).__name__} a method "
                f"{name}(self, {parameters}){idle}"
            )


def _words(entry: Entry) -> str:
    return f"{entry.kind.replace('_', ' ')} {entry.use!r}"
