"""What the cones of this package share: a dual by Moreau's identity, and one form of Jacobian."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, TypeAlias

import attrs
import numpy as np

from conesplit import Cone
from conesplit.plugin import Array, Jacobian
from conesplit_plugins.cones.barrier import Barrier, Mapped, Mirrored, dot

# A projection, and a function that works out its Jacobian if that is wanted.
Projection: TypeAlias = tuple[Array, Callable[[], Jacobian]]


@attrs.frozen(eq=False)
class Nonsymmetric(Cone):
    """A cone K that a subclass describes, or K* if the subclass sets `is_dual`."""

    batch_over: ClassVar[tuple[str, ...]] = ()
    is_dual: ClassVar[bool] = False

    @abstractmethod
    def _onto_primal(self, rows: Array) -> Projection:
        """The projection onto K of a stack of points whose entries are at most 1 in size."""

    @abstractmethod
    def _primal_barrier(self) -> Mirrored: ...

    @abstractmethod
    def dual_cone(self) -> Cone:
        """The dual of this cone."""

    def barrier(self) -> Barrier:
        """A self-concordant barrier, for the interior-point method."""
        primal = self._primal_barrier()
        return Mapped(primal, primal.mirror, primal.unmirror) if self.is_dual else primal

    def project(self, x: Array) -> Array:
        return self._projection(x)[0]

    def linearise(self, x: Array) -> tuple[Array, Jacobian]:
        """Π(x), and a function that applies its Jacobian."""
        point, derive = self._projection(x)
        primal = derive()

        def apply(h: Array) -> Array:
            image = primal(np.atleast_2d(h)).reshape(h.shape)
            return h - image if self.is_dual else image

        return point, apply

    def _projection(self, x: Array) -> Projection:
        """Π(x) = x + Π_K(−x) for the dual cone. Scaling by a power of two changes no digit."""
        rows = np.array(x, dtype=float, ndmin=2)
        finite = np.isfinite(rows).all(axis=1, keepdims=True)
        rows = np.where(finite, -rows if self.is_dual else rows, 0.0)
        exponents = np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1]
        point, derive = self._onto_primal(np.ldexp(rows, -exponents))
        point = np.where(finite, np.ldexp(point, exponents), np.nan).reshape(np.shape(x))
        return x + point if self.is_dual else point, derive


@attrs.frozen(eq=False)
class Tangent:
    """Diag(`diagonal`) + Σ u uᵀ − n nᵀ for each row, over the u in `added`, with n the `normal`.

    Where a point is projected onto the surface f = 0 with the multiplier μ, the Jacobian is
    M − M f′ (M f′)ᵀ / ⟨f′, M f′⟩ with M = (I + μ f″)⁻¹, and our cones give it this form.
    """

    diagonal: Array
    added: Sequence[Array]
    normal: Array

    def __call__(self, h: Array) -> Array:
        image = self.diagonal * h - self.normal * dot(self.normal, h)
        return sum((u * dot(u, h) for u in self.added), image)


def share(x: Array, y: Array) -> Array:
    """x/(x + y), or 0 where both are 0."""
    return x / np.maximum(x + y, np.finfo(float).tiny)
