"""A model's problem after reductions that must come before the solver sees it."""

from collections.abc import Mapping

import attrs
import numpy as np

from conesplit import Problem, Result
from conesplit.plugin import Array, Context, Iterate
from conesplit_plugins.cvxpy.program import Program
from conesplit_plugins.cvxpy.translation import Translation


@attrs.frozen(eq=False)
class Restated:
    """A `Translation` whose problem the reductions of `context` restate."""

    translation: Translation
    context: Context
    is_dual: bool

    @property
    def problem(self) -> Problem:
        return self.context.problem

    @property
    def program(self) -> Program:
        return self.translation.program

    def solution(self, result: Result) -> tuple[Array, Array]:
        return self.translation.restored(self.point(result))

    def refutation(self, ray: Mapping[str, Array]) -> Array:
        blocks = range(len(self.problem.space.cones))
        S, Z = (self.problem.space.pack([ray[f"{name}{k}"] for k in blocks]) for name in "SZ")
        y, y_ineq = np.split(ray["y"], [self.problem.b.size])
        point = self.context.backward(Iterate(0 * S, y, y_ineq, S, Z))
        _, S_blocks, Z_blocks, y, _ = self.translation.problem.unpack(point)
        arrays = {f"S{k}": S_blocks[k] for k in blocks} | {f"Z{k}": Z_blocks[k] for k in blocks}
        return self.translation.refutation(arrays | {"y": y})

    def point(self, result: Result) -> Iterate:
        """A result as a point of the translation's own problem."""
        return self.context.backward(result.point(self.problem))
