"""A problem as the peers take it, and their answers as points of the problem.

Every limit and bound becomes a row of R X ≤ h, below the equalities. The multipliers z of those
rows satisfy C + Rᵀz = S. Both conic forms are: minimise cᵀx subject to Ax + s = b, s ∈ K.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Cone, Free, Nonnegative, Problem, SecondOrder
from conesplit.plugin import Array, Iterate
from conesplit_plugins.bench.measure import Unsupported
from conesplit_plugins.formats.standard import is_plain

FORMS = ("primal", "dual")


def require_cones(problem: Problem, kinds: Sequence[type[Cone]]) -> None:
    if not is_plain(problem):
        raise Unsupported("a least-squares or quadratic objective, a set or an operator")
    for cone in problem.space.cones:
        if type(cone) not in kinds:
            raise Unsupported(f"a {type(cone).__name__} cone")


class Rows:
    """R and h, of which the first `equalities` rows hold with equality."""

    def __init__(self, problem: Problem) -> None:
        self.problem, size = problem, problem.space.dimension
        sides = Box(problem.b, problem.b), problem.limits, problem.box or Box.unbounded(size)
        lower = np.concatenate([side.lower for side in sides])
        upper = np.concatenate([side.upper for side in sides])
        fixed = lower == upper
        masks = fixed, np.isfinite(upper) & ~fixed, np.isfinite(lower) & ~fixed
        equal, below, above = map(np.flatnonzero, masks)
        chosen = np.r_[equal, below, above]
        signs = np.repeat([1.0, -1.0], [equal.size + below.size, above.size])
        shape = chosen.size, lower.size
        self._choice = sparse.csr_array((signs, (np.arange(chosen.size), chosen)), shape=shape)
        self.R = self._choice @ sparse.vstack([problem.A, problem.A_ineq, sparse.eye_array(size)])
        self.h = np.r_[upper[equal], upper[below], -lower[above]]
        self.equalities, self.inequalities = equal.size, chosen.size - equal.size

    def readings(self, Xs: Sequence[Array], zs: Sequence[Array], S: Array) -> Iterator[Iterate]:
        """The points that a solver's output can fairly be read as.

        X is any that it gives, or the last clipped to the box. S is its own, or C + Rᵀz.
        """
        problem = self.problem
        Xs = [*Xs, problem.box.project(Xs[-1])] if problem.box else Xs
        ends = np.cumsum([problem.b.size, problem.A_ineq.shape[0]])
        for z in zs if self.inequalities else zs[:1]:
            y, y_ineq, Z = np.split(-(self._choice.T @ z), ends)
            for X, slack in product(Xs, (S, problem.C + self.R.T @ z)):
                yield Iterate(X, y, y_ineq, slack, Z)


class ConicForm:
    """The `primal` form has the variables X; the `dual` one has z, that is y and Z.

    K is `zero` zeros, `nonneg` nonnegative numbers, and then the cones of sizes `soc` and `psd`.
    A PSD block lists its upper triangle by rows or, with `by_columns`, by columns.
    """

    def __init__(self, problem: Problem, name: str, *, by_columns: bool = False) -> None:
        require_cones(problem, (Free, Nonnegative, SecondOrder, PSD))
        self.problem, self.name, self._rows = problem, name, Rows(problem)
        free, signed, soc, psd = (
            _coordinates(problem, kind, by_columns)
            for kind in (Free, Nonnegative, SecondOrder, PSD)
        )
        self.soc = [int(c.size) for c in problem.space.cones if isinstance(c, SecondOrder)]
        self.psd = [int(c.size) for c in problem.space.cones if isinstance(c, PSD)]
        identity, rows = sparse.eye_array(problem.space.dimension, format="csr"), self._rows
        self._free, self._coned = identity[free], identity[np.r_[signed, soc, psd]]
        self.nonneg = rows.inequalities + signed.size
        if name == "primal":
            self.zero, self.c = rows.equalities, problem.C
            parts = [rows.R, -self._coned]
            self.b = np.r_[rows.h, np.zeros(self._coned.shape[0])]
        else:
            self.zero, self.c = free.size, rows.h
            signs = sparse.eye_array(rows.h.size, format="csr")[rows.equalities :]
            parts = [-self._free @ rows.R.T, -signs, -self._coned @ rows.R.T]
            self.b = np.r_[problem.C[free], np.zeros(rows.inequalities), self._coned @ problem.C]
        self.A = sparse.csc_matrix(sparse.vstack(parts))

    def readings(self, x: Array, y: Array, s: Array) -> Iterator[Iterate]:
        """The points in a solver's x, s and multipliers y."""
        rows, spread = self._rows, self._coned.T
        start = self.zero + rows.inequalities
        if self.name == "primal":
            inside = spread @ s[start:] + self._free.T @ (self._free @ x)
            return rows.readings([x, inside], [y[:start]], spread @ y[start:])
        X = spread @ y[start:] + self._free.T @ y[: self.zero]
        signed = np.r_[x[: rows.equalities], s[self.zero : start]]
        return rows.readings([X], [x, signed], spread @ s[start:])


def _coordinates(problem: Problem, kind: type[Cone], by_columns: bool) -> Array:
    """The packed positions of all blocks of a kind."""
    parts = [np.zeros(0, int)]
    for cone, where in problem.space:
        if isinstance(cone, kind):
            if by_columns and isinstance(cone, PSD):
                parts.append(where.start + cone.index(*np.tril_indices(cone.size)))
            else:
                parts.append(np.arange(where.start, where.stop))
    return np.concatenate(parts)
