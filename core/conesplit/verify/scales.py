"""The own scale of each row, bound and variable, which no rescaling of the others can change.

The size of a constraint is that of its constant plus that of the terms summed in it. If it has no
constant, all its terms may vanish at the solution, so it is also given a floor. Floors spread from
the constraints that have constants: a variable is as large as it could be without swamping any of
its constraints, and a constraint as large as the least of its terms would then be.

A margin is a constant that is all the data of a block, like the ε in P ⪰ εI. However large the
terms, it must not be lost among them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, Nonnegative, is_standard
from conesplit.algebra.probing import row_norms, term_sizes
from conesplit.algebra.space import Space
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.verify.residuals import adjoint_terms

# Floors spread through at most this many constraints in a row.
_ROUNDS = 8
# A constant this small, both beside the terms summed with it and beside the largest constant, is
# an error of rounding in the data, and counts as zero.
_STRAY = 1e-13


class Scales(NamedTuple):
    """The sizes of the constraints and of the variables, and each constraint's margin or inf."""

    constraints: Array
    variables: Array
    margins: Array


class Constraints:
    """A problem's equalities, inequalities and bounds, as rows R with `limits` on R X."""

    def __init__(self, problem: Problem) -> None:
        self.problem, size = problem, problem.space.dimension
        box = problem.box or Box.unbounded(size)
        self.bounded = np.flatnonzero(box.bounded)
        self.limits = Box(
            np.concatenate([problem.b, problem.limits.lower, box.lower[self.bounded]]),
            np.concatenate([problem.b, problem.limits.upper, box.upper[self.bounded]]),
        )
        self._operators = problem.equalities, problem.inequalities
        # Floors cannot spread through rows whose entries are unknown.
        known = [
            sparse.csr_array(A.shape) if A.matrix is None else A.matrix for A in self._operators
        ]
        self._rows = abs(sparse.vstack(known, format="csr"))
        self._columns = self._rows.T.tocsr()
        self._count = self._rows.shape[0]

    def values(self, X: Array) -> Array:
        """R X."""
        return np.concatenate([*(A.apply(X) for A in self._operators), X[self.bounded]])

    def violations(self, X: Array) -> Array:
        values = self.values(X)
        return np.abs(values - self.limits.project(values))

    def primal_scales(self, X: Array) -> Scales | None:
        """The scales of R X and of X, or None if nothing in the problem sets any."""
        space, within, own = self.problem.space, self.problem.within, self.bounded
        sizes, values = entry_sizes(space, X), self.values(X)
        terms = np.concatenate([*(term_sizes(A, sizes) for A in self._operators), sizes[own]])
        lower, upper = self.limits.finite
        nearer = np.where(values - self.limits.lower <= self.limits.upper - values, lower, upper)
        stated = np.abs(nearer)
        norms = np.concatenate([*map(row_norms, self._operators), np.ones(own.size)])
        # An empty row has no terms of its own, so only the other constants can excuse its own.
        beside = np.where(norms > 0, terms, np.inf)
        constants = _significant(stated, beside, np.where(norms > 0, norms, 1.0))
        if not (constants.any() or within):
            return None
        rows = np.where(constants > 0, constants + terms, np.inf)
        rows, bounds, columns = rows[: self._count], rows[self._count :], np.full(X.size, np.inf)
        columns[own] = bounds
        if within:
            far = 1e12 * np.random.default_rng(0).standard_normal(within.coordinates.size)
            reach = np.abs(within.nearest(within.scale * far)).max() or np.inf
            columns[within.coordinates] = np.minimum(columns[within.coordinates], reach)
        for _ in range(_ROUNDS):
            columns = _completed(space, np.minimum(columns, _least(self._columns, rows, -1)))
            rows, before = np.where(rows < np.inf, rows, _least(self._rows, columns, 1)), rows
            if np.array_equal(rows, before):
                break
        columns = np.maximum(_filled(space, columns, sizes.max()), sizes)
        if np.isinf(rows).any():
            reached = np.concatenate([term_sizes(A, columns) for A in self._operators])
            rows = np.where(rows < np.inf, rows, reached)
        rows = np.append(rows, np.where(bounds < np.inf, bounds, columns[own]))
        rows = np.maximum(rows, (stated - constants) / _STRAY)
        return Scales(np.maximum(rows, terms), columns, self._primal_margins(stated, constants))

    def dual_scales(self, point: Iterate, costs: Array) -> Scales | None:
        """The scales of C − A*y − Z and of y, from the sizes of C's entries. None if C is 0."""
        space = self.problem.space
        if not costs.any():
            return None
        terms = adjoint_terms(self.problem, point) + np.abs(point.Z)
        constants = _significant(costs, terms, 1.0)
        columns, rows = (
            np.where(constants > 0, constants + terms, np.inf),
            np.full(self._count, np.inf),
        )
        for _ in range(_ROUNDS):
            columns = _completed(space, columns)
            if np.isfinite(columns[space.diagonals[0]]).all():
                break
            rows = np.where(rows < np.inf, rows, _least(self._rows, columns, -1))
            columns = np.where(columns < np.inf, columns, _least(self._columns, rows, 1))
        columns = np.maximum(_filled(space, columns, 0.0), terms)
        return Scales(columns, rows, _block_margins(space, costs, constants))

    def _primal_margins(self, stated: Array, constants: Array) -> Array:
        """An inequality's or a bound's own constant; for an equality, those of its slacks.

        A slack is a variable of a cone that no other row holds.
        """
        m, columns = self.problem.b.size, self._columns
        slacks = np.flatnonzero(np.diff(columns.indptr) == 1)
        rows, entries = (part[columns.indptr[slacks]] for part in (columns.indices, columns.data))
        data = np.zeros((2, columns.shape[0]))
        data[:, slacks] = np.where(rows < m, [stated[rows], constants[rows]], 0.0) / entries
        shares = entries * _block_margins(self.problem.space, *data)[slacks]
        own = np.bincount(rows, np.where(shares < np.inf, shares, 0.0), m)[:m]
        margins = np.append(np.where(own > 0, np.maximum(own, constants[:m]), 0.0), constants[m:])
        return np.where(margins > 0, margins, np.inf)


def entry_sizes(space: Space, x: Array) -> Array:
    """|x|, except that an entry of a PSD block is as large as its diagonal entries allow."""
    roots, (i, j) = np.sqrt(np.abs(x)), space.diagonals
    return np.maximum(np.abs(x), roots[i] * roots[j])


def _significant(constants: Array, terms: Array, lengths: Array | float) -> Array:
    sizes = constants / lengths
    stray = (constants < _STRAY * terms) & (sizes < _STRAY * sizes.max(initial=0.0))
    return np.where(stray, 0.0, constants)


def _least(A: Sparse, sizes: Array, power: int) -> Array:
    """For each row, the least of aᵢⱼ^power × sizeⱼ over its entries."""
    least, used = np.full(A.shape[0], np.inf), np.diff(A.indptr) > 0
    least[used] = np.minimum.reduceat(A.data**power * sizes[A.indices], A.indptr[:-1][used])
    return least


def _completed(space: Space, sizes: Array) -> Array:
    """Sizes with those that a PSD block implies: the size of Xᵢⱼ is that of √(Xᵢᵢ Xⱼⱼ)."""
    sizes, (i, j) = sizes.copy(), space.diagonals
    for unknown, other in (i, j), (j, i):
        if np.isinf(sizes[unknown]).any():
            k = np.flatnonzero(np.isinf(sizes[unknown]) & (sizes + sizes[other] < np.inf))
            np.minimum.at(sizes, unknown[k], sizes[k] * (sizes[k] / sizes[other[k]]))
    roots = np.sqrt(sizes)
    return np.minimum(sizes, roots[i] * roots[j])


def _filled(space: Space, sizes: Array, default: float) -> Array:
    """Sizes in which an unknown one is the least of its block, or else of all, or the default."""
    if np.isinf(sizes).any():
        sizes, least = sizes.copy(), sizes.min() if sizes.min() < np.inf else default or 1.0
        for _, where in space.groups:
            blocks = sizes[where]
            own = blocks.min(axis=1, keepdims=True)
            sizes[where] = np.where(blocks < np.inf, blocks, np.where(own < np.inf, own, least))
    return sizes


def _block_margins(space: Space, stated: Array, significant: Array) -> Array:
    """A nonnegative variable's constant; the largest of a PSD block with most of a diagonal.

    A whole diagonal is no error of rounding, however small it is.
    """
    margins = np.zeros(space.dimension)
    for cone, where in space.groups:
        if is_standard(cone, Nonnegative):
            margins[where] = significant[where]
        elif is_standard(cone, PSD):
            diagonal = stated[where[:, cone.index(*np.diag_indices(cone.size))]]
            definite = 2 * np.count_nonzero(diagonal, axis=1) >= cone.size
            margins[where] = (definite * stated[where].max(axis=1))[:, None]
    return np.where(margins > 0, margins, np.inf)


def own_sizes(problem: Problem, point: Iterate) -> tuple[Array | None, Array | None]:
    """The own scale of each entry of X and of S at a point, or None where the data set none."""
    constraints = Constraints(problem)
    primal = constraints.primal_scales(point.X)
    dual = constraints.dual_scales(point, np.abs(problem.C))
    return primal.variables if primal else None, dual.constraints if dual else None
