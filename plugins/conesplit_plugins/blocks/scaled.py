"""The two easy sets for the variable D X D, with D diagonal: `scales` ∘ X in packed form."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from conesplit.plugin import Array, ConicBlock, Iterate, Projector
from conesplit_plugins.blocks.sets import project_block
from conesplit_plugins.projectors.polyhedron import PolyhedronProjector


@runtime_checkable
class Scalable(Protocol):
    """A block that can be stated for `scales` ∘ X, as `State.rescale` needs it.

    Law: together, the scaled blocks have the solutions that the blocks had, scaled.
    """

    @property
    def is_scalable(self) -> bool: ...

    def scaled(self, scales: Array) -> ConicBlock: ...


class _Scaled:
    """The multiplier is divided by the scales; those of the rows, which follow it, stay."""

    def __init__(self, block: ConicBlock, scales: Array) -> None:
        self._block, self._scales = block, scales
        self.size, self.covers, self._dimension = block.size, block.covers, scales.size

    def adjoint(self, w: Array) -> Array:
        return w[: self._dimension]

    def load(self, point: Iterate) -> Array:
        w = self._block.load(point)
        return np.append(self.adjoint(w) / self._scales, w[self._dimension :])

    def store(self, w: Array, point: Iterate) -> None:
        self._block.store(self._unscaled(w), point)

    def _unscaled(self, w: Array) -> Array:
        w = w.copy()
        w[: self._dimension] *= self._scales
        return w


class ScaledFace(_Scaled):
    """`offset` plus the face onto which `projector` projects, with no constraint on the trace.

    The trace's multiplier μ, the last entry of w, stays as it was and acts as a cost. The
    polyhedron's multiplier makes up the difference.
    """

    def __init__(
        self,
        block: ConicBlock,
        scales: Array,
        projector: Projector,
        offset: Array | None,
        diagonal: Array,
    ) -> None:
        super().__init__(block, scales)
        self._projector, self._offset = projector, offset
        self._diagonal, self._identity = diagonal, 1 / scales[diagonal]

    def project(self, x: Array, out: Array | None = None) -> Array:
        if self._offset is None:
            return self._projector.project(x, out)
        out = self._projector.project(x - self._offset, out)
        out += self._offset
        return out

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        cost = w[-1] * self._identity
        w[self._diagonal] -= cost
        project_block(self, w[:-1], T, sigma)
        w[self._diagonal] += cost


class Trace(NamedTuple):
    """The coordinates of the `diagonal` sum to `value`, and A*y = I for y = `rows`."""

    diagonal: Array
    value: float
    rows: Array


class ScaledPolyhedron(_Scaled):
    """The polyhedron. With a `trace`, that is its only constraint on the diagonal."""

    def __init__(
        self, block: ConicBlock, scales: Array, projector: PolyhedronProjector, trace: Trace | None
    ) -> None:
        super().__init__(block, scales)
        self._projector, self._trace = projector, trace
        self._identity = 1 / scales[trace.diagonal] if trace else scales[:0]

    def project(self, x: Array, out: Array | None = None) -> Array:
        out = self._projector.project(x, out)
        if trace := self._trace:
            diagonal, normal = x[trace.diagonal], self._identity
            shift = (trace.value - normal @ diagonal) / (normal @ normal)
            out[trace.diagonal] = diagonal + shift * normal
        return out

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        project_block(self, self.adjoint(w), T, sigma)
        w[self._dimension :] = self._projector.shifts / sigma

    def store(self, w: Array, point: Iterate) -> None:
        w = self._unscaled(w)
        if trace := self._trace:
            mu = w[trace.diagonal].mean()
            w[trace.diagonal] -= mu
            point.y += mu * trace.rows
        self._block.store(w, point)
