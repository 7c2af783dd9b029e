"""Facial reduction: solving on the face of the cone that the constraints confine X to."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.sparse.linalg import lsqr

from conesplit import PSD, Box, SecondOrder
from conesplit.plugin import (
    Array,
    Context,
    Iterate,
    VerifiedFace,
    is_standard,
    lifted,
    moved,
    needs,
    norm,
    require,
    row_lengths,
)
from conesplit_plugins.reductions.common import is_declared
from conesplit_plugins.reductions.faces_program import combinations
from conesplit_plugins.reductions.faces_rows import single_rows

# The share of the tolerance that the way back may use up.
_SHARE = 0.3
# The least-squares problem on the way back is given this many steps.
_CLEARING_STEPS = 200


@needs("entries")
def faces(
    context: Context, *, most_cuts: int = 500, program_size: int = 5000, fill_in: float = 4.0
) -> "OnFace | None":
    """Removes what the constraints force to zero in a block, and proves infeasibility from that.

    Each of up to `most_cuts` cuts takes semidefinite rows, or else a combination of rows that is
    diagonal or diagonally dominant (Permenter and Parrilo, 2018). Combinations are sought if at
    most `program_size` entries could take part. A face is solved on only if its rows have at most
    `fill_in` times as many entries as before, and only for a linear objective without a set.
    """
    require(min(most_cuts, program_size, fill_in) >= 0, "faces: no option may be negative")
    problem = context.problem
    curved = any(is_standard(cone, PSD | SecondOrder) for cone, _ in problem.space.groups)
    if is_declared(problem) or not curved or not context.ledger.may_use_faces:
        return None
    whole = face = VerifiedFace.of(problem)
    chosen = None
    while len(face.chain) < most_cuts and not context.expired():
        cuts = map(face.cut, _candidates(face, program_size))
        if not (smaller := next(filter(None, cuts), None)):
            break
        face = smaller
        if face.empty:
            context.propose_face(face.ray(u) for u, _ in face.chain)
            return None
        if face.rows.nnz <= fill_in * whole.rows.nnz and _is_usable(face):
            chosen = face
    if chosen is None or not context.holds(["linear", "not within"]):
        return None
    context.propose_face(chosen.ray(u) for u, _ in chosen.chain)
    kept = chosen.span.kept
    context.note(f"X is confined to a face of the cone, with {kept.sum()} of {kept.size} variables")
    return OnFace(chosen, _SHARE * context.settings.tol)


def _candidates(face: VerifiedFace, largest: int) -> Iterator[Array]:
    """Multipliers that may cut the face, with the cheapest to find first."""
    yield from single_rows(face)
    yield from combinations(face, largest)


def _is_usable(face: VerifiedFace) -> bool:
    """Whether more than signed numbers has gone, something is left, and bounds are still bounds."""
    kept, space = face.span.kept, face.whole.space
    counts = np.diff(face.rows.indptr)[face.rows.shape[0] - face.bounded.size :]
    curved = space.mask(PSD) | space.mask(SecondOrder)
    return bool(kept.any() and (curved & ~kept).any() and not counts[~kept[face.bounded]].any())


class OnFace:
    """X = P X′, without the rows that hold throughout the face."""

    def __init__(self, face: VerifiedFace, tol: float) -> None:
        self._face, self._tol, on = face, tol, face.problem
        lower, upper = on.limits.lower, on.limits.upper
        self._equal = equal = np.flatnonzero((np.diff(on.A.indptr) > 0) | (on.b != 0))
        unmet = (lower > 0) | (upper < 0)
        self._unequal = unequal = np.flatnonzero((np.diff(on.A_ineq.indptr) > 0) | unmet)
        self.problem = on.replace(
            A=on.A[equal],
            b=on.b[equal],
            A_ineq=on.A_ineq[unequal],
            limits=Box(lower[unequal], upper[unequal]),
            box=on.box if on.box and on.box.bounded.any() else None,
        )

    def forward(self, point: Iterate) -> Iterate:
        y, y_ineq = point.y[self._equal], point.y_ineq[self._unequal]
        return attrs.evolve(self._face.restricted(point), y=y, y_ineq=y_ineq)

    def backward(self, point: Iterate) -> Iterate:
        """S is right on the face, and elsewhere it is what the dual constraint leaves."""
        whole, span = self._face.whole, self._face.span
        back = attrs.evolve(whole.origin(), sigma=point.sigma, cone_gap=point.cone_gap)
        back.y[self._equal], back.y_ineq[self._unequal] = point.y, point.y_ineq
        back.X[span.kept], back.Z[span.kept] = point.X, point.Z
        back.X, back.S = span.extended(back.X), whole.C - whole.adjoint(back) - back.Z
        back.S[span.kept] += point.S - span.restricted(back.S)[span.kept]
        return back

    def recover(self, point: Iterate) -> Iterate:
        """S in the whole cone if floating point allows, and else as near to it as η asks."""
        face, point = self._face, self._cleared(self.backward(point), point.S)
        if inside := lifted(face, point, self._tol * (norm(face.whole.C) or 1.0)):
            return inside
        # The first ray is in the dual cone, so it lengthens S and takes it no further outside.
        ray, outside = face.ray(face.chain[0][0]), face.whole.space.dual_distance(point.S)
        return moved(point, ray, (outside / self._tol + norm(point.S)) / norm(ray.S))

    def _cleared(self, point: Iterate, S_on_face: Array) -> Iterate:
        """With S as small off the face as the multipliers of the dropped rows can make it."""
        whole, dropped = self._face.whole, np.delete(np.arange(point.y.size), self._equal)
        if not (rows := whole.A[dropped]).nnz:
            return point
        off_face = point.S.copy()
        off_face[self._face.span.kept] -= S_on_face
        lengths, y = row_lengths(rows), point.y.copy()
        unit_rows = (rows / lengths[:, None]).T
        y[dropped] = lsqr(unit_rows, off_face, 0.0, 1e-14, 1e-14, iter_lim=_CLEARING_STEPS)[0]
        y[dropped] /= lengths
        return attrs.evolve(point, y=y, S=point.S - y[dropped] @ rows)
