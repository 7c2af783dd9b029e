"""Holding registered components to their laws, on every kind of input that they accept."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import hypothesis
from hypothesis import strategies as st

from conesplit.algebra.cones import PSD, Free, Hermitian
from conesplit.specs.component import Component
from conesplit.specs.registry import Registry, installed
from conesplit.support.errors import InputError, unknown
from conesplit.testing import strategies
from conesplit.testing.planting import OPTIONAL_PLANTERS, Planted
from conesplit.testing.trials import Refused, Trials

_KINDS = [kind for kind in Registry.kinds if hasattr(Trials, kind)]
# Trying a control takes whole solves, so it gets one kind of problem for each family of methods.
_SOLVED_KINDS = (
    "one block",
    "low rank",
    "inequalities",
    "entry rows",
    "least squares",
    "block form",
    "composite form",
)
# Only a step or a method that takes no other kind is asked to solve this one.
_LAST_RESORT = "inclusion"
# Examples come from seeds, which there is no point in shrinking.
_SETTINGS = hypothesis.settings(
    derandomize=True,
    database=None,
    deadline=None,
    phases=[hypothesis.Phase.generate],
    suppress_health_check=list(hypothesis.HealthCheck),
    report_multiple_bugs=False,
)


@attrs.frozen(eq=False, repr=False)
class Case:
    """The laws of one component. Calling it raises `AssertionError` if one is broken.

    `options` go to the component's factory. `problems` adds named strategies of `Planted`
    problems, for a component that none of the standard kinds would exercise.
    """

    component: Component
    registry: Registry
    options: Mapping[str, Any] = attrs.Factory(dict)
    problems: Mapping[str, st.SearchStrategy[Planted]] = attrs.Factory(dict)

    def __repr__(self) -> str:
        return f"{self.component.kind}:{self.component.name}"

    def __call__(self, examples: int = 3) -> list[str]:
        """Try `examples` inputs of each kind, and return the kinds that the component accepted."""
        trials = Trials(self.component, self.registry, self.options)
        accepted: list[str] = []
        reasons: list[str] = []
        for kind, inputs in self._inputs(trials).items():
            if kind == _LAST_RESORT and accepted:
                continue
            try:
                refusals = _try(getattr(trials, self.component.kind), inputs, examples)
            except AssertionError as error:
                raise AssertionError(f"{self}, on {kind!r}: {error}") from error
            accepted += [kind] if None in refusals else []
            reasons += filter(None, refusals)
        if not accepted:
            why = "; ".join(dict.fromkeys(reasons)) or "it has no samples"
            raise AssertionError(f"{self} was never exercised: {why}")
        return accepted

    def _inputs(self, trials: Trials) -> dict[str, st.SearchStrategy[Any]]:
        if self.component.kind == "linear_solver":
            return {kind: strategies.operators(kind) for kind in strategies.OPERATOR_KINDS}
        if self.component.kind == "cone":
            return {f"size {size}": st.just(size) for size in (1, 2, 3, 4, 7)}
        if self.component.kind == "set":
            blocks = {"vectors": Free, "symmetric matrices": PSD, "Hermitian matrices": Hermitian}
            return {name: st.builds(kind, st.integers(2, 5)) for name, kind in blocks.items()}
        if self.component.kind == "problem_class":
            return {f"sample {k}": st.just(x) for k, x in enumerate(trials.samples(), 1)}
        kinds = _SOLVED_KINDS if self.component.kind == "control" else strategies.PROBLEM_KINDS
        if hasattr(self.component.factory, "needs") and self.component.kind != "control":
            kinds += tuple(OPTIONAL_PLANTERS)
        standard = {kind: strategies.problems(kind) for kind in kinds}
        standard |= self.problems
        if self.component.kind in ("step", "method"):
            standard.setdefault(_LAST_RESORT, strategies.problems(_LAST_RESORT))
        return standard


def _try(
    trial: Callable[[Any, int], None], inputs: st.SearchStrategy[Any], examples: int
) -> list[str | None]:
    """Why each example was refused, or None for one that kept the laws."""
    refusals: list[str | None] = []

    @hypothesis.settings(_SETTINGS, max_examples=examples)
    @hypothesis.given(inputs, strategies.SEEDS)
    def law(example: Any, seed: int) -> None:
        try:
            trial(example, seed)
            refusals.append(None)
        except Refused as refusal:
            refusals.append(str(refusal))

    law()
    return refusals


def cases(
    name: str | None = None,
    *,
    registry: Registry | None = None,
    options: Mapping[str, Any] | None = None,
    problems: Mapping[str, st.SearchStrategy[Planted]] | None = None,
) -> list[Case]:
    """A `Case` for each component that has laws, or for those that `name` picks.

    That is a component's name, `kind:name`, a plugin's module or a package.
    """
    registry = registry or installed()
    components = [component for kind in _KINDS for component in registry.components(kind)]
    names = [(c.name, f"{c.kind}:{c.name}", c.plugin, c.package) for c in components]
    chosen = [c for c, own in zip(components, names, strict=True) if name is None or name in own]
    if not chosen:
        failed = "".join(f" (plugin {plugin} failed to load)" for plugin in registry.failures)
        error = unknown("checkable component", name, {word for own in names for word in own})
        raise InputError(f"{error}{failed}")
    return [Case(component, registry, options or {}, problems or {}) for component in chosen]
