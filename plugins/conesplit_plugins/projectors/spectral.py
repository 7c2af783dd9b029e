"""Projection onto the PSD cone, or onto a face of it with a fixed trace."""

import math
from collections import Counter

import numpy as np

from conesplit import PSD
from conesplit.plugin import Array, Face, norm
from conesplit_plugins.projectors.facial import FaceBasis
from conesplit_plugins.projectors.subspace import Subspace, Tracking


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
        self._subspace = Subspace(trace, tracking, counts)
        self._last: Array | None = None

    def project(self, x: Array, out: Array | None = None) -> Array:
        M, basis = self.cone.unpack(x), self.basis
        if basis:
            M = basis.restrict(M)
        size = norm(M.ravel())
        if not math.isfinite(size):
            raise np.linalg.LinAlgError("the iterates have overflowed")
        side = self._subspace.side(M, self._change(M), size)
        self.shift = side.shift
        B = basis.extend(side.B) if basis and side.sign > 0 else side.B
        X = B.T @ B
        if side.sign < 0:
            X += M
            X.flat[:: len(X) + 1] -= side.shift
            X = basis.embed(X) if basis else X
        point = self.cone.pack(X)
        if self._offset is not None:
            point += self._offset
        if out is None:
            return point
        out[:] = point
        return out

    def _change(self, M: Array) -> float:
        last, self._last = self._last, M
        return 0.0 if last is None else norm(np.subtract(last, M, out=last).ravel())
