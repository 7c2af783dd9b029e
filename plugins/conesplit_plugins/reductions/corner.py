"""Giving the constant of a lifted problem a weight that matches the rest of the matrix."""

import math

import attrs
import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Array, Context, Iterate, Structure, needs, require


@needs("linear", "entries", "not within")
def weigh_corner(context: Context, *, weight: float = 0.25) -> "Congruence | None":
    """In X = [Y x; xᵀ 1], scale the constant's row and column by `weight` × √n.

    That one row carries as much of S as all the others, and splitting converges about twice as fast
    once it is evened out. It is found as the only diagonal entry that an equality fixes, provided
    that the equalities tie it to most of its row.
    """
    require(weight > 0, "weigh-corner: weight must be positive")
    problem, structure = context.problem, context.problem.structure
    cone, *others = problem.space.cones
    declared = structure.face or (structure.easy_sets and structure.easy_sets.trace)
    if others or type(cone) is not PSD or declared:
        return None
    A, order = problem.A, np.arange(cone.size)
    fixed = A.indices[A.indptr[:-1][np.diff(A.indptr) == 1]]
    corners = order[np.isin(cone.index(order, order), fixed)]
    factor = weight * math.sqrt(cone.size)
    if corners.size != 1 or factor <= 1:
        return None
    row = cone.index(corners[0], order)
    if 2 * np.isin(row, A.indices).sum() < cone.size:
        return None
    scales = np.ones(cone.dimension)
    scales[row] = factor
    scales[row[corners[0]]] = factor**2
    return Congruence(problem, scales)


class Congruence:
    """The problem in D X D for a diagonal D, given as the factor of each packed entry."""

    def __init__(self, old: Problem, scales: Array) -> None:
        self._scales = scales
        A, A_ineq = (
            rows.scaled(np.ones(rows.shape[0]), 1 / scales)
            for rows in (old.equalities, old.inequalities)
        )
        self.problem = old.replace(
            C=old.C / scales,
            A=A,
            A_ineq=A_ineq,
            box=old.box and old.box.scaled(scales),
            structure=Structure(easy_sets=old.structure.easy_sets),
            instance=None,
        )

    def forward(self, point: Iterate) -> Iterate:
        D = self._scales
        return attrs.evolve(point, X=point.X * D, S=point.S / D, Z=point.Z / D)

    def backward(self, point: Iterate) -> Iterate:
        D = self._scales
        return attrs.evolve(point, X=point.X / D, S=point.S * D, Z=point.Z * D)
