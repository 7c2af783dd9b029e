"""Verifying that a chain of multipliers confines every feasible point to a face of the cone.

For multipliers at a dual objective v, and S = −A*y − Z, every feasible X has ⟨S, X⟩ ≤ −v. If S is
in the dual of a face that holds X, then either v > 0 and there is no such X, or v = 0 and X is in
the smaller face that S exposes (Borwein and Wolkowicz, 1981). An error of ε in one link would allow
one of √ε in the next, so there is no tolerance here beyond the rounding that `sums` describes.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, Cone, Hermitian, Nonnegative, is_standard
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.verify.certificates import Certificate, certify
from conesplit.verify.exposure import exposed, heads
from conesplit.verify.sums import Doubt, collected, confirm, product


class Span(NamedTuple):
    """The points X = P X′, where X′ is zero outside the mask `kept`. None is the identity."""

    kept: Array
    P: Sparse | None = None

    def restricted(self, S: Array) -> Array:
        """P* S: what a linear function is on the span."""
        return (S if self.P is None else S @ self.P) * self.kept

    def extended(self, X: Array) -> Array:
        """P X′."""
        return X * self.kept if self.P is None else self.P @ (X * self.kept)


@attrs.frozen(eq=False)
class VerifiedFace:
    """A face that holds every feasible point of `whole`. Only `of` and `cut` may make one.

    On it the equalities, inequalities and bounds read `rows` X′ ∈ `limits`. The `chain` has the
    multipliers of those rows that led here, each with the span on which it was checked.
    """

    whole: Problem
    heads: Array
    bounded: Array
    rows: Sparse
    limits: Box
    span: Span
    chain: tuple[tuple[Array, Span], ...] = ()
    empty: bool = False

    @classmethod
    def of(cls, problem: Problem, rays: Iterable[Iterate] = ()) -> "VerifiedFace":
        """The whole cone, cut by as many of the rays as can be verified in turn."""
        size = problem.space.dimension
        box, rows = problem.box or Box.unbounded(0), problem.A
        bounded = np.flatnonzero(box.bounded)
        if bounded.size or problem.A_ineq.shape[0]:
            own = np.ones(bounded.size), bounded, np.arange(bounded.size + 1)
            rows = sparse.vstack(
                [rows, problem.A_ineq, sparse.csr_array(own, (bounded.size, size))], format="csr"
            )
        limits = Box(
            np.concatenate([problem.b, problem.limits.lower, box.lower[bounded]]),
            np.concatenate([problem.b, problem.limits.upper, box.upper[bounded]]),
        )
        face = cls(problem, heads(problem.space), bounded, rows, limits, Span(np.ones(size, bool)))
        for ray in rays:
            if not (smaller := face.cut(np.concatenate([ray.y, ray.y_ineq, ray.Z[bounded]]))):
                break
            face = smaller
        return face

    def cut(self, u: Array) -> "VerifiedFace | None":
        """The smaller face, perhaps `empty`, that multipliers of the rows prove, if they do."""
        try:
            with np.errstate(all="raise"):
                return self._cut(u)
        except (Doubt, FloatingPointError):
            return None

    def _cut(self, u: Array) -> "VerifiedFace":
        confirm(not self.empty and np.array_equal(u, self.limits.multipliers.project(u)))
        rows, (kept, P) = self.rows.copy(), self.span
        (value,), _ = collected(np.zeros(u.size, int), u, np.where(u > 0, *self.limits.finite), 1)
        S, terms = collected(
            rows.indices, np.repeat(-u, np.diff(rows.indptr)), rows.data, kept.size
        )
        dropped, Q = exposed(self.whole.space, self.heads, S, terms)
        chain = (*self.chain, (u, self.span))
        if value > 0:
            return attrs.evolve(self, chain=chain, empty=True)
        confirm(value == 0 and (dropped & kept).any())
        if Q is not None:
            rows, P = product(rows, Q), Q if P is None else product(P, Q)
        kept = kept & ~dropped
        rows.data *= kept[rows.indices]
        rows.eliminate_zeros()
        return attrs.evolve(self, rows=rows, span=Span(kept, P), chain=chain)

    def ray(self, u: Array) -> Iterate:
        """Multipliers of the rows as a ray of the whole problem, with S = −A*y − Z."""
        ray, m = self.whole.origin(), self.whole.b.size
        ray.y, ray.y_ineq, ray.Z[self.bounded] = np.split(u, [m, u.size - self.bounded.size])
        ray.S = -self.whole.adjoint(ray) - ray.Z
        return ray

    @cached_property
    def problem(self) -> Problem:
        """The linear problem in the kept coordinates, less any set and the others' bounds."""
        whole, kept = self.whole, self.span.kept
        m, box, rows = whole.b.size, whole.box, self.rows[:, np.flatnonzero(kept)]
        return Problem(
            [_part(cone, kept[where]) for cone, where in whole.space if kept[where].any()],
            self.span.restricted(whole.C)[kept],
            rows[:m],
            whole.b,
            A_ineq=rows[m : m + whole.A_ineq.shape[0]],
            limits=whole.limits,
            box=box and Box(box.lower[kept], box.upper[kept]),
            maximise=whole.maximise,
            offset=whole.offset,
        )

    def restricted(self, point: Iterate) -> Iterate:
        """A point of the whole problem as one of `problem`."""
        kept, S = self.span.kept, self.span.restricted(point.S)
        return attrs.evolve(point, X=point.X[kept], S=S[kept], Z=point.Z[kept], variables={})

    def refutation(self, ray: Iterate | None = None) -> Certificate | None:
        """The proof that the face is empty: its own, or else by a ray of the whole problem.

        A certificate holds full matrices, so a problem on patterns gets none.
        """
        if self.whole.space.patterns:
            return None
        chain = [u for u, _ in self.chain]
        if self.empty:
            u = chain.pop()
        elif ray is None or not self.span.kept.any():
            return None
        elif found := certify(self.problem, self.restricted(attrs.evolve(ray, X=0 * ray.X))):
            Z = np.zeros_like(ray.Z)
            Z[self.span.kept] = found.ray.Z
            u = np.concatenate([found.ray.y, found.ray.y_ineq, Z[self.bounded]])
        else:
            return None
        return Certificate("infeasible", self.ray(u / self.limits.support(u)), tuple(chain))


def _part(cone: Cone, kept: Array) -> Cone:
    """What is left of a block, given the mask of its coordinates."""
    if kept.all():
        return cone
    if is_standard(cone, PSD):
        order = int(kept[cone.index(*np.diag_indices(cone.size))].sum())
        return (Hermitian if isinstance(cone, Hermitian) else PSD)(order)
    return Nonnegative(int(kept.sum()))
