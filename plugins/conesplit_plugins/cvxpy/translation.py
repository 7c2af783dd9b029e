"""From a flat cone program to a `Problem`, and from its result back."""

from collections.abc import Mapping

import attrs
import numpy as np

from conesplit import Free, Nonnegative, Problem, Result
from conesplit.plugin import Array, Iterate
from conesplit_plugins.cvxpy.aliases import Aliases
from conesplit_plugins.cvxpy.objectives import Rewrite, epigraph, separable
from conesplit_plugins.cvxpy.program import Program
from conesplit_plugins.cvxpy.recovery import Recovery


@attrs.frozen(eq=False)
class Translation:
    """`problem` stands for `program`, after merging aliases, rewriting and recovering.

    Its variable is `scale` times the recovered X, and its objective is the rewritten one over
    `weight`: both are 1 unless they turn a sum of squares into ½‖X − G‖².
    """

    problem: Problem
    aliases: Aliases
    rewrite: Rewrite
    recovery: Recovery
    scale: Array | float = 1.0
    weight: float = 1.0

    @property
    def program(self) -> Program:
        return self.aliases.original

    def solution(self, result: Result) -> tuple[Array, Array]:
        """The program's x and z."""
        point = self._unscaled(result.point(self.problem))
        x, z = self.recovery.variables(point), self._multipliers(point)
        return self.aliases.restore(*self.rewrite.restore(x, z))

    def refutation(self, ray: Mapping[str, Array]) -> Array:
        """A z in the dual cone with Aᵀz = 0 and bᵀz < 0, from a certificate of infeasibility."""
        space = self.problem.space
        S, Z = (space.pack([ray[f"{n}{k}"] for k in range(len(space.cones))]) for n in "SZ")
        y, y_ineq = np.split(ray["y"], [self.problem.b.size])
        point = self._unscaled(Iterate(np.zeros_like(S), y, y_ineq, S, Z))
        return self.aliases.multipliers(self._multipliers(point))

    def _unscaled(self, point: Iterate) -> Iterate:
        X, y, y_ineq, S, Z = point.arrays()
        scale, weight = self.scale, self.weight
        multipliers = weight * y, weight * y_ineq, weight * scale * S, weight * scale * Z
        return Iterate(X / scale, *multipliers)

    def _multipliers(self, point: Iterate) -> Array:
        z, rows = np.zeros(self.aliases.program.b.size), self.rewrite.rows
        z[rows] = self.recovery.multipliers(point)[: rows.size]
        return z


def translate(program: Program) -> Translation:
    """The least-squares form of a program if it has one, and else the linear form."""
    aliases = Aliases(program)
    if (rewrite := separable(aliases.program)) and (found := _least_squares(aliases, rewrite)):
        return found
    rewrite = epigraph(aliases.program)
    recovery = Recovery(rewrite.program)
    return Translation(recovery.problem, aliases, rewrite, recovery)


def _least_squares(aliases: Aliases, rewrite: Rewrite) -> Translation | None:
    """Scale X until the objective is ½‖X − G‖², if that leaves every cone as it is.

    An inequality row rules the form out, since the form would add its square to the objective.
    """
    recovery, curvature = Recovery(rewrite.program), rewrite.program.P.diagonal()
    linear, T = recovery.problem, recovery.T
    weights = T.power(2).T @ curvature
    if linear.A_ineq.shape[0] or not weights.min() > 0:
        return None
    for cone, where in linear.space:
        if not isinstance(cone, Free | Nonnegative):
            if not np.allclose(weights[where], weights[where.start], rtol=1e-12, atol=0):
                return None
            weights[where] = weights[where.start]
    weight = float(weights.max())
    scale = np.sqrt(weights / weight)
    gradient = linear.C + T.T @ (curvature * recovery.shift)
    scaled = linear.replace(
        A=linear.A.multiply(1 / scale), box=linear.box and linear.box.scaled(scale)
    )
    problem = scaled.least_squares(-gradient / (weight * scale))
    return Translation(problem, aliases, rewrite, recovery, scale, weight)
