"""The quadratic term ½‖t‖² of the objective, which `sum-of-squares` leaves on free variables.

Its multiplier is s = −t. That equation takes the place of complementarity, so a direction has
dt + ds = 0: the scaling H is the identity, and t's columns F add F F* to the Schur complement.
"""

import numpy as np

from conesplit import Cone, Free, Problem
from conesplit.plugin import Array, require
from conesplit_plugins.interior.cones import ConeScaling, Terms
from conesplit_plugins.solvers.fill import predict_fill

# A factor of Q with more entries than this is not formed to find out what a solve would cost.
_MOST_ENTRIES = 1e7


class Squares(ConeScaling):
    """One variable a block. It has no boundary and no share of the gap, so its λ is zero."""

    def __init__(self, cone: Cone, x: Array, s: Array) -> None:
        self.primal = self.dual = self.inverse = np.zeros_like(x)

    @staticmethod
    def identity(cone: Cone) -> Array:
        return np.zeros(1)

    def scale(self, v: Array) -> Array:
        return v

    def quotient(self, u: Array, v: Array) -> Array:
        return np.zeros_like(u)

    def lowest(self, v: Array) -> float:
        return 0.0

    def terms(self, where: Array) -> list[Terms]:
        return [Terms(where, np.ones(where.shape), np.ones(len(where)))]


def curved(problem: Problem, where: slice = slice(None)) -> int:
    """How many of these variables Q touches, which is at most the rows that they add."""
    return int(np.count_nonzero(problem.objective.Q.diagonal()[where]))


def is_factorable(problem: Problem) -> bool:
    """Whether `sum-of-squares` is cheap enough to be tried."""
    if curved(problem) ** 2 / 2 <= _MOST_ENTRIES:
        return True
    if (Q := problem.objective.Q).nnz / 2 > _MOST_ENTRIES:
        return False
    return predict_fill(Q, lambda entries: entries > _MOST_ENTRIES).entries <= _MOST_ENTRIES


def squared(problem: Problem) -> Array:
    """The coordinates of t."""
    Q = problem.objective.Q.tocoo()
    require(
        ((Q.row == Q.col) & (Q.data == 1) & problem.space.mask(Free)[Q.row]).all(),
        "the interior-point method needs the reduction sum-of-squares for a quadratic objective",
    )
    return Q.row.astype(np.intp)
