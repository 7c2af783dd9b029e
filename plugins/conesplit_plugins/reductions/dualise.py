"""Solving the dual form, when a problem is really a system of matrix inequalities."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Cone, Free, Nonnegative, Problem
from conesplit.plugin import Array, Context, Iterate, is_standard, needs, row_norms
from conesplit_plugins.interior.choice import is_cheaper
from conesplit_plugins.reductions.common import (
    Sides,
    is_declared,
    selection,
    vector_cones,
)

# A row is not divided by an entry under this share of its length.
_PIVOT = 1e-12
# A problem with more rows than its dual is kept if its sparsity makes it this many times cheaper.
_SPARSER = 2.0


@needs("linear", "entries", "not within")
def dualise(context: Context, *, always: bool = False) -> "Dualise | None":
    """Replaces a problem by its dual if that has fewer rows and is not far dearer, or `always`.

    A cone variable that appears in just one equality is a slack, which that row defines. The dual
    has a row for each other variable. It is considered if there are free variables, or if all the
    variables of curved cones are slacks. A cone that is not built in must offer its `dual_cone`.
    """
    problem = context.problem
    known = (is_standard(cone) or hasattr(cone, "dual_cone") for cone, _ in problem.space.groups)
    if is_declared(problem) or not all(known):
        return None
    rows, size = problem.b.size + problem.A_ineq.shape[0], problem.space.dimension
    if not always and size - problem.b.size >= rows:
        return None
    free = problem.space.mask(Free)
    curved = ~free & ~problem.space.mask(Nonnegative)
    defining, slacks = _slacks(problem, free, curved)
    variables, equalities = size - slacks.size, problem.b.size - slacks.size
    natural = free.any() or curved[slacks].sum() == curved.sum()
    # Each route's system has a row for each row and free variable. Splitting meets the bounds on a
    # cone by projection, where in the dual each has a multiplier, so they count against that.
    system = variables + max(equalities - free.sum(), 0) + _bounds(problem, curved)
    if not (always or (natural and variables and system < rows)):
        return None
    dual = Dualise(problem, defining, slacks)
    if not always and is_cheaper(context, dual.problem, _SPARSER):
        return None
    context.note(f"solving the dual form, which has {variables} rows in place of {rows}")
    return dual


class Dualise:
    """With the slacks eliminated X = X₀ + P x, and all constraints read M X − r ∈ K′*.

    The dual is: minimise ⟨M X₀ − r, X′⟩ subject to (M P)* X′ = P* C and X′ ∈ K′. Its y is −x, and
    X′ lists S and then the multipliers of the other equalities, the inequalities and the bounds.
    """

    def __init__(self, old: Problem, defining: Array, slacks: Array) -> None:
        self._old, self._defining, self._slacks, n = old, defining, slacks, old.space.dimension
        self._conic = conic = np.flatnonzero(~old.space.mask(Free))
        self.eliminates_free = conic.size < n
        self._variables = variables = np.delete(np.arange(n), slacks)
        self._others = others = np.delete(np.arange(old.b.size), defining)
        self._pivots = old.A[defining][:, slacks].diagonal()
        place = selection(slacks, n, 1 / self._pivots).T
        self._P = P = selection(variables, n).T - place @ old.A[defining][:, variables]
        self._start = start = place @ old.b[defining]
        box, b = old.box or Box.unbounded(n), old.b[others]
        pairs = zip(attrs.astuple(old.limits), attrs.astuple(box), strict=True)
        self._sides = sides = Sides(Box(*(np.concatenate([b, *pair]) for pair in pairs)))
        rows = sides.D @ sparse.vstack([old.A[others], old.A_ineq, sparse.eye_array(n)])
        self._M = M = sparse.vstack([selection(conic, n), rows], format="csr")
        cones = [_dual(cone) for cone in old.space.cones if not is_standard(cone, Free)]
        self._r = np.append(np.zeros(conic.size), sides.r)
        self.problem = Problem(
            cones + vector_cones(sides.fixed, sides.open),
            M @ start - self._r,
            (M @ P).T,
            old.C @ P,
            maximise=not old.maximise,
            offset=old.reported(old.C @ start),
        )

    def forward(self, point: Iterate) -> Iterate:
        u = self._sides.multipliers(np.concatenate([point.y[self._others], point.y_ineq, point.Z]))
        X, S = np.append(point.S[self._conic], u), self._M @ point.X - self._r
        S[self._conic.size :][: self._sides.fixed] = 0.0
        y, sigma = -point.X[self._variables], 1 / point.sigma
        return Iterate(X, y, y[:0], S, np.zeros_like(X), sigma=sigma, cone_gap=point.cone_gap)

    def backward(self, point: Iterate) -> Iterate:
        old, conic = self._old, self._conic
        X, S, y = self._start - self._P @ point.y, np.zeros_like(old.C), np.zeros_like(old.b)
        # The dual's S is inside the cone, where the slacks that its y defines need not be.
        X[conic], S[conic] = point.S[: conic.size], point.X[: conic.size]
        ends = np.cumsum([self._others.size, old.A_ineq.shape[0]])
        y[self._others], y_ineq, Z = np.split(point.X[conic.size :] @ self._sides.D, ends)
        rest = old.C - S - Z - old.inequalities.adjoint(y_ineq)
        y[self._defining] = rest[self._slacks] / self._pivots
        return Iterate(X, y, y_ineq, S, Z, sigma=1 / point.sigma, cone_gap=point.cone_gap)


def _dual(cone: Any) -> Cone:
    """The built-in cones, other than the free one, are their own duals."""
    return cone if is_standard(cone) else cone.dual_cone()


def _slacks(problem: Problem, free: Array, curved: Array) -> tuple[Array, Array]:
    """Rows that have a slack, and that slack: one from a curved cone where there is a choice."""
    A = problem.A.tocoo()
    single = (np.bincount(A.col, minlength=free.size) == 1) & ~free
    alone = np.flatnonzero(single[A.col] & (abs(A.data) > _PIVOT * row_norms(problem.A)[A.row]))
    alone = alone[np.lexsort([-np.abs(A.data[alone]), ~curved[A.col[alone]]])]
    rows, first = np.unique(A.row[alone], return_index=True)
    return rows, A.col[alone[first]]


def _bounds(problem: Problem, coordinates: Array) -> int:
    if not (box := problem.box):
        return 0
    return int((np.isfinite(box.lower) | np.isfinite(box.upper))[coordinates].sum())
