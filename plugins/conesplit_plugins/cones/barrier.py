"""What a cone offers to the interior-point method, and the parts that our own barriers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import attrs
import numpy as np

from conesplit.plugin import Array


class Barrier(Protocol):
    """A self-concordant barrier F of a cone, with F(τx) = F(x) − `degree` log τ.

    Every method takes a stack of packed points as rows, and answers for each. Laws: the
    derivatives agree with differences, and `gradient(shadow(s))` is −s.
    """

    @property
    def degree(self) -> float:
        """The ν in F(τx) = F(x) − ν log τ."""

    @property
    def centre(self) -> Array:
        """A point well inside the cone, of about unit size; or one for each block of a batch."""

    def contains(self, x: Array) -> Array:
        """Whether x is strictly inside the cone."""

    def dual_contains(self, s: Array) -> Array:
        """Whether s is strictly inside the dual cone."""

    def gradient(self, x: Array) -> Array:
        """F′(x)."""

    def hessian_factor(self, x: Array) -> Array:
        """A matrix B with BᵀB = F″(x). Near the boundary it has twice the digits of F″ itself."""

    def third(self, x: Array, a: Array, b: Array) -> Array:
        """The vector F‴(x)[a, b]."""

    def shadow(self, s: Array) -> Array:
        """The x with −F′(x) = s, which is minus the gradient of the conjugate barrier."""


class Expansion(NamedTuple):
    """ψ, ψ′, ψ″a, ψ″b and ψ‴[a, b]."""

    value: Array
    gradient: Array
    along_a: Array
    along_b: Array
    third: Array

    def third_of_barrier(self, a: Array, b: Array) -> Array:
        """(−log ψ)‴[a, b]."""
        gradient, along_a, along_b, third = (part / self.value for part in self[1:])
        rate_a, rate_b = dot(gradient, a), dot(gradient, b)
        crossed = along_a * rate_b + along_b * rate_a
        return crossed + gradient * (dot(along_a, b) - 2 * rate_a * rate_b) - third


class Mirrored(Barrier, ABC):
    """The barrier of a cone onto which a symmetric matrix M maps the dual cone."""

    @abstractmethod
    def mirror(self, s: Array) -> Array:
        """M s."""

    @abstractmethod
    def unmirror(self, x: Array) -> Array:
        """M⁻¹x."""

    def dual_contains(self, s: Array) -> Array:
        return self.contains(self.mirror(s))


@attrs.frozen
class Mapped(Barrier):
    """F(M x), for a symmetric matrix M that `forward` applies and `backward` undoes."""

    inner: Barrier
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]

    @property
    def degree(self) -> float:
        return self.inner.degree

    @property
    def centre(self) -> Array:
        return self.backward(self.inner.centre)

    def contains(self, x: Array) -> Array:
        return self.inner.contains(self.forward(x))

    def dual_contains(self, s: Array) -> Array:
        return self.inner.dual_contains(self.backward(s))

    def gradient(self, x: Array) -> Array:
        return self.forward(self.inner.gradient(self.forward(x)))

    def hessian_factor(self, x: Array) -> Array:
        rows = self.inner.hessian_factor(self.forward(x)).swapaxes(0, 1)
        return self.forward(rows).swapaxes(0, 1)

    def third(self, x: Array, a: Array, b: Array) -> Array:
        return self.forward(self.inner.third(*map(self.forward, (x, a, b))))

    def shadow(self, s: Array) -> Array:
        return self.backward(self.inner.shadow(self.backward(s)))


def dot(u: Array, v: Array) -> Array:
    """The inner products of the rows, as a column."""
    return np.einsum("...i,...i->...", u, v)[..., None]
