"""Projection onto the PSD cone, or onto a face of it with a fixed trace."""

from collections import Counter

import numpy as np

from conesplit import PSD
from conesplit.plugin import Array, Face
from conesplit_plugins.projectors.facial import FaceBasis
from conesplit_plugins.projectors.tracker import Tracker, Tracking


class SpectralProjector:
    """Onto {offset + V R Vᵀ : R ⪰ 0} with an optional total trace, rebuilt from the smaller side.

    `shift` is the amount that the last call took off each eigenvalue to meet the trace.
    """

    def __init__(
        self,
        cone: PSD,
        tracking: Tracking,
        counts: Counter[str],
        face: Face | None = None,
        trace: float | None = None,
    ) -> None:
        self.cone, self.shift = cone, 0.0
        self.basis = FaceBasis(face.normals) if face else None
        self._offset = None
        if face and face.offset is not None:
            self._offset = cone.pack(face.offset)
            trace = None if trace is None else trace - float(np.trace(face.offset))
        self._tracker = Tracker(trace, tracking, counts)

    def project(self, x: Array, out: Array | None = None) -> Array:
        M = self.cone.unpack(x)
        point = self.cone.pack(self._rebuild(self.basis.restrict(M) if self.basis else M))
        if self._offset is not None:
            point += self._offset
        if out is None:
            return point
        out[:] = point
        return out

    def _rebuild(self, M: Array) -> Array:
        side, basis = self._tracker.side(M), self.basis
        self.shift = side.sign * side.level
        if side.factored and side.sign > 0:
            B = basis.extend(side.part) if basis else side.part
            return B.T @ B
        R = side.part.T @ side.part if side.factored else side.part
        if side.sign < 0:
            R += M
            R.flat[:: len(R) + 1] += side.level
        return basis.embed(R) if basis else R
