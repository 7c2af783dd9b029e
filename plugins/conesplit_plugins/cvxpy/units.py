"""Stating a model in balanced units, when its own would put η out of reach.

CVXPY's flat program has whatever units the modeller's matrices had. With time constants of 10⁻⁵,
say, its rows sum terms of 10¹⁵, and rounding alone keeps η above the tolerance. The test of each
constraint at its own scale is the same in any units, so that guarantee is the model's too.
"""

from collections.abc import Mapping

import attrs
import numpy as np

from conesplit import Problem, Result
from conesplit.plugin import Array, Context, Entry, Iterate
from conesplit_plugins.cvxpy.program import Program
from conesplit_plugins.cvxpy.translation import Translation

# New units are sought if the rows' entries span more than `_WIDE`, and are taken if they narrow
# that span by `_GAIN`. A few stray small entries leave it wide in any units.
_WIDE, _GAIN = 1e5, 1e3


@attrs.frozen(eq=False)
class Balanced:
    """A `Translation` whose problem is restated by the reductions of `context`."""

    translation: Translation
    context: Context

    @property
    def problem(self) -> Problem:
        return self.context.problem

    @property
    def program(self) -> Program:
        return self.translation.program

    def solution(self, result: Result) -> tuple[Array, Array]:
        return self.translation.solution(self._restored(result))

    def refutation(self, ray: Mapping[str, Array]) -> Array:
        blocks = range(len(self.problem.space.cones))
        S, Z = (self.problem.space.pack([ray[f"{name}{k}"] for k in blocks]) for name in "SZ")
        y, y_ineq = np.split(ray["y"], [self.problem.b.size])
        point = self.context.backward(Iterate(0 * S, y, y_ineq, S, Z))
        _, S_blocks, Z_blocks, y, _ = self.translation.problem.unpack(point)
        arrays = {f"S{k}": S_blocks[k] for k in blocks} | {f"Z{k}": Z_blocks[k] for k in blocks}
        return self.translation.refutation(arrays | {"y": y})

    def _restored(self, result: Result) -> Result:
        point = self.context.backward(result.point(self.problem))
        return attrs.evolve(result, **self.translation.problem.unpack(point)._asdict())


def balanced(translation: Translation) -> Translation | Balanced:
    if (span := _span(translation.problem)) <= _WIDE:
        return translation
    units = [Entry("reduction", "rescale"), Entry("reduction", "scale")]
    context = Context(translation.problem).reduced(units)
    narrower = len(context.reductions) == len(units) and _span(context.problem) * _GAIN <= span
    return Balanced(translation, context) if narrower else translation


def _span(problem: Problem) -> float:
    sizes = np.abs(np.append(problem.A.data, problem.A_ineq.data))
    return float(sizes.max() / sizes.min()) if sizes.size else 1.0
