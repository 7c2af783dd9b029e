"""Verifying that a ray proves a problem infeasible or unbounded.

A ray must pass two tests. In norm, it must rule out every solution up to 1/TOLERANCE times the
size that the data suggest. Entry by entry, each of its errors must be within TOLERANCE of the
terms that were summed to give that entry. The second test is unchanged by scaling rows, variables,
the cost or the right-hand side, so no such scaling can make a large solution pass for none.
"""

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.cones import PSD, Cone, Free, Nonnegative, is_standard, project_rows
from conesplit.algebra.probing import row_lengths, row_norms, term_sizes
from conesplit.algebra.space import distance
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.verify.quadratic import is_flat
from conesplit.verify.residuals import adjoint_terms, dual_value

TOLERANCE = 1e-8
# An objective below this share of the ray's size could be the work of rounding.
_ROUNDING = 1e-10
# A computed ray has noise where the true one is zero. Entries under each of these shares of the
# largest are cleared in turn.
_NOISE = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-1)
_TINY = 1e-100
# A ray nears the flat face of an exponential cone only as the logarithm of its error falls. So it
# may be this share of its size outside, and says nothing of solutions so far beyond the data.
_VANISHING = 1e-24
# A proof whose entries hold to this share is exact but for rounding. A distant cap that it hardly
# uses then counts towards the size of X only by its weight in the proof.
_EXACT = 1e-12


@attrs.frozen(eq=False)
class Certificate:
    """A verified ray.

    `infeasible`: A*y + S + Z = 0 with S in the dual cone, at dual objective 1.
    `unbounded`: X is a feasible direction with ⟨C, X⟩ = −1 and Q X = 0, so the dual is infeasible.

    With a `chain` of reducing multipliers, S is only in the dual of the face that they expose.
    """

    status: Literal["infeasible", "unbounded"]
    ray: Iterate
    chain: tuple[Array, ...] = ()


def certify(problem: Problem, ray: Iterate) -> Certificate | None:
    """The certificate that a ray amounts to, if any. One of another shape amounts to none."""
    if ray.X.size != problem.space.dimension or not ray.is_finite():
        return None
    return _infeasible(problem, ray) or _unbounded(problem, ray.X)


def _infeasible(problem: Problem, ray: Iterate) -> Certificate | None:
    sets, limits = problem.sets, problem.limits
    lengths, lengths_ineq = row_norms(problem.A), row_norms(problem.A_ineq)
    Z, W = sets.split(ray)
    # Each constraint alone keeps every feasible X this far from zero.
    distances = np.concatenate(
        [
            np.abs(problem.b) / problem.row_lengths,
            np.abs(limits.project(np.zeros_like(lengths_ineq))) / row_lengths(problem.A_ineq),
        ]
    )
    nearest = sets.project(np.zeros_like(ray.Z))
    weights = np.concatenate([lengths, lengths_ineq, np.ones(Z.size + W.size)])
    whole = np.concatenate([ray.y, limits.multipliers.project(ray.y_ineq), Z, W])
    for multipliers in _cleanings(whole, weights):
        proof = _completed(problem, multipliers)
        value = dual_value(problem, proof)
        # A proof speaks only of the constraints that it uses, and dist(S, K*)·‖X‖ ≥ its value.
        used = (multipliers * weights)[: distances.size] != 0
        size = max(distances[used].max(initial=0.0), norm(nearest[proof.Z != 0]))
        constants = np.abs(problem.b) @ np.abs(proof.y) + _bounds_terms(problem, proof)
        if not value > TOLERANCE * constants:
            continue
        total, outside = np.abs(multipliers) @ weights, problem.space.dual_distance(proof.S)
        if any(
            value > _ROUNDING * extent * total
            and outside * extent <= TOLERANCE * value
            and _dual_holds_entrywise(problem, proof, tolerance)
            for extent, tolerance in ((size, TOLERANCE), (constants / (total or 1.0), _EXACT))
        ):
            return Certificate("infeasible", _completed(problem, multipliers / value))
    return None


def _completed(problem: Problem, multipliers: Array) -> Iterate:
    """y, y_ineq and Z with the S that balances them. At a free variable only Z can do that."""
    ends = np.cumsum([problem.b.size, problem.A_ineq.shape[0], problem.space.dimension])
    proof, sets = problem.origin(), problem.sets
    proof.y, proof.y_ineq, Z, W = np.split(multipliers.copy(), ends)
    balance = -problem.adjoint(proof)
    rest = balance - sets.joined(proof, 0 * Z, W).Z
    for cone, where in problem.space.groups:
        if is_standard(cone, Free):
            Z[where] = rest[where]
    proof = sets.admissible(sets.joined(proof, Z, W))
    proof.S = balance - proof.Z
    return proof


def _bounds_terms(problem: Problem, proof: Iterate) -> float:
    """The size of the terms that the limits and the sets add to the dual objective."""
    total, Z = 0.0, problem.sets.split(proof)[0]
    for box, z in (problem.limits, proof.y_ineq), (problem.box, Z):
        if box:
            total += np.abs(z) @ np.abs(np.where(z > 0, *box.finite))
    if problem.within:
        total += abs(problem.within.support(problem.sets.split(proof)[1]))
    return total


def _dual_holds_entrywise(problem: Problem, proof: Iterate, tolerance: float) -> bool:
    terms = adjoint_terms(problem, proof) + np.abs(proof.Z)
    S = np.where(np.abs(proof.S) > tolerance * terms, proof.S, 0.0)
    return all(
        _is_within(cone, S[where], terms[where], tolerance, dual=True)
        for cone, where in problem.space.groups
    )


def _unbounded(problem: Problem, direction: Array) -> Certificate | None:
    if box := problem.box:
        direction = direction + box.multipliers.project(-direction)
    if within := problem.within:
        # No finite test shows that a set has a direction of recession, so none is relied on.
        direction = direction.copy()
        direction[within.coordinates] = 0.0
    A, A_ineq = problem.A, problem.A_ineq
    lengths = np.append(row_norms(A), row_norms(A_ineq))
    for X in _cleanings(direction, np.ones_like(direction)):
        descent, size = -float(problem.C @ X), norm(problem.C[X != 0])
        escape = np.append(A @ X, problem.limits.multipliers.project(-(A_ineq @ X)))
        if (
            descent > _ROUNDING * size * norm(X)
            and descent > TOLERANCE * (np.abs(problem.C) @ np.abs(X))
            and _largest(escape, lengths) * size <= TOLERANCE * descent
            and problem.space.distance(X) * size <= TOLERANCE * descent
            and _primal_holds_entrywise(problem, X, escape)
            and is_flat(problem, X, TOLERANCE)
        ):
            return Certificate("unbounded", attrs.evolve(problem.origin(), X=X / descent))
    return None


def _primal_holds_entrywise(problem: Problem, X: Array, escape: Array) -> bool:
    sizes = np.abs(X)
    terms = np.append(term_sizes(problem.equalities, X), term_sizes(problem.inequalities, X))
    return bool((np.abs(escape) <= TOLERANCE * terms).all()) and all(
        _is_within(cone, X[where], sizes[where], TOLERANCE, dual=False)
        for cone, where in problem.space.groups
    )


def _cleanings(x: Array, weights: Array) -> Iterator[Array]:
    """x with its largest entry at 1, and then with more and more of its small entries cleared."""
    x = x / max(np.abs(x).max(initial=0.0), _TINY)
    yield x
    sizes = np.abs(x) * weights
    for share in _NOISE:
        if (small := (sizes < share * sizes.max()) & (x != 0) & (weights > 0)).any():
            yield (x := np.where(small, 0.0, x))


def _is_within(cone: Cone, blocks: Array, sizes: Array, tolerance: float, *, dual: bool) -> bool:
    """Whether a stack is in the cone, or its dual, but for this share of the entries' sizes.

    Near an exponential cone is not enough: (−1, 30, 0) is within 10⁻¹³ of its dual, and would rule
    out z ≥ e³⁰. So where a barrier can tell, each entry moves inwards, and the cone must hold.
    """
    if not hasattr(cone, "barrier"):
        return distance(cone, _relative(cone, blocks, sizes), dual=dual) <= tolerance
    barrier = cone.barrier()
    centre = -barrier.gradient(np.atleast_2d(barrier.centre)) if dual else barrier.centre
    centre = centre * np.maximum(sizes.max(1, keepdims=True), _TINY)
    outside = blocks - tolerance * centre
    inwards = project_rows(cone, -outside) if dual else project_rows(cone, outside) - outside
    moved = blocks + tolerance * sizes * np.sign(inwards) + _VANISHING * centre
    return bool((barrier.dual_contains if dual else barrier.contains)(moved).all())


def _relative(cone: Cone, blocks: Array, sizes: Array) -> Array:
    """A stack of blocks under the map of the cone onto itself that brings `sizes` to 1."""
    sizes = np.maximum(sizes, _TINY)
    if is_standard(cone, PSD):
        roots = np.sqrt(sizes[:, cone.index(*np.diag_indices(cone.size))])
        return cone.pack(cone.unpack(blocks) / (roots[:, :, None] * roots[:, None]))
    return blocks / (
        sizes if is_standard(cone, Free | Nonnegative) else sizes.max(1, keepdims=True)
    )


def _largest(values: Array, lengths: Array) -> float:
    return float((np.abs(values[lengths > 0]) / lengths[lengths > 0]).max(initial=0.0))
