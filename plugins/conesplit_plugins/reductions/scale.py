"""Scaling rows and data to unit size."""

import math

import attrs
import numpy as np

from conesplit import Problem
from conesplit.plugin import (
    Array,
    Context,
    Iterate,
    Region,
    Structure,
    norm,
    row_lengths,
)


def _unit(size: float) -> float:
    return size if size > 1e-100 else 1.0


def _reach(within: Region, C: Array, size_b: float) -> float:
    """The set's distance from zero; or if b is zero, how far the set lets X follow the cost."""
    cost, nearest = C[within.coordinates], norm(within.nearest(np.zeros(within.coordinates.size)))
    if size_b or not math.isfinite(gain := within.support(cost)):
        return nearest
    return max(nearest, abs(gain) / _unit(norm(cost)))


class Scale:
    """Unit rows; b and the bounds over ‖b‖; C over ‖C‖.

    Least squares has a single scale, the largest of ‖G‖, ‖g‖ and ‖b‖. It keeps its inequalities'
    rows, whose length is part of its objective, unless they have slacks.
    """

    def __init__(self, context: Context) -> None:
        old = context.problem
        self._rows, self._rows_ineq = 1 / old.row_lengths, 1 / row_lengths(old.A_ineq)
        if old.objective.weighs_rows and (old.limits.lower.any() or old.limits.upper.any()):
            self._rows_ineq[:] = 1.0
        b = self._rows * old.b
        # Bounds may set the size of X, and then a tiny b says nothing about it.
        limits = [*(old.box.finite if old.box else ()), *old.limits.finite]
        reach = min(1.0, max(np.abs(side).max(initial=0.0) for side in limits))
        if old.within:
            reach = max(reach, _reach(old.within, old.C, norm(b)))
        self._primal, self._dual = map(_unit, old.objective.units(norm(b), reach))
        self.problem = Problem(
            old.space,
            objective=old.objective.scaled(self._primal, self._dual),
            A=old.equalities.scaled(self._rows),
            b=b / self._primal,
            A_ineq=old.inequalities.scaled(self._rows_ineq),
            limits=old.limits.scaled(self._rows_ineq / self._primal),
            box=old.box and old.box.scaled(1 / self._primal),
            within=old.within and old.within.scaled(1 / self._primal),
            structure=self._structure(old.structure),
        )

    def _structure(self, old: Structure) -> Structure:
        rows, size, face, sets, inverse = (
            self._rows,
            self._primal,
            old.face,
            old.easy_sets,
            old.gram_inverse,
        )
        if face and face.offset is not None:
            face = attrs.evolve(face, offset=face.offset / size)
        if face and face.exposing is not None:
            face = attrs.evolve(face, exposing=face.exposing / rows)
        return Structure(
            old.trace_bound and old.trace_bound / size,
            face,
            sets and attrs.evolve(sets, trace=sets.trace and sets.trace / size),
            inverse and (lambda r: inverse(r / rows) / rows),
        )

    def forward(self, point: Iterate) -> Iterate:
        return _scaled(point, 1 / self._primal, 1 / self._dual, 1 / self._rows, 1 / self._rows_ineq)

    def backward(self, point: Iterate) -> Iterate:
        return _scaled(point, self._primal, self._dual, self._rows, self._rows_ineq)


def _scaled(point: Iterate, primal: float, dual: float, rows: Array, rows_ineq: Array) -> Iterate:
    return attrs.evolve(
        point,
        X=primal * point.X,
        y=dual * rows * point.y,
        y_ineq=dual * rows_ineq * point.y_ineq,
        S=dual * point.S,
        Z=dual * point.Z,
        variables={name: dual * share for name, share in point.variables.items()},
        sigma=point.sigma * primal / dual,
    )
