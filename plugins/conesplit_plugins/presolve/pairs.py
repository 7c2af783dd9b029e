"""Finding the free variables that a model has written as differences of nonnegative ones."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import Nonnegative, Problem
from conesplit.plugin import Array, Context, Iterate
from conesplit_plugins.presolve.common import coordinates_of, is_declared, vector_cones


def join_pairs(context: Context) -> "JoinPairs | None":
    """Two nonnegative variables with opposite columns and costs become one free variable.

    Such a pair leaves the dual without an interior, and an interior-point method lets both grow
    until their difference is lost in rounding.
    """
    problem = context.problem
    if is_declared(problem) or problem.G is not None or problem.box:
        return None
    nonnegative = coordinates_of(problem.space, Nonnegative)
    if not nonnegative.any():
        return None
    data = sparse.vstack([problem.A, problem.A_ineq, sparse.csr_array(problem.C[None])], "csc")
    keys = np.random.default_rng(0).standard_normal(data.shape[0]) @ data * nonnegative
    rising, falling = np.flatnonzero(keys > 0), np.flatnonzero(keys < 0)
    _, first, second = np.intersect1d(keys[rising], -keys[falling], return_indices=True)
    plus, minus = rising[first], falling[second]
    opposite = abs(data[:, plus] + data[:, minus]).sum(axis=0) == 0
    return JoinPairs(problem, plus[opposite], minus[opposite]) if opposite.any() else None


class JoinPairs:
    """X′ lists the other cones, the differences, and the nonnegative variables that are left.

    A difference goes back as its positive and its negative part.
    """

    def __init__(self, old: Problem, plus: Array, minus: Array) -> None:
        self._plus, self._minus, self._size = plus, minus, old.space.dimension
        nonnegative = coordinates_of(old.space, Nonnegative)
        others = np.flatnonzero(~nonnegative)
        left = np.setdiff1d(np.flatnonzero(nonnegative), np.append(plus, minus))
        self._kept = kept = np.concatenate([others, plus, left])
        cones = [cone for cone in old.space.cones if not isinstance(cone, Nonnegative)]
        self.problem = Problem(
            cones + vector_cones(plus.size, left.size),
            old.C[kept],
            old.A[:, kept],
            old.b,
            A_ineq=old.A_ineq[:, kept],
            limits=old.limits,
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        X, S, kept = point.X.copy(), point.S.copy(), self._kept
        X[self._plus] -= X[self._minus]
        S[self._plus] = 0.0
        return attrs.evolve(point, X=X[kept], S=S[kept], Z=point.Z[kept])

    def backward(self, point: Iterate) -> Iterate:
        X, S, Z = (np.zeros(self._size) for _ in range(3))
        X[self._kept], S[self._kept] = point.X, point.S
        X[self._minus] = np.maximum(-X[self._plus], 0.0)
        X[self._plus] += X[self._minus]
        return attrs.evolve(point, X=X, S=S, Z=Z)
