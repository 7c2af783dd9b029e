"""Projection onto a product of cones."""

from typing import TypeGuard

import numpy as np

from conesplit import PSD, Cone, Free, Nonnegative, SecondOrder
from conesplit.plugin import Array, Context, is_standard, project_rows, require
from conesplit_plugins.projectors.jacobians import Derivative, linearise_product
from conesplit_plugins.projectors.spectral import SpectralProjector
from conesplit_plugins.projectors.spectrum import eigenpairs
from conesplit_plugins.projectors.stack import StackProjector
from conesplit_plugins.projectors.tracker import Tracking

# The rotation that takes a packed PSD matrix of order 2 into the second-order cone.
_TO_LORENTZ = np.array([[1, 1, 0], [0, 0, 2**0.5], [1, -1, 0]]) / 2**0.5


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
        return linearise_product(self.space, x)


class TunedProjector(ExactProjector):
    """Follows the smaller spectral side of each large PSD block from call to call.

    Its error is at most `accuracy` times the change in its input since the last call, so it
    vanishes as a method converges; 0 makes every call exact. Blocks of order below `batch_below`
    are decomposed in batches, or below order 3 projected in closed form. Many equal blocks of
    middle order are followed together.
    At most `refresh` calls pass between full decompositions.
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

        self._stacks = {
            cone: (StackProjector(cone, self.tracking, context.ledger.counts), index)
            for cone, index in self.space.groups
            if type(cone) is PSD and self.tracking.stacks(cone.size, len(index))
        }

        def is_large(cone: Cone) -> TypeGuard[PSD]:
            return type(cone) is PSD and cone.size >= batch_below and cone not in self._stacks

        self._floor = np.full(self.space.dimension, -np.inf)
        self._batched = []
        for cone, index in self.space.groups:
            if is_standard(cone, Nonnegative) or (cone == PSD(1) and not is_large(cone)):
                self._floor[index] = 0.0
            elif cone in self._stacks or hasattr(cone, "tracked"):
                continue
            elif not (is_large(cone) or is_standard(cone, Free)):
                self._batched.append((cone, index))
        self._has_scalars = any(is_standard(c, Free) for c, _ in self.space.groups)
        self._has_scalars |= not self._floor.all()
        self._tracked = [
            (SpectralProjector(cone, self.tracking, context.ledger.counts), where)
            for cone, where in self.space
            if is_large(cone)
        ]
        self._tracked += [
            (cone.tracked(self.tracking, context.ledger.counts), where)
            for cone, where in self.space
            if hasattr(cone, "tracked")
        ]

    def project(self, x: Array, out: Array | None = None) -> Array:
        out = np.empty_like(x) if out is None else out
        if self._has_scalars:
            np.maximum(x, self._floor, out=out)
        for projector, where in self._tracked:
            projector.project(x[where], out[where])
        for stack, index in self._stacks.values():
            out[index] = stack.project(x[index])
        for cone, index in self._batched:
            out[index] = _project_batch(cone, x[index])
        return out


def _project_batch(cone: Cone, rows: Array) -> Array:
    if type(cone) is PSD and cone.size == 2:
        return SecondOrder(3).project(rows @ _TO_LORENTZ) @ _TO_LORENTZ.T
    if type(cone) is PSD and len(rows) == 1:
        values, vectors = eigenpairs(cone.unpack(rows[0]))
        return cone.pack((vectors.T * np.maximum(values, 0.0)).dot(vectors))
    return project_rows(cone, rows)
