"""The face's block for least squares, whose X must be recoverable from the multipliers."""

import numpy as np

from conesplit.plugin import Array, Context, norm, require
from conesplit_plugins.blocks.easy import FaceBlock

_EPSILON = float(np.finfo(float).eps)


class NearestFaceBlock(FaceBlock):
    """`face`, with the exposing matrix E added to S only as far as rounding allows.

    Least squares is verified at Π(G + A*y + Z). With αE in S, that point is about
    ‖B‖ max(‖B‖, ‖X‖)/α from X, where B is the part of S off the face, but computing it loses
    εα‖E‖. That loss is kept to the share `rounding` of the tolerance.
    """

    def __init__(self, context: Context, *, rounding: float = 0.2) -> None:
        require(0 < rounding <= 1, "nearest-face: rounding must be in (0, 1]")
        super().__init__(context)
        self.rounding = rounding

    def fit_rows(self, image: Array) -> Array:
        """Refined once, since the multipliers need as many more digits as G is larger than X."""
        y = super().fit_rows(image)
        return y + super().fit_rows(image - self.problem.equalities.adjoint(y))

    def lift(self, off_face: Array, X: Array) -> float:
        if not (size := norm(self.problem.objective.Q @ X)):
            return super().lift(off_face, X)
        off, allowed = norm(off_face), self.context.settings.tol * size
        enough = off * max(off, size) / (self.margin * allowed * self.exposing_values[0])
        return min(enough, self.rounding * allowed / (_EPSILON * norm(self.exposing_values)))
