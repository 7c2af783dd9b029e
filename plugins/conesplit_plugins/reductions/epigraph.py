"""Least squares as a linear objective over a second-order cone."""

import math

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Problem, SecondOrder
from conesplit.plugin import Context, Iterate, block, needs, norm, vstack
from conesplit_plugins.reductions.common import widened

# An iteration on this many dense rows takes about a second.
_MOST_ROWS = 4000
# A point that is not yet feasible can be far nearer to G than the answer is.
# So ρ is at least this share of the geometric mean of G's entries.
_LEAST_DISTANCE = 1e-3


def affordable(context: Context) -> bool:
    """Its epigraph, with a row for each entry of X, is small enough for interior-point."""
    if not context.holds(["entries", "standard-cones", "not within"]):
        return False
    problem = context.problem
    bounds = 2 * np.count_nonzero(problem.box.bounded) if problem.box else 0
    return (
        problem.space.dimension + problem.b.size + 2 * problem.A_ineq.shape[0] + bounds
        <= _MOST_ROWS
    )


@needs("least-squares", "not within")
class Epigraph:
    """½‖r‖² becomes ρt, with (t + ρ/2, t − ρ/2, r) in a second-order cone and r = (X − G, s − g).

    The cone is well scaled when ρ is about ‖r‖, so ρ is that at the point from which the phase
    starts. This is how least squares reaches the interior-point method.
    """

    def __init__(self, context: Context) -> None:
        self._old = old = context.problem
        n, data = old.space.dimension, old.objective.data
        self._R = vstack([sparse.eye_array(n), old.inequalities])
        self._target = np.append(data["G"], data["g"])
        start = context.forward(context.start) if context.start else old.origin()
        distance = norm(self._R @ start.X - self._target)
        entries = np.abs(self._target[self._target != 0])
        typical = math.exp(np.log(entries).mean()) if entries.size else 1.0
        self._rho = rho = max(distance, _LEAST_DISTANCE * typical)
        k, free = self._target.size, np.full(self._target.size + 2, np.inf)
        cone = sparse.block_diag([[[1.0, -1.0]], -sparse.eye_array(k)])
        self.problem = Problem(
            [*old.space.cones, SecondOrder(k + 2)],
            np.concatenate([np.zeros(n), [rho / 2, rho / 2], np.zeros(k)]),
            block([[old.equalities, None], [vstack([sparse.csr_array((1, n)), self._R]), cone]]),
            np.concatenate([old.b, [rho], self._target]),
            A_ineq=widened(old.inequalities, k + 2),
            limits=old.limits,
            box=old.box and Box(np.append(old.box.lower, -free), np.append(old.box.upper, free)),
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        r, half = self._R @ point.X - self._target, self._rho / 2
        t = r @ r / (2 * self._rho)
        return attrs.evolve(
            point,
            X=np.concatenate([point.X, [t + half, t - half], r]),
            y=np.concatenate([point.y, [-t], -r]),
            y_ineq=point.y_ineq + r[point.X.size :],
            S=np.concatenate([point.S, [half + t, half - t], -r]),
            Z=np.append(point.Z, np.zeros(r.size + 2)),
        )

    def backward(self, point: Iterate) -> Iterate:
        n, m = self._old.space.dimension, self._old.b.size
        X, S, Z = point.X[:n], point.S[:n], point.Z[:n]
        y_ineq = point.y_ineq + point.y[m + 1 + n :]
        return attrs.evolve(point, X=X, y=point.y[:m], y_ineq=y_ineq, S=S, Z=Z)
