"""Projection onto a product of cones."""

from typing import TypeGuard

import numpy as np

from conesplit import PSD, Cone
from conesplit.plugin import Array, Context, project_rows, require
from conesplit_plugins.projectors.jacobians import Derivative, linearise
from conesplit_plugins.projectors.spectral import SpectralProjector
from conesplit_plugins.projectors.tracker import Tracking


class ExactProjector:
    """The reference projection: a full eigendecomposition of every block, equal blocks batched."""

    def __init__(self, context: Context) -> None:
        self.space = context.problem.space

    def project(self, x: Array, out: Array | None = None) -> Array:
        if out is None:
            return self.space.project(x)
        out[:] = self.space.project(x)
        return out

    def linearise(self, x: Array) -> tuple[Array, Derivative]:
        point, parts = np.empty_like(x), []
        for cone, where in self.space.groups:
            point[where], derivative = linearise(cone, x[where])
            parts.append((where, derivative))

        def apply(h: Array, rough: bool = False) -> Array:
            maps = [(where, (d.rough or d) if rough else d) for where, d in parts]
            if len(self.space.cones) == 1:
                return maps[0][1](h[None])[0]
            image = np.empty_like(h)
            for where, derivative in maps:
                image[where] = derivative(h[where])
            return image

        return point, Derivative(apply, lambda h: apply(h, rough=True))


class TunedProjector(ExactProjector):
    """Follows the smaller spectral side of each large PSD block from call to call.

    Its error is at most `accuracy` times the change in its input since the last call, so it
    vanishes as a method converges; 0 makes every call exact. Blocks of order below `batch_below`
    are decomposed in batches. At most `refresh` calls pass between full decompositions.
    """

    def __init__(
        self,
        context: Context,
        *,
        accuracy: float = Tracking().accuracy,
        refresh: int = Tracking().refresh,
        batch_below: int = Tracking().smallest,
    ) -> None:
        super().__init__(context)
        require(0 <= accuracy < 1, "tuned: accuracy must be in [0, 1)")
        self.tracking = Tracking(accuracy=accuracy, refresh=refresh)

        def is_large(cone: Cone) -> TypeGuard[PSD]:
            return type(cone) is PSD and cone.size >= batch_below

        self._batched = [(cone, where) for cone, where in self.space.groups if not is_large(cone)]
        self._tracked = [
            (SpectralProjector(cone, self.tracking, context.ledger.counts), where)
            for cone, where in self.space
            if is_large(cone)
        ]

    def project(self, x: Array, out: Array | None = None) -> Array:
        out = np.empty_like(x) if out is None else out
        for projector, where in self._tracked:
            projector.project(x[where], out[where])
        for cone, index in self._batched:
            out[index] = project_rows(cone, x[index])
        return out
