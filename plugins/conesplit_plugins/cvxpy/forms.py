"""A program as a `Problem` in its own variables: linear, least squares or quadratic."""

from collections.abc import Mapping

import attrs
import numpy as np

from conesplit import Free, Nonnegative, Problem
from conesplit.plugin import Array, Iterate
from conesplit_plugins.cvxpy.epigraph import epigraph
from conesplit_plugins.cvxpy.objectives import Rewrite, separable, unchanged
from conesplit_plugins.cvxpy.program import Program
from conesplit_plugins.cvxpy.recovery import Recovery


@attrs.frozen(eq=False)
class PrimalForm:
    """`problem` stands for `program`, after rewriting the objective and recovering the blocks.

    Its variable is `scale` times the recovered X, and its objective is the rewritten one over
    `weight`: both are 1 unless they turn a sum of squares into ½‖X − G‖².
    """

    problem: Problem
    program: Program
    rewrite: Rewrite
    recovery: Recovery
    scale: Array | float = 1.0
    weight: float = 1.0

    def solution(self, point: Iterate) -> tuple[Array, Array]:
        point = self._unscaled(point)
        return self.rewrite.restore(self.recovery.variables(point), self._multipliers(point))

    def refutation(self, ray: Mapping[str, Array]) -> Array:
        space = self.problem.space
        S, Z = (space.pack([ray[f"{n}{k}"] for k in range(len(space.cones))]) for n in "SZ")
        y, y_ineq = np.split(ray["y"], [self.problem.b.size])
        return self._multipliers(self._unscaled(Iterate(np.zeros_like(S), y, y_ineq, S, Z)))

    def _unscaled(self, point: Iterate) -> Iterate:
        X, y, y_ineq, S, Z = point.arrays()
        scale, weight = self.scale, self.weight
        multipliers = weight * y, weight * y_ineq, weight * scale * S, weight * scale * Z
        return Iterate(X / scale, *multipliers)

    def _multipliers(self, point: Iterate) -> Array:
        z, rows = np.zeros(self.program.b.size), self.rewrite.rows
        z[rows] = self.recovery.multipliers(point)[: rows.size]
        return z


def primal_form(program: Program, *, takes_Q: bool) -> PrimalForm:
    """The least-squares form of a program if it has one, and else the linear or quadratic form."""
    rewrite = separable(program)
    squares = rewrite and _linear(program, rewrite)
    if squares and (found := _least_squares(squares)):
        return found
    if not program.P.nnz:
        return _linear(program, unchanged(program))
    if not takes_Q:
        return _linear(program, epigraph(program))
    return _quadratic(squares or _linear(program, unchanged(program)))


def _linear(program: Program, rewrite: Rewrite) -> PrimalForm:
    """The form of the constraints and the linear cost alone."""
    recovery = Recovery(rewrite.program)
    return PrimalForm(recovery.problem, program, rewrite, recovery)


def _quadratic(form: PrimalForm) -> PrimalForm:
    """With the constant too, since the gap is relative to the value, and a square can be small."""
    P, T, shift = form.rewrite.program.P, form.recovery.T, form.recovery.shift
    origin, _ = form.rewrite.restore(shift, np.zeros(form.program.b.size))
    cost, constant = form.problem.C + T.T @ (P @ shift), form.program.objective(origin)
    return attrs.evolve(form, problem=form.problem.replace(C=cost, Q=T.T @ P @ T, offset=constant))


def _least_squares(form: PrimalForm) -> PrimalForm | None:
    """Scale X until the objective is ½‖X − G‖², if that leaves every cone as it is.

    An inequality row rules the form out, since the form would add its square to the objective.
    """
    recovery, curvature = form.recovery, form.rewrite.program.P.diagonal()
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
    return attrs.evolve(form, problem=problem, scale=scale, weight=weight)
