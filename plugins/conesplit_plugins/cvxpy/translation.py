"""From a flat cone program to a `Problem`, and from its result back."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import attrs

from conesplit import Problem, Result
from conesplit.plugin import Array, Iterate
from conesplit_plugins.cvxpy.aliases import Aliases
from conesplit_plugins.cvxpy.determinants import Determinants
from conesplit_plugins.cvxpy.forms import PrimalForm, primal_form
from conesplit_plugins.cvxpy.hermitian import Hermitians
from conesplit_plugins.cvxpy.penalties import DualForm, dual_form
from conesplit_plugins.cvxpy.program import Program


class Stage(Protocol):
    """A simpler `program` with the same solutions as the `original`, and the way back."""

    original: Program
    program: Program

    def variables(self, kept: Array) -> Array:
        """The original's x."""

    def multipliers(self, kept: Array, gradient: Array | float = 0.0) -> Array:
        """The original's z, with gradient + Aᵀz = 0. A certificate has no gradient."""


_STAGES: tuple[Callable[[Program], Stage], ...] = Aliases, Determinants, Hermitians


@attrs.frozen(eq=False)
class Translation:
    """`problem` stands for `program`: it is a `form` of what the `stages` leave of that."""

    stages: Sequence[Stage]
    form: PrimalForm | DualForm

    @property
    def program(self) -> Program:
        return self.stages[0].original

    @property
    def problem(self) -> Problem:
        return self.form.problem

    @property
    def is_dual(self) -> bool:
        return isinstance(self.form, DualForm)

    def solution(self, result: Result) -> tuple[Array, Array]:
        """The program's x and z."""
        return self.restored(result.point(self.problem))

    def restored(self, point: Iterate) -> tuple[Array, Array]:
        """The same from a point of `problem`."""
        x, z = self.form.solution(point)
        for stage in reversed(self.stages):
            x = stage.variables(x)
            z = stage.multipliers(z, stage.original.P @ x + stage.original.c)
        return x, z

    def refutation(self, ray: Mapping[str, Array]) -> Array:
        """A z in the dual cone with Aᵀz = 0 and bᵀz < 0, from the result's certificate."""
        assert isinstance(self.form, PrimalForm)
        z = self.form.refutation(ray)
        for stage in reversed(self.stages):
            z = stage.multipliers(z)
        return z


def translate(program: Program, *, dual: bool = True, takes_Q: bool = True) -> Translation:
    """The best form of a program, which is its dual only if `dual` allows that.

    Unless the method `takes_Q`, a quadratic objective that would need one gets a cone instead.
    """
    stages: list[Stage] = []
    for stage in _STAGES:
        stages.append(stage(program))
        program = stages[-1].program
    form = dual_form(program) if dual else None
    return Translation(stages, form or primal_form(program, takes_Q=takes_Q))
