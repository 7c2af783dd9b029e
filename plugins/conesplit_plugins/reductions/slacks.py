"""Inequalities as equalities on bounded slack variables."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Free, Problem
from conesplit.plugin import Context, Iterate, Sparse, row_norms


def widened(A: Sparse, columns: int) -> Sparse:
    """A with empty columns added."""
    return sparse.csr_array((A.data, A.indices, A.indptr), (A.shape[0], A.shape[1] + columns))


def slacks(context: Context, *, merge: bool = True) -> "Slacks | None":
    """l ≤ A X ≤ u becomes A X − s = 0, with s in the box.

    With `merge` the new rows join the equalities; otherwise they stay a block of their own.
    """
    return Slacks(context.problem, merge) if context.problem.A_ineq.shape[0] else None


class Slacks:
    def __init__(self, old: Problem, merge: bool) -> None:
        self._old, self._merge, m = old, merge, old.A_ineq.shape[0]
        # Slacks are measured in their row's length, except where the objective fixes their unit.
        lengths = row_norms(old.A_ineq)
        self._unit = np.where(lengths > 0, lengths, 1.0) if old.G is None else np.ones(m)
        zero, limits = np.zeros(m), old.limits.scaled(1 / self._unit)
        rows = sparse.hstack([old.A_ineq, sparse.diags_array(-self._unit)])
        box, A = old.box or Box.unbounded(old.space.dimension), widened(old.A, m)
        problem = Problem(
            [*old.space.cones, Free(m)],
            np.append(old.C, zero),
            sparse.vstack([A, rows]) if merge else A,
            np.append(old.b, zero) if merge else old.b,
            box=Box(np.append(box.lower, limits.lower), np.append(box.upper, limits.upper)),
            maximise=old.maximise,
            offset=old.offset,
        )
        if not merge:
            problem = problem.replace(A_ineq=rows, limits=Box(zero, zero))
        if old.G is not None and old.g is not None:
            problem = problem.least_squares(np.append(old.G, old.g))
        self.problem = problem

    def forward(self, point: Iterate) -> Iterate:
        old, y_ineq = self._old, point.y_ineq
        s, v = old.inequalities.apply(point.X) / self._unit, self._unit * y_ineq
        if old.g is not None:
            v = old.limits.project(old.g - y_ineq) - (old.g - y_ineq)
        X, S, Z = np.append(point.X, s), np.append(point.S, 0 * s), np.append(point.Z, v)
        y = np.append(point.y, y_ineq) if self._merge else point.y
        return attrs.evolve(point, X=X, S=S, Z=Z, y=y, y_ineq=y_ineq[:0] if self._merge else y_ineq)

    def backward(self, point: Iterate) -> Iterate:
        n, m = self._old.space.dimension, self._old.b.size
        y_ineq = point.y[m:] if self._merge else point.y_ineq
        return attrs.evolve(
            point, X=point.X[:n], S=point.S[:n], Z=point.Z[:n], y=point.y[:m], y_ineq=y_ineq
        )
