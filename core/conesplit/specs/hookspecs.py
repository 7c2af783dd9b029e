"""The hooks. Each returns a mapping from names to factories, and is called once, at start-up.

A factory's keyword-only parameters are its options: specs and `--param` are checked against their
annotations, and its docstring documents them.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pluggy

hookspec = pluggy.HookspecMarker("conesplit")
# The decorator that marks a function or method of a plugin as a hook.
hookimpl = pluggy.HookimplMarker("conesplit")

# What most hooks return: a factory for each name.
Factories: TypeAlias = Mapping[str, Callable[..., Any]]
# What the hooks of methods and defaults return: a TOML file or a mapping for each name.
Specs: TypeAlias = Mapping[str, Path | Mapping[str, Any]]


@hookspec
def conesplit_cones() -> Factories:
    """`factory(size)` gives a `Cone`. All its further parameters are options."""
    raise NotImplementedError


@hookspec
def conesplit_sets() -> Factories:
    """`factory()` gives a `ConvexSet`. All its parameters are options."""
    raise NotImplementedError


@hookspec
def conesplit_projectors() -> Factories:
    """`factory(context)` gives a `Projector` onto the cone of `context.problem`."""
    raise NotImplementedError


@hookspec
def conesplit_linear_solvers() -> Factories:
    """`factory(context, operator)` gives a `LinearSolver` for that operator's Gram matrix."""
    raise NotImplementedError


@hookspec
def conesplit_blocks() -> Factories:
    """`factory(context)` gives a `ConicBlock`, or None if the problem has no such constraint."""
    raise NotImplementedError


@hookspec
def conesplit_steps() -> Factories:
    """`factory(context)` gives a `Step`."""
    raise NotImplementedError


@hookspec
def conesplit_controls() -> Factories:
    """`factory(context)` gives a `Control`."""
    raise NotImplementedError


@hookspec
def conesplit_reductions() -> Factories:
    """`factory(context)` gives a `Reduction` of `context.problem`, or None to leave it be."""
    raise NotImplementedError


@hookspec
def conesplit_conditions() -> Factories:
    """`condition(context)` is true or false of the problem; a spec's `when` names it."""
    raise NotImplementedError


@hookspec
def conesplit_theorems() -> Factories:
    """`theorem(steps)` cites the result that covers a phase's step entries, or gives None."""
    raise NotImplementedError


@hookspec
def conesplit_methods() -> Specs:
    """Each method is a spec: the path of a TOML file, or a mapping."""
    raise NotImplementedError


@hookspec
def conesplit_defaults() -> Specs:
    """Reductions for specs that list none, and controls for specs that do not list them."""
    raise NotImplementedError


@hookspec
def conesplit_problem_classes() -> Factories:
    """`factory()` gives a `ProblemClass`; its options are the `--param` keys."""
    raise NotImplementedError


@hookspec
def conesplit_formats() -> Factories:
    """`factory()` gives a `Format`; its options are the `--param` keys."""
    raise NotImplementedError


@hookspec
def conesplit_commands() -> Factories:
    """`factory()` gives a `Command`."""
    raise NotImplementedError
