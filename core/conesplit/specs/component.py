"""The kinds of component, and one registered component with its options."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs

from conesplit.specs.options import REQUIRED, Option, checked_values, options_of, positional_options
from conesplit.support.errors import require


class KindOfComponent(NamedTuple):
    """A kind's hook, and how many arguments its factories are given; None if they are specs.

    Where users call the factory themselves, its options may be `positional` too.
    """

    hook: str
    arguments: int | None
    positional: bool = False


KINDS = {
    "problem_class": KindOfComponent("conesplit_problem_classes", 0),
    "method": KindOfComponent("conesplit_methods", None),
    "step": KindOfComponent("conesplit_steps", 1),
    "control": KindOfComponent("conesplit_controls", 1),
    "reduction": KindOfComponent("conesplit_reductions", 1),
    "block": KindOfComponent("conesplit_blocks", 1),
    "projector": KindOfComponent("conesplit_projectors", 1),
    "linear_solver": KindOfComponent("conesplit_linear_solvers", 2),
    "cone": KindOfComponent("conesplit_cones", 1, positional=True),
    "set": KindOfComponent("conesplit_sets", 0, positional=True),
    "condition": KindOfComponent("conesplit_conditions", 1),
    "theorem": KindOfComponent("conesplit_theorems", 1),
    "defaults": KindOfComponent("conesplit_defaults", None),
    "format": KindOfComponent("conesplit_formats", 0),
    "command": KindOfComponent("conesplit_commands", 0),
}


@attrs.frozen
class Component:
    """One registered name: its factory (a spec, for a method) and the plugin that gave it."""

    kind: str
    name: str
    factory: Any
    plugin: str
    package: str

    @property
    def options(self) -> Mapping[str, Option]:
        """The factory's options by name, each with its `type` and `default`."""
        kind = KINDS[self.kind]
        if kind.arguments is None:
            return {}
        return (self._positional if kind.positional else {}) | options_of(self.factory)

    def checked(self, given: Mapping[str, Any], owner: str) -> dict[str, Any]:
        """Every option: the given values, checked, and the defaults of the rest."""
        if not KINDS[self.kind].positional:
            for key, option in self._positional.items():
                slip = (
                    f"{owner}: the parameter {key!r} is not an option, since it is not "
                    "keyword-only; put `*` before it in the factory's signature"
                )
                require(key not in given and option.default is not REQUIRED, slip)
                if not key.startswith("_"):
                    warnings.warn(slip, stacklevel=2)
        return checked_values(self.options, given, owner)

    @property
    def _positional(self) -> dict[str, Option]:
        return positional_options(self.factory, KINDS[self.kind].arguments or 0)
