"""A projector: the PSD cone through the polar decomposition."""

import numpy as np
from scipy import linalg

from conesplit import PSD
from conesplit.plugin import Array, Context


class PolarProjector:
    """Π(M) = (M + H)/2 on each PSD block, where M = U H is the polar decomposition."""

    def __init__(self, context: Context) -> None:
        self.space = context.problem.space

    def project(self, x: Array, out: Array | None = None) -> Array:
        out = np.empty_like(x) if out is None else out
        for cone, where in self.space:
            if isinstance(cone, PSD):
                M = cone.unpack(x[where])
                out[where] = cone.pack((M + linalg.polar(M)[1]) / 2)
            else:
                out[where] = cone.project(x[where])
        return out
