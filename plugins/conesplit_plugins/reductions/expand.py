"""Least squares as a quadratic objective, whose X is a multiplier that a penalty can step."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import Problem
from conesplit.plugin import Context, Iterate, Reduction, needs, norm, vstack
from conesplit_plugins.reductions.common import Chain
from conesplit_plugins.reductions.slacks import Slacks


@needs("least-squares")
def expand_squares(context: Context) -> Reduction:
    """½‖X − G‖² becomes ½‖X‖² − ⟨G, X⟩ and a constant. Inequalities get slacks, and join A."""
    problem, limits = context.problem, context.problem.limits
    if np.array_equal(limits.lower, limits.upper):
        return Expanded(problem)
    slacks = Slacks(problem, merge=True)
    return Chain([slacks, Expanded(slacks.problem)])


class Expanded:
    """For a problem whose inequalities, if it has any, each allow a single value s."""

    def __init__(self, old: Problem) -> None:
        G, g, s = old.objective.data["G"], old.objective.data["g"], old.limits.lower
        self._m = old.b.size
        self.problem = Problem(
            old.space,
            -G,
            vstack([old.equalities, old.inequalities]) if s.size else old.A,
            np.append(old.b, s),
            box=old.box,
            within=old.within,
            Q=sparse.eye_array(G.size, format="csr"),
            maximise=old.maximise,
            offset=old.reported((norm(G) ** 2 + norm(s - g) ** 2) / 2),
            structure=old.structure,
        )

    def forward(self, point: Iterate) -> Iterate:
        """A point of a method that holds σ at 1 gets the σ that evens out X and its multipliers."""
        sigma, size, distance = point.sigma, norm(point.X), norm(point.X + self.problem.C)
        if sigma == 1 and 0 < size < distance:
            sigma = size / distance
        y = np.append(point.y, point.y_ineq)
        return attrs.evolve(point, y=y, y_ineq=np.zeros(0), sigma=sigma)

    def backward(self, point: Iterate) -> Iterate:
        return attrs.evolve(point, y=point.y[: self._m], y_ineq=point.y[self._m :])
