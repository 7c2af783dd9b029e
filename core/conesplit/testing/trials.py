"""Building a registered component for one example, and holding it to its laws there."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from conesplit.algebra.cones import Cone, Free
from conesplit.algebra.operators import MatrixOperator
from conesplit.engine.context import Context
from conesplit.engine.result import Result
from conesplit.engine.solver import solve
from conesplit.engine.stage import Stage
from conesplit.model.form import Form
from conesplit.model.instance import Instance
from conesplit.model.problem import Problem, conic
from conesplit.specs.component import Component
from conesplit.specs.registry import Registry
from conesplit.specs.spec import Entry, Phase, Spec, load_spec
from conesplit.support.errors import InputError
from conesplit.testing import hosts, maps, parts
from conesplit.testing.planting import Planted

_ITERATIONS, _SOLVE_TOLERANCE = 500, 1e-4
# A control may not make a solve this many times longer. A solve counts as at least this long.
_SLOWDOWN, _FEW_ITERATIONS, _FEW_SECONDS = 10, 10, 0.1
# A class's samples do not depend on its options, but it cannot be made without the required ones.
_STAND_INS = {int: 2, float: 1.0, bool: False, str: ""}


class Refused(Exception):
    """The component is not for this example."""


@contextmanager
def _building() -> Iterator[None]:
    """Only while it is being built may a component refuse a problem."""
    try:
        yield
    except InputError as error:
        raise Refused(error.cause) from None


@contextmanager
def _within(spec: Spec, phase: Phase) -> Iterator[None]:
    try:
        yield
    except AssertionError as error:
        raise AssertionError(f"{error} (in phase {phase.name!r} of {spec.name!r})") from error


def _as_seen_by(phase: Phase, planted: Planted) -> Planted:
    """The example, or for a compact phase its compact form."""
    if not phase.compact:
        return planted
    problem = conic(planted.problem, "a compact phase")
    if (compact := problem.compact) is None:
        raise InputError("it has no compact form")
    return Planted(compact, compact.pack(problem.unpack(planted.point)))


class Trials:
    """A method for each kind of component, named after it, that takes an example and a seed."""

    def __init__(
        self, component: Component, registry: Registry, options: Mapping[str, Any]
    ) -> None:
        self._component, self._registry, self._options = component, registry, options

    def projector(self, planted: Planted, seed: int) -> None:
        with _building():
            space = Context(planted.problem, registry=self._registry).problem.space
        maps.check_projector(self._build(planted.problem), space, seed)

    def cone(self, size: int, seed: int) -> None:
        maps.check_cone(self._made(size), seed)

    def set(self, block: Cone, seed: int) -> None:
        within = self._made()
        # A set of matrices need not take vectors, nor a real one complex matrices.
        try:
            within.project(block.unpack(np.ones(block.dimension)))
        except (TypeError, ValueError, IndexError) as error:
            raise Refused(str(error)) from None
        maps.check_set(within, block, seed)

    def linear_solver(self, operator: MatrixOperator, seed: int) -> None:
        m, n = operator.shape
        problem = Problem([Free(n)], np.zeros(n), operator.matrix, np.zeros(m))
        maps.check_linear_solver(self._build(problem, operator), operator, seed)

    def block(self, planted: Planted, seed: int) -> None:
        parts.check_block(self._build(planted.problem), planted, seed)

    def reduction(self, planted: Planted, seed: int) -> None:
        parts.check_reduction(self._build(planted.problem), planted, seed)

    def step(self, planted: Planted, seed: int) -> None:
        """In one host, which the seed picks from those that take the problem."""
        first = seed % max(len(self._hosts), 1)
        for spec, phase, stage in self._stages(self._hosts[first:] + self._hosts[:first], planted):
            with _within(spec, phase):
                parts.check_steps(stage, _as_seen_by(phase, planted))
            break

    def method(self, planted: Planted, seed: int) -> None:
        spec = load_spec(self._component.name, self._options, self._registry)
        for _, phase, stage in self._stages([(spec, phase) for phase in spec.phases], planted):
            with _within(spec, phase):
                parts.check_steps(stage, _as_seen_by(phase, planted))

    def control(self, planted: Planted, seed: int) -> None:
        """A solve with the control ends right and soon, in the first host that solves it."""
        for spec, phase, _ in self._stages(self._hosts, planted):
            with suppress(Refused), _within(spec, phase):
                bare = load_spec(hosts.without(self._component, spec), registry=self._registry)
                plain = None
                if not hosts.uses(hosts.entries_of(bare, *bare.phases), self._component):
                    plain = self._solve(bare, planted, _ITERATIONS)
                if plain and plain.status == "solved":
                    result = self._as_quick_as(plain, spec, planted)
                elif (result := self._solve(spec, planted, _ITERATIONS)).status != "solved":
                    continue
                if phase.name in result.timings:
                    point, law = result.point(planted.problem), "a solve ends wrong"
                    return parts.check_kkt(planted.problem, point, law, 100 * _SOLVE_TOLERANCE)
        raise Refused("no method both uses it and solves these problems")

    def _as_quick_as(self, plain: Result, spec: Spec, planted: Planted) -> Result:
        """The solve with the control, which must not be many times longer than `plain`."""
        most = _SLOWDOWN * max(plain.iterations, _FEW_ITERATIONS)
        for _ in range(2):  # a busy machine can hold up one solve
            result = self._solve(spec, planted, most)
            if result.status != "solved":
                longer = result.status == "iteration_limit"
                how = f"is over {_SLOWDOWN} times longer" if longer else f"ends {result.status!r}"
                raise AssertionError(
                    f"a solve {how}, but is solved without it in {plain.iterations} iterations"
                )
            if result.seconds <= _SLOWDOWN * max(plain.seconds, _FEW_SECONDS):
                return result
        raise AssertionError(
            f"a solve is over {_SLOWDOWN} times longer: it takes {result.seconds:.2g} s, "
            f"and {plain.seconds:.2g} s without it"
        )

    def problem_class(self, instance: Instance, seed: int) -> None:
        parts.check_instance(instance, seed)

    def samples(self) -> list[Instance]:
        return list(self._made().samples())

    def _made(self, *arguments: Any) -> Any:
        """A component that needs no context, with a stand-in for each required option."""
        component = self._component
        types = {key: component.options[key].type for key in hosts.required(component)}
        given = {key: _STAND_INS[kind] for key, kind in types.items() if kind in _STAND_INS}
        options = component.checked({**given, **self._options}, component.name)
        with _building():
            return component.factory(*arguments, **options)

    @cached_property
    def _hosts(self) -> list[tuple[Spec, Phase]]:
        return hosts.hosts(self._component, hosts.methods(self._registry), self._options)

    def _build(self, form: Form, *arguments: Any) -> Any:
        """The component, with any required option as the first method that uses it has it.

        One that stands aside for small problems names `trial_options` under which it does not.
        """
        component = self._component
        options: Mapping[str, Any] = {
            **getattr(component.factory, "trial_options", {}),
            **self._options,
        }
        if not options and hosts.required(component):
            specs = hosts.methods(self._registry)
            entries = [e for spec in specs for e in hosts.entries_of(spec, *spec.phases)]
            options = next((entry.options for entry in hosts.uses(entries, component)), {})
        with _building():
            entry = Entry(component.kind, component.name, options)
            built = Context(form, registry=self._registry).build(entry, *arguments)
        if built is None:
            raise Refused("it found nothing to do")
        return built

    def _stages(
        self, phases: list[tuple[Spec, Phase]], planted: Planted
    ) -> Iterator[tuple[Spec, Phase, Stage]]:
        """Those phases that take the problem, built. There must be at least one."""
        refusal: Refused | None = Refused("no method that uses it is for these problems")
        for spec, phase in phases:
            try:
                stage = self._stage(spec, phase, planted)
            except InputError as error:
                refusal = refusal and Refused(error.cause)
                continue
            own = hosts.uses(hosts.entries_of(spec, phase), self._component)
            if stage and (not own or any(stage.context.holds(entry.when) for entry in own)):
                refusal = None
                yield spec, phase, stage
        if refusal:
            raise refusal

    def _stage(self, spec: Spec, phase: Phase, planted: Planted) -> Stage | None:
        context = Context(planted.problem, registry=self._registry, spec=spec)
        if phase.compact:
            form = _as_seen_by(phase, planted).problem
            return (
                Stage(phase, attrs.evolve(context, form=form))
                if context.holds(phase.when)
                else None
            )
        context = context.reduced(spec.reductions)
        return Stage(phase, context) if context.holds(phase.when) else None

    def _solve(self, spec: Spec, planted: Planted, iterations: int) -> Result:
        limits: dict[str, Any] = {"tol": _SOLVE_TOLERANCE, "max_iterations": iterations}
        with _building():
            return solve(planted.problem, spec, registry=self._registry, **limits)
