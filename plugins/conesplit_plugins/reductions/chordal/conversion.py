"""The problem on the cliques (Fukuda, Kojima, Murota and Nakata, 2001), and the way back."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from conesplit import Box, Problem
from conesplit.plugin import Array, Iterate, norm
from conesplit_plugins.reductions.chordal.copies import Copies, Split
from conesplit_plugins.reductions.chordal.patterns import zeroing_rows


class Conversion:
    """X = P X′ and S = Q S′. In a split block, one of them sums the copies of each entry, and the
    other takes the first copy and is completed by `recover`.

    Where X is the one to complete, new equalities link the copies. Where it is the sum, the rows
    that kept it zero outside the cliques go, and a bound on a shared entry becomes an inequality.
    """

    # The links can cost the last digits, so a run that stalls on the cliques tries the whole block.
    guessed = True

    def __init__(self, old: Problem, splits: Sequence[Split]) -> None:
        self._old, self._copies = old, (copies := Copies(old.space, splits))
        self._P, self._Q, self._links = P, _, links = copies.P, copies.Q, copies.links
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
        new, links, (X, S) = self.problem, self._links, self._copies.spread(point.X, point.S)
        y = np.append(point.y[self._rows], np.zeros(links.shape[0]))
        y_ineq, Z = np.append(point.y_ineq, point.Z[self._shared]), np.zeros_like(X)
        Z[self._boxed] = point.Z[self._alone]
        there = attrs.evolve(point, X=X, y=y, y_ineq=y_ineq, S=S, Z=Z)
        if (later := self._copies.linked).size:
            unbalanced = (new.adjoint(there) + S)[later]
            y[self._rows.size :] = -spsolve(links[:, later].T.tocsc(), unbalanced)
        return there

    def backward(self, point: Iterate) -> Iterate:
        """The matrix to be completed is left zero outside the cliques."""
        X = self._P @ point.X
        back = self._restored(point, X, self._Q @ point.S)
        back.cone_gap += norm(self._links @ point.X) / (norm(X) or 1.0)
        return self._balanced(back, self._old.objective.gradient(X))

    def recover(self, point: Iterate) -> Iterate:
        back = self._restored(point, *self._copies.completed(point.X, point.S))
        return self._balanced(back, self._old.objective.gradient(back.X))

    def recover_ray(self, ray: Iterate) -> Iterate:
        back = self._restored(ray, *self._copies.completed(ray.X, ray.S))
        return self._balanced(back, np.zeros_like(back.X))

    def _restored(self, point: Iterate, X: Array, S: Array) -> Iterate:
        y, Z = np.zeros_like(self._old.b), np.zeros_like(X)
        y_ineq, Z[self._shared] = np.split(point.y_ineq, [self._old.A_ineq.shape[0]])
        y[self._rows], Z[self._alone] = point.y[: self._rows.size], point.Z[self._boxed]
        return attrs.evolve(point, X=X, y=y, y_ineq=y_ineq, S=S, Z=Z)

    def _balanced(self, point: Iterate, cost: Array) -> Iterate:
        """Outside the cliques of a sum, what keeps X at zero gets the multiplier that S needs."""
        rows, held, pivots, fixed = self._zeros
        if rows.size or fixed.size:
            rest = cost - self._old.adjoint(point) - point.S
            point.y[rows], point.Z[fixed] = rest[held] / pivots, rest[fixed]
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
