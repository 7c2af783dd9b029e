"""Scaling rows and data to unit size."""

import attrs
import numpy as np

from conesplit import Problem
from conesplit.plugin import Array, Context, Iterate, Sparse, Structure, norm, row_norms


def _unit_rows(A: Sparse) -> Array:
    lengths = row_norms(A)
    return 1 / np.where(lengths > 0, lengths, 1.0)


def _unit(size: float) -> float:
    return size if size > 1e-100 else 1.0


class Scale:
    """Unit rows; b and the bounds over ‖b‖; C over ‖C‖.

    Least squares has a single scale, the largest of ‖G‖, ‖g‖ and ‖b‖. It keeps its inequalities'
    rows, whose length is part of its objective, unless they have slacks.
    """

    def __init__(self, context: Context) -> None:
        old = context.problem
        self._rows, self._rows_ineq = _unit_rows(old.A), _unit_rows(old.A_ineq)
        b, G, g = self._rows * old.b, old.G, old.g
        # Bounds may set the size of X, and then a tiny b says nothing about it.
        limits = [*(old.box.finite if old.box else ()), *old.limits.finite]
        reach = min(1.0, max(np.abs(side).max(initial=0.0) for side in limits))
        self._primal, self._dual = _unit(max(norm(b), reach)), _unit(norm(old.C))
        if G is not None and g is not None:
            self._primal = self._dual = _unit(max(norm(G), norm(g), norm(b)))
            G, g = G / self._primal, g / self._primal
            if g.any() or old.limits.lower.any() or old.limits.upper.any():
                self._rows_ineq[:] = 1.0
        self.problem = Problem(
            old.space,
            old.C / self._dual,
            old.equalities.scaled(self._rows).matrix,
            b / self._primal,
            A_ineq=old.inequalities.scaled(self._rows_ineq).matrix,
            limits=old.limits.scaled(self._rows_ineq / self._primal),
            box=old.box and old.box.scaled(1 / self._primal),
            G=G,
            g=g,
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
        sigma=point.sigma * primal / dual,
    )
