"""Cheap tests that rule rows out of any diagonal or diagonally dominant combination."""

import math

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from conesplit.plugin import Array, Inverse, Sparse, VerifiedFace

_PEELING_ROUNDS = 20
# An interior point is sought by this many projections, with a dense matrix up to this size.
_PROJECTIONS, _DENSE = 100, 20_000
# It must be inside by this share, and meet its rows to the square of it.
_MARGIN = 1e-4


@attrs.frozen(eq=False)
class Sides:
    """The constraints as ⟨a, X⟩ − h τ ≤ 0, by their entries. τ ≥ 0 is the last column.

    Side 2k is the upper limit of row k, and side 2k + 1 its lower limit. A combination of sides
    exposes a face if it is in the dual cone, and shows that face empty if it is positive at τ.
    """

    face: VerifiedFace
    heads: Array
    side: Array
    column: Array
    value: Array
    dominant: bool = True

    @classmethod
    def of(cls, face: VerifiedFace) -> "Sides":
        rows, (m, n) = face.rows, face.rows.shape
        h = np.column_stack([face.limits.upper, -face.limits.lower]).ravel()
        upper, stated = 2 * np.repeat(np.arange(m), np.diff(rows.indptr)), np.flatnonzero(h)
        side = np.concatenate([upper, upper + 1, stated])
        column = np.concatenate([rows.indices, rows.indices, np.full(stated.size, n)])
        value = np.concatenate([rows.data, -rows.data, -h[stated]])
        heads = np.append(face.heads, [[n], [n]], axis=1)
        return cls(face, heads, side, column, value).only(h < np.inf)

    def only(self, sides: Array) -> "Sides":
        kept = sides[self.side]
        return attrs.evolve(
            self, side=self.side[kept], column=self.column[kept], value=self.value[kept]
        )

    def weights(self, columns: Array) -> Array:
        """The largest that each coordinate can be in the cone, if its two heads are 1."""
        i, j = self.heads[:, columns]
        return np.where(i != j, np.sqrt(2), 1.0)

    def peeled(self) -> "Sides":
        """Without the sides that have an entry which no other row could cancel."""
        sides, n, m = self, self.heads.shape[1], 2 * self.face.rows.shape[0]
        equal = np.repeat(self.face.limits.lower == self.face.limits.upper, 2)
        for _ in range(_PEELING_ROUNDS):
            side, column, up = sides.side, sides.column, sides.value > 0
            present = np.bincount(side, minlength=m) > 0
            ups, downs = np.bincount(column[up], minlength=n), np.bincount(column[~up], minlength=n)
            # The two sides of one row cancel, to no purpose.
            mirrored = present[side ^ 1] & (equal[side] | (column < n - 1))
            cancelled = np.where(up, downs[column], ups[column]) > mirrored
            i, j = self.heads[0][column], self.heads[1][column]
            covered = (i >= 0) & (ups[i] > 0) & (ups[j] > 0) & self.dominant
            stuck = ~(cancelled | np.where(i == column, up, covered))
            if not stuck.any():
                break
            present[side[stuck]] = False
            sides = sides.only(present)
        return sides

    def has_interior(self) -> bool:
        """Whether projections find a point at which every such combination would be positive."""
        columns, B = self._equations()
        i, j = self.heads[:, columns]
        signed = np.append(i == columns, np.ones(B.shape[1] - columns.size, bool))
        off = np.flatnonzero(self.dominated(columns))
        weights, (i, j) = self.weights(columns[off]), np.searchsorted(columns, [i[off], j[off]])
        solve, adjoint, x = _gram_solver(B), B.T, signed.astype(float)
        for _ in range(_PROJECTIONS):
            x -= adjoint @ solve(B @ x)
            most = weights * np.sqrt(np.abs(x[i] * x[j]))
            if x[signed].min(initial=1) > _MARGIN and (abs(x[off]) < (1 - _MARGIN) * most).all():
                x -= adjoint @ solve(B @ x)
                x[np.abs(x) < _MARGIN**3] = 0.0
                return bool((np.abs(B @ x) <= _MARGIN**2 * (abs(B) @ np.abs(x))).all())
            # Reflecting in the interior, and not projecting on it, gets there in fewer steps.
            x[signed] = 1 + np.abs(x[signed] - 1)
            most = weights * np.sqrt(x[i] * x[j]) / 2
            x[off] = np.clip(x[off], -most, most)
        return False

    def _equations(self) -> tuple[Array, Array | Sparse]:
        """The columns in use, and the sides as B x = 0, with unit rows and then any slacks."""
        limits = self.face.limits
        present = np.bincount(self.side, minlength=2 * limits.lower.size) > 0
        equal = present[::2] & present[1::2] & (limits.lower == limits.upper)
        present[1::2] &= ~equal
        once = self.only(present)
        (sides, row), (columns, place) = numbered(once.side), numbered(once.column)
        slacks = np.flatnonzero(~equal[sides // 2])
        unit = once.value / np.bincount(row, np.abs(once.value))[row]
        values = np.append(unit, np.ones(slacks.size))
        places = np.append(row, slacks), np.append(place, columns.size + np.arange(slacks.size))
        shape = sides.size, columns.size + slacks.size
        if math.prod(shape) > _DENSE:
            return columns, sparse.csr_array((values, places), shape)
        B = np.zeros(shape)
        B[places] = values
        return columns, B

    def dominated(self, columns: Array) -> Array:
        """Which of the columns in use are off the diagonal, and need not cancel."""
        heads, used = self.heads[:, columns], np.zeros(self.heads.shape[1], bool)
        used[columns] = True
        return (heads[0] >= 0) & (heads[0] != columns) & used[heads].all(axis=0) & self.dominant


def numbered(labels: Array) -> tuple[Array, Array]:
    """The distinct labels in order, and the place of each label among them."""
    used = np.bincount(labels) > 0
    return np.flatnonzero(used), np.cumsum(used)[labels] - 1


def _gram_solver(B: Array | Sparse) -> Inverse:
    gram = B @ B.T
    ridge = _MARGIN**3 * gram.diagonal()
    if isinstance(gram, np.ndarray):
        return np.linalg.inv(gram + np.diag(ridge)).dot
    return linalg.splu(sparse.csc_array(gram + sparse.diags_array(ridge))).solve
