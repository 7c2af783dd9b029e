"""Inequalities as equalities on bounded slack variables."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Free, Problem
from conesplit.plugin import Context, Iterate, hstack, row_lengths, vstack
from conesplit_plugins.reductions.common import widened


def slacks(context: Context, *, merge: bool = True) -> "Slacks | None":
    """l ≤ A X ≤ u becomes A X − s = 0, with s in the box.

    With `merge` the new rows join the equalities; otherwise they stay a block of their own.
    """
    return Slacks(context.problem, merge) if context.problem.A_ineq.shape[0] else None


class Slacks:
    def __init__(self, old: Problem, merge: bool) -> None:
        self._old, self._merge, m = old, merge, old.A_ineq.shape[0]
        # Slacks are measured in their row's length, except where the objective fixes their unit.
        self._unit = np.ones(m) if old.objective.weighs_rows else row_lengths(old.A_ineq)
        zero, limits = np.zeros(m), old.limits.scaled(1 / self._unit)
        rows = hstack([old.inequalities, sparse.diags_array(-self._unit)])
        box, A = old.box or Box.unbounded(old.space.dimension), widened(old.equalities, m)
        self.problem = Problem(
            [*old.space.cones, Free(m)],
            objective=old.objective.with_slacks(m, 0 if merge else m),
            A=vstack([A, rows]) if merge else A,
            b=np.append(old.b, zero) if merge else old.b,
            A_ineq=None if merge else rows,
            limits=Box.unbounded(0) if merge else Box(zero, zero),
            box=Box(np.append(box.lower, limits.lower), np.append(box.upper, limits.upper)),
            within=old.within,
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        old, y_ineq = self._old, point.y_ineq
        s = old.inequalities.apply(point.X) / self._unit
        v = self._unit * old.objective.limit_multipliers(old.limits, y_ineq)
        X, S, Z = np.append(point.X, s), np.append(point.S, 0 * s), np.append(point.Z, v)
        y = np.append(point.y, y_ineq) if self._merge else point.y
        return attrs.evolve(point, X=X, S=S, Z=Z, y=y, y_ineq=y_ineq[:0] if self._merge else y_ineq)

    def backward(self, point: Iterate) -> Iterate:
        n, m = self._old.space.dimension, self._old.b.size
        y_ineq = point.y[m:] if self._merge else point.y_ineq
        return attrs.evolve(
            point, X=point.X[:n], S=point.S[:n], Z=point.Z[:n], y=point.y[:m], y_ineq=y_ineq
        )
