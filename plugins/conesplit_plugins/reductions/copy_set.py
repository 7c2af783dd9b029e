"""Moving the set that X is within onto a copy of its coordinates."""

import math

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Free, Problem
from conesplit.plugin import Context, Iterate, Region, needs, vstack
from conesplit_plugins.reductions.common import selection

_HALF = math.sqrt(0.5)


@needs("within")
def copy_set(context: Context) -> "CopySet | None":
    """Where bounds and a set meet on the same entries, the set moves to a copy of them.

    Nothing projects onto both at once, but the `box` block can then project onto each.
    """
    problem = context.problem
    return CopySet(problem, problem.within) if problem.within and problem.sets.overlap else None


class CopySet:
    """X′ = E X, where the isometry E shares each of the set's coordinates evenly with a copy.

    The `links` between the two are orthogonal to the range of E, and so to all the other rows.
    """

    def __init__(self, old: Problem, within: Region) -> None:
        self._old, self._own = old, within.coordinates
        n, k = old.space.dimension, self._own.size
        self._shares = np.ones(n)
        self._shares[self._own] = _HALF
        pick, free = selection(self._own, n, _HALF), np.full(k, np.inf)
        self._E = E = sparse.vstack([sparse.diags_array(self._shares), pick], format="csr")
        self._links = sparse.hstack([pick, -_HALF * sparse.eye_array(k)], format="csr")
        box = old.box and old.box.scaled(self._shares)
        self.problem = Problem(
            [*old.space.cones, Free(k)],
            objective=old.objective.substituted(E.T),
            A=vstack([old.equalities @ E.T, self._links]),
            b=np.append(old.b, np.zeros(k)),
            A_ineq=old.inequalities @ E.T,
            limits=old.limits,
            box=box and Box(np.append(box.lower, -free), np.append(box.upper, free)),
            within=attrs.evolve(within.scaled(_HALF), coordinates=n + np.arange(k)),
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        Z, W = self._old.sets.split(point)
        S, Z = np.append(point.S / self._shares, 0 * W), np.append(Z / self._shares, W / _HALF)
        y = np.append(point.y, -(self._links @ (S + Z)))
        return attrs.evolve(point, X=self._E @ point.X, y=y, S=S, Z=Z, variables={})

    def backward(self, point: Iterate) -> Iterate:
        n, shares = self._shares.size, self._shares
        X, y, S = point.X[:n] / shares, point.y[: self._old.b.size], point.S[:n] * shares
        point, Z, W = attrs.evolve(point, X=X, y=y, S=S), point.Z[:n] * shares, point.Z[n:] * _HALF
        return self._old.sets.joined(point, Z, W)
