"""Folding a declared face into the invariant cone, which leaves only the rows of the easy sets."""

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from conesplit import Box, Problem
from conesplit.plugin import Array, EasySets, Face, Iterate, MatrixOperator, norm
from conesplit_plugins.reductions.common import selection
from conesplit_plugins.reductions.symmetry.averaging import Averaging, cleaned
from conesplit_plugins.reductions.symmetry.cone import InvariantCone

# The share of the tolerance that the negative part of S may take, beside the cost. A smaller
# one needs a larger lift, whose rounding errors soon take more.
_MARGIN = 0.5
_FIT = 1e-14


class OnDeclaredFace:
    """x = offset + x′ with x′ on the face, subject to the second easy set and to the trace.

    The other equalities follow from these. The trace would tie the blocks' projections together,
    so it is a row here. S is PSD only on the face, until its `lift` is added.
    """

    def __init__(
        self, whole: Problem, face: Face, sets: EasySets, averaging: Averaging, tol: float
    ) -> None:
        def averaged(M: Array) -> Array:
            return averaging.P.adjoint(whole.space.pack([M]))

        self._old = old = averaging.problem
        self._fit, self._exposing, N = averaging.fit, face.exposing, np.linalg.qr(face.normals)[0]
        (cone,) = old.space.cones
        assert isinstance(cone, InvariantCone)
        self._cone = cone.on_face(averaged(N @ N.T))
        self._offset = offset = 0 * old.C if face.offset is None else averaged(face.offset)
        # Each row here is a combination of the old ones, given by a row of Y.
        Y = selection(np.asarray(sets.rows, dtype=np.intp), old.b.size)
        A = Y @ old.A
        if sets.trace is not None:
            identity = averaged(np.eye(len(N)))
            Y = sparse.vstack([Y, [self._fit(identity)]], format="csr")
            A = sparse.vstack([A, [identity]], format="csr")
        self._combinations = MatrixOperator(Y)
        # What the face does not see of the cost would only spoil the scaling.
        self._shift = 0 * old.b
        if face.exposing is None:
            self._shift = self._fit(self._cone.outside(old.C))
        else:
            (E,) = whole.space.unpack(whole.equalities.adjoint(face.exposing))
            least = float(np.linalg.eigvalsh(N.T @ E @ N)[0])
            self._allowed = _MARGIN * tol * (whole.cost_size or 1.0) * least
        C = old.C - old.equalities.adjoint(self._shift)
        self.problem = Problem(
            [self._cone],
            C,
            cleaned(A, A),
            Y @ old.b - A @ offset,
            box=old.box and Box(old.box.lower - offset, old.box.upper - offset),
            maximise=old.maximise,
            offset=old.reported(float(old.b @ self._shift + C @ offset)),
        )

    def forward(self, point: Iterate) -> Iterate:
        """On the face the old rows span no more than the new ones, and S takes up the rest."""
        rows, pulled = self.problem.equalities, self._old.equalities.adjoint(point.y - self._shift)
        units = rows.scaled(1 / self.problem.row_lengths)
        seen = LinearOperator(
            rows.shape[::-1],
            lambda y: self._inside(units.adjoint(y)),
            lambda x: units.apply(self._inside(x)),
            dtype=float,
        )
        y = lsqr(seen, self._inside(pulled), atol=_FIT, btol=_FIT)[0] / self.problem.row_lengths
        S = point.S + pulled - rows.adjoint(y)
        return attrs.evolve(point, X=point.X - self._offset, y=y, S=S)

    def backward(self, point: Iterate) -> Iterate:
        y, S = self._combinations.adjoint(point.y) + self._shift, point.S
        if self._exposing is None:
            stated = self._fit(self._cone.outside(S))
            y, S = y + stated, S - self._old.equalities.adjoint(stated)
        return attrs.evolve(point, X=point.X + self._offset, y=y, S=S)

    def lift(self, S: Array) -> Array:
        """A y that costs nothing and makes S + A*y nearly PSD.

        With E exposing, the negative part of S + αE is about ‖S off the face‖²/2αλmin(E).
        """
        if self._exposing is None:
            return 0 * self._shift
        return norm(self._cone.outside(S)) ** 2 / (2 * self._allowed) * self._exposing

    def _inside(self, x: Array) -> Array:
        return x - self._cone.outside(x)
