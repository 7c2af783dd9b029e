"""Holding each row, bound and block to its own scale, where η sees only norms of whole vectors.

The rows and bounds must hold at X and at its projection onto the cone, lest a violation hide in
the cone; a factor of X needs no projection.

S is recomputed as C − A*y − Z, so that on its side only the cone is left,
and a PSD block passes if adding a known diagonal makes it semidefinite; a sparse S stays sparse.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.completable import Completable, is_matrix
from conesplit.algebra.cones import PSD, Free, Nonnegative, is_standard, project_rows
from conesplit.algebra.space import Space
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.problem import Problem
from conesplit.model.sets import Sets
from conesplit.verify.factored import Evidence
from conesplit.verify.residuals import finite_dual_value
from conesplit.verify.scales import Constraints, Scales, entry_sizes

# A constraint may be violated by this many times the tolerance, as a share of its own scale.
_SLACK = 100
# It may not be violated by more than this share of a margin, unless the tolerance is looser still.
_MARGIN = 0.01

GAP = "the primal and dual objectives differ"


class Flaw(NamedTuple):
    """The worst violation of one kind, and its `excess`: how many times its allowance it is.

    A `lasting` flaw is the problem's own, which no further iteration can mend.
    """

    excess: float = 0.0
    what: str = ""
    violation: float = 0.0
    allowance: float = 0.0
    lasting: bool = False

    def __str__(self) -> str:
        return (
            f"{self.what} by {self.violation:.2g}, where its own scale allows {self.allowance:.2g}"
        )


def worst(violations: Array, allowances: Array, name: Callable[[int], str]) -> Flaw:
    excess = np.nan_to_num(violations / np.maximum(allowances, 1e-300), nan=np.inf, posinf=np.inf)
    if not excess.size:
        return Flaw()
    k = int(excess.argmax())
    return Flaw(float(excess[k]), name(k), float(violations[k]), float(allowances[k]))


def single(what: str, violation: float, allowance: float) -> Flaw:
    return worst(np.array([violation]), np.array([allowance]), lambda _: what)


def primal_flaw(constraints: Constraints, scales: Scales, X: Array, tol: float) -> Flaw:
    """The block, row, bound or set that is the furthest from holding, at X or its projection."""
    problem, space = constraints.problem, constraints.problem.space
    given, X = X, into_cone(space, X, scales.variables)
    violations = np.maximum(constraints.violations(given), constraints.violations(X))
    sizes = _shared_in_blocks(space, scales.variables)
    flaw = max(
        worst(violations, _allowances(scales, tol), functools.partial(_row_name, constraints)),
        worst(np.abs(X - given), _SLACK * tol * sizes, functools.partial(_cone_name, space, "X")),
    )
    return max(flaw, _set_flaw(problem, scales.variables, X, tol)) if problem.within else flaw


def _set_flaw(problem: Problem, sizes: Array, X: Array, tol: float) -> Flaw:
    """The block that is the furthest from the set, whose distance from zero is a margin."""
    nearest, starts = Sets(None, problem.within).project, [s.start for s in problem.space.slices]
    distance, size, margin = (
        np.sqrt(np.add.reduceat(x * x, starts)) for x in (X - nearest(X), sizes, nearest(0 * X))
    )
    allowances = _allowances(Scales(size, sizes, np.where(margin > 0, margin, np.inf)), tol)
    return worst(distance, allowances, "X[{}] is outside its set".format)


def dual_flaw(
    problem: Problem,
    C: Array,
    scales: Scales,
    point: Iterate,
    tol: float,
    evidence: Evidence | None = None,
) -> Flaw:
    """The block in which C − A*y − Z is the furthest outside the dual cone."""
    y_ineq = problem.limits.multipliers.project(point.y_ineq)
    point = attrs.evolve(problem.sets.admissible(point), y_ineq=y_ineq)
    space, S = problem.space, C - problem.adjoint(point) - point.Z
    allowances, violations = _shared_in_blocks(space, _allowances(scales, tol)), np.zeros(S.size)
    for cone, where in space.groups:
        if is_standard(cone, PSD):
            roots = np.sqrt(allowances[space.diagonals[:, where]])
            least = np.linalg.eigvalsh(cone.unpack(S[where] / roots.prod(axis=0)))[:, 0]
            violations[where[:, 0]] = np.maximum(-least, 0.0) * allowances[where[:, 0]]
        elif not isinstance(cone, Completable):
            violations[where] = np.abs(project_rows(cone, -S[where]))
    for k in space.patterns:
        depth = evidence.scaled_depth(k, point, S, allowances) if evidence else np.inf
        violations[space.slices[k].start] = depth * allowances[space.slices[k].start]
    return worst(violations, allowances, functools.partial(_cone_name, space, "S"))


def smooth_flaws(
    constraints: Constraints,
    point: Iterate,
    residuals: Residuals,
    tol: float,
    gap_tol: float,
    evidence: Evidence | None = None,
) -> Iterator[Flaw]:
    """All the flaws of a point, for an objective whose gradient at X takes the place of C."""
    problem, X = constraints.problem, point.X
    primal, sizes = constraints.primal_scales(X), entry_sizes(problem.space, X)
    C = problem.objective.gradient(X)
    costs = problem.objective.gradient_sizes(primal.variables if primal else sizes.max() + 0 * X)
    # η measures this against S, which a large multiplier can inflate at will.
    outside = residuals.terms.get("dual_cone", 0.0) * (1 + norm(point.S))
    yield single("S as a whole is outside the dual cone", outside, tol * (1 + norm(costs)))
    # Where no constraint has a constant, a quadratic term still gives X a size.
    pull = problem.objective.units(0.0, 0.0)[0]
    if scales := primal or (pull and constraints.primal_scales(X, np.full(X.size, pull))):
        yield primal_flaw(constraints, scales, X, tol)
    if dual := constraints.dual_scales(point, costs):
        yield dual_flaw(problem, C, dual, point, tol, evidence)
    if primal and dual:
        # If all the terms of ⟨C, X⟩ vanish, the least of their floors is left.
        size = costs @ sizes + (costs * primal.variables)[costs > 0].min()
        yield single(GAP, abs(C @ X - finite_dual_value(problem, point)), gap_tol * size)


def _allowances(scales: Scales, tol: float) -> Array:
    share = _SLACK * tol
    return np.minimum(share * scales.constraints, max(share, _MARGIN) * scales.margins)


def _shared_in_blocks(space: Space, sizes: Array) -> Array:
    """A cone that cannot be rescaled entry by entry has one size for each block, its largest."""
    sizes = sizes.copy()
    for cone, where in space.groups:
        if not (is_matrix(cone) or is_standard(cone, Free | Nonnegative)):
            sizes[where] = sizes[where].max(axis=1, keepdims=True)
    return sizes


def into_cone(space: Space, X: Array, sizes: Array, *, dual: bool = False) -> Array:
    """X projected onto K or K*, in the units of `sizes`, where rounding spares small entries."""
    roots, (i, j) = np.sqrt(sizes), space.diagonals
    units = np.where(space.mask(PSD), roots[i] * roots[j], 1.0)
    # Taking off what lies outside leaves a point that is inside exactly as it was.
    inside = X.copy()
    for cone, where in space.groups:
        if isinstance(cone, Completable) and not dual:
            continue  # its factor vouches for it
        x = X[where] / units[where]
        if dual or is_standard(cone, PSD):
            inside[where] += units[where] * project_rows(cone, -x)
        else:
            inside[where] = project_rows(cone, x)
    return inside


def _row_name(constraints: Constraints, k: int) -> str:
    problem = constraints.problem
    m, rows = problem.b.size, problem.b.size + problem.A_ineq.shape[0]
    if k >= rows:
        return (
            f"the bound on {_entry(problem.space, constraints.bounded[k - rows], 'X')} is violated"
        )
    return f"equality {k} is violated" if k < m else f"inequality {k - m} is violated"


def _cone_name(space: Space, matrix: str, k: int) -> str:
    name = _entry(space, k, matrix)
    name = name.partition("]")[0] + "]" if "," in name else name
    return f"{name} is outside {'its cone' if matrix == 'X' else 'the dual cone'}"


def _entry(space: Space, coordinate: int, matrix: str) -> str:
    """A coordinate as it is indexed in a result."""
    block = int(np.searchsorted([where.stop for where in space.slices], coordinate, "right"))
    cone, k = space.cones[block], coordinate - space.slices[block].start
    index = (
        ", ".join(str(side[k]) for side in cone.entries())
        if isinstance(cone, PSD | Completable)
        else k
    )
    return f"{matrix}[{block}][{index}]"
