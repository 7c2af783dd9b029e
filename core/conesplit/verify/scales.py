"""The own scale of each row, bound and variable, which no rescaling of the others can change.

The size of a constraint is that of its constant plus that of the terms summed in it. If it has no
constant, all its terms may vanish at the solution, so it is also given a floor. Floors spread from
the constraints that have constants: a variable is as large as it could be without swamping any of
its constraints, and a constraint as large as the least of its terms would then be.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array
from conesplit.algebra.box import Box
from conesplit.algebra.probing import row_norms, term_sizes
from conesplit.algebra.regions import Region
from conesplit.algebra.space import Space
from conesplit.algebra.stacking import vstack
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.verify.margins import dual_margins, least, primal_margins, room, set_margins
from conesplit.verify.residuals import adjoint_terms

# Floors spread through at most this many constraints in a row.
_ROUNDS = 8
# A constant this small, both beside the terms summed with it and beside the largest constant, is
# an error of rounding in the data, and counts as zero.
_STRAY = 1e-13
# A guess under this share of the largest is not taken for the size of its variable.
_FAINT = 1e-10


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
        self._stack = vstack(self._operators)
        # Floors spread only from rows to variables where the entries are unknown.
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

    def primal_scales(self, X: Array, guess: Array | None = None) -> Scales | None:
        """The scales of R X and of X, or None if nothing in the problem sets any.

        `guess` sizes the variables that no constraint with a constant reaches.
        """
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
        if not (constants.any() or within or (guess is not None and guess.any())):
            return None
        rows = np.where(constants > 0, constants + terms, np.inf)
        rows, bounds, columns = rows[: self._count], rows[self._count :], np.full(X.size, np.inf)
        columns[own] = bounds
        if within:
            columns = np.minimum(columns, _set_sizes(self.problem, within, sizes))
        if self._stack.matrix is None and sizes.any():
            estimate = room(self._stack.T, rows)
            columns = np.minimum(columns, np.where(estimate > sizes.max(), np.inf, estimate))
        rows, columns = self._spread(rows, columns)
        if guess is not None and np.isinf(columns).any():
            guess = entry_sizes(space, guess)
            unset = np.isinf(columns) & (guess > _FAINT * guess.max())
            rows, columns = self._spread(rows, np.where(unset, guess, columns))
        filled = _filled(space, columns, sizes.max())
        columns = np.maximum(np.minimum(filled, _opposite(space, columns, sizes)), sizes)
        if np.isinf(rows).any():
            reached = np.concatenate([term_sizes(A, columns) for A in self._operators])
            rows = np.where(rows < np.inf, rows, reached)
        rows = np.append(rows, np.where(bounds < np.inf, bounds, columns[own]))
        rows = np.maximum(rows, (stated - constants) / _STRAY)
        margins = primal_margins(self.problem, self._stack, X, sizes, stated, constants)
        return Scales(np.maximum(rows, terms), columns, margins)

    def _spread(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        for _ in range(_ROUNDS):
            columns = np.minimum(columns, least(self._columns, rows, -1))
            columns = _completed(self.problem.space, columns)
            rows, before = np.where(rows < np.inf, rows, least(self._rows, columns, 1)), rows
            if np.array_equal(rows, before):
                break
        return rows, columns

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
            rows = np.where(rows < np.inf, rows, least(self._rows, columns, -1))
            columns = np.where(columns < np.inf, columns, least(self._columns, rows, 1))
        filled = _filled(space, columns, 0.0)
        columns = np.maximum(np.minimum(filled, _opposite(space, columns, terms)), terms)
        y = np.append(point.y, point.y_ineq)
        S = self.problem.objective.gradient(point.X) - self._stack.adjoint(y) - point.Z
        return Scales(columns, rows, dual_margins(space, self._stack, y, S, costs, constants))


def entry_sizes(space: Space, x: Array) -> Array:
    """|x|, except that an entry of a PSD block is as large as its diagonal entries allow."""
    roots, (i, j) = np.sqrt(np.abs(x)), space.diagonals
    return np.maximum(np.abs(x), roots[i] * roots[j])


def _set_sizes(problem: Problem, within: Region, sizes: Array) -> Array:
    """How far the set reaches in each block. Its distance from zero is a constant, like a bound."""
    far = 1e12 * np.random.default_rng(0).standard_normal(within.coordinates.size)
    reach = np.zeros(sizes.size)
    reach[within.coordinates] = np.abs(within.nearest(within.scale * far))
    for _, where in problem.space.groups:
        reach[where] = reach[where].max(axis=1, keepdims=True)
    return np.minimum(np.where(reach > 0, reach, np.inf), set_margins(problem) + sizes)


def _significant(constants: Array, terms: Array, lengths: Array | float) -> Array:
    sizes = constants / lengths
    stray = (constants < _STRAY * terms) & (sizes < _STRAY * sizes.max(initial=0.0))
    return np.where(stray, 0.0, constants)


def _completed(space: Space, sizes: Array) -> Array:
    """Sizes with those that a PSD block implies: the size of Xᵢⱼ is that of √(Xᵢᵢ Xⱼⱼ)."""
    sizes, (i, j) = sizes.copy(), space.diagonals
    for unknown, other in (i, j), (j, i):
        if np.isinf(sizes[unknown]).any():
            k = np.flatnonzero(np.isinf(sizes[unknown]) & (sizes + sizes[other] < np.inf))
            np.minimum.at(sizes, unknown[k], sizes[k] * (sizes[k] / sizes[other[k]]))
    roots = np.sqrt(sizes)
    return np.minimum(sizes, roots[i] * roots[j])


def _opposite(space: Space, known: Array, sizes: Array) -> Array:
    """Xᵢⱼ² / Xⱼⱼ for an Xᵢᵢ of unknown size, so that a huge Xⱼⱼ cannot make it pass for zero."""
    implied, (i, j) = np.full(known.size, np.inf), space.diagonals
    for own, other in (i, j), (j, i):
        k = np.flatnonzero(np.isinf(known[own]) & (known < np.inf) & (sizes[other] > 0))
        np.minimum.at(implied, own[k], np.maximum(known[k], sizes[k]) ** 2 / sizes[other[k]])
    return implied


def _filled(space: Space, sizes: Array, default: float) -> Array:
    """Sizes in which an unknown one is the least of its block, or else of all, or the default."""
    if np.isinf(sizes).any():
        sizes, overall = sizes.copy(), sizes.min() if sizes.min() < np.inf else default or 1.0
        for _, where in space.groups:
            blocks = sizes[where]
            own = blocks.min(axis=1, keepdims=True)
            sizes[where] = np.where(blocks < np.inf, blocks, np.where(own < np.inf, own, overall))
    return sizes


def own_sizes(problem: Problem, point: Iterate) -> tuple[Array | None, Array | None]:
    """The own scale of each entry of X and of S at a point, or None where the data set none."""
    constraints = Constraints(problem)
    primal = constraints.primal_scales(point.X)
    dual = constraints.dual_scales(point, np.abs(problem.C))
    return primal.variables if primal else None, dual.constraints if dual else None
