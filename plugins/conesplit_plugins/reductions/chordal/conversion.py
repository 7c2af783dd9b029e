"""The problem on the cliques (Fukuda, Kojima, Murota and Nakata, 2001), and the way back."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from conesplit import Box, Problem
from conesplit.plugin import Array, Context, Iterate, certify
from conesplit_plugins.reductions.chordal.copies import Copies, Split
from conesplit_plugins.reductions.chordal.patterns import zeroing_rows

# Dropping a factor's columns may change its diagonal by this share of the tolerance.
_TRIMMED_SHARE = 1e-3


class Conversion:
    """X = P X′ and S = Q S′. In a split block, one of them sums the copies of each entry, and the
    other takes the first copy and is completed by `recover`.

    Where X is the one to complete, new equalities link the copies. Where it is the sum, the rows
    that kept it zero outside the cliques go, and a bound on a shared entry becomes an inequality.
    `flops` is the predicted work of solving `problem`, if that has been priced.
    """

    flops = math.inf

    def __init__(self, context: Context, splits: Sequence[Split]) -> None:
        old, self._ledger = context.problem, context.ledger
        # The links can cost the last digits, so a run that stalls on the cliques tries the whole
        # block. From a block on a pattern, the driver goes on to that by itself.
        self.guessed, self._negligible = (
            not old.space.patterns,
            _TRIMMED_SHARE * context.settings.tol,
        )
        self._old, self._copies = old, (copies := Copies(old.space, splits))
        P, links = copies.P, copies.links
        A, m = sparse.csr_array(old.A @ P), links.shape[0]
        self._rows = np.flatnonzero((np.diff(A.indptr) > 0) | (old.b != 0))
        box, terms = old.box or Box.unbounded(old.space.dimension), np.diff(P.indptr)
        self._shared = shared = np.flatnonzero(box.bounded & (terms > 1))
        self._alone = alone = np.flatnonzero(box.bounded & (terms == 1))
        self._boxed = P.indices[P.indptr[alone]]
        lower, upper = np.full((2, P.shape[1]), [[-np.inf], [np.inf]])
        lower[self._boxed], upper[self._boxed] = box.lower[alone], box.upper[alone]
        self.problem = Problem(
            copies.cones,
            objective=old.objective.substituted(P),
            A=sparse.vstack([copies.gathered(A[self._rows]), links]),
            b=np.append(old.b[self._rows], np.zeros(m)),
            A_ineq=sparse.vstack([copies.gathered(old.A_ineq @ P), P[shared]]),
            limits=Box(
                np.append(old.limits.lower, box.lower[shared]),
                np.append(old.limits.upper, box.upper[shared]),
            ),
            box=Box(lower, upper) if alone.size else None,
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        """The matrix that is a sum is split by elimination, which is not affine."""
        there, links, linked = self._copies.spread(point), self._copies.links, self._copies.linked
        there.y = np.append(point.y[self._rows], np.zeros(linked.size))
        there.y_ineq, there.Z = np.append(point.y_ineq, point.Z[self._shared]), 0 * there.X
        there.Z[self._boxed] = point.Z[self._alone]
        if linked.size:
            unbalanced = (self.problem.adjoint(there) + there.S)[linked]
            there.y[self._rows.size :] = -spsolve(links[:, linked].T.tocsc(), unbalanced)
        return there

    def backward(self, point: Iterate) -> Iterate:
        return self._with_multipliers(self._copies.joined(point))

    def recover(self, point: Iterate) -> Iterate:
        return self._with_multipliers(self._copies.completed(point, self._negligible))

    def recover_ray(self, ray: Iterate) -> Iterate:
        """On a pattern no ray is verified, so none is completed: that is left to full matrices."""
        if not self._old.space.patterns:
            return self._with_multipliers(self._copies.completed(ray, 0.0), is_ray=True)
        if certify(self.problem, ray):
            self._ledger.needs_full_matrices = True
        return self._with_multipliers(self._copies.joined(ray), is_ray=True)

    def _with_multipliers(self, point: Iterate, *, is_ray: bool = False) -> Iterate:
        """Outside the cliques of a sum, what keeps X at zero gets the multiplier that S needs."""
        old, (rows, held, pivots, fixed) = self._old, self._zeros
        y, Z = np.zeros_like(old.b), np.zeros_like(point.X)
        y_ineq, Z[self._shared] = np.split(point.y_ineq, [old.A_ineq.shape[0]])
        y[self._rows], Z[self._alone] = point.y[: self._rows.size], point.Z[self._boxed]
        point = attrs.evolve(point, y=y, y_ineq=y_ineq, Z=Z)
        if rows.size or fixed.size:
            rest = (
                (0.0 if is_ray else old.objective.gradient(point.X)) - old.adjoint(point) - point.S
            )
            y[rows], Z[fixed] = rest[held] / pivots, rest[fixed]
        return point

    @cached_property
    def _zeros(self) -> "_Zeros":
        A, outside = self._old.A, self._copies.vanishing()
        rows, held = zeroing_rows(self._old)
        held, earliest = np.unique(held, return_index=True)
        rows, held = rows[earliest][outside[held]], held[outside[held]]
        outside[held] = False
        return _Zeros(rows, held, A.data[A.indptr[rows]], np.flatnonzero(outside))


class _Zeros(NamedTuple):
    """The `rows` that hold the coordinates `held` at zero, by `pivots`; the box holds `fixed`."""

    rows: Array
    held: Array
    pivots: Array
    fixed: Array
