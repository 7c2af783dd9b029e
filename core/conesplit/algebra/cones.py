"""Cones, their packed coordinates and their exact reference projections.

Packing is an isometry: ⟨X, Y⟩ is the dot product of the packed vectors. The built-in cones also
take a stack of points, with the coordinates on the last axes.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property
from numbers import Integral
from types import UnionType
from typing import TypeGuard, TypeVar

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.algebra.foreign import maps_rows, parameters, remembered, require_conic
from conesplit.support.errors import require

ROOT2 = math.sqrt(2)

Kind = TypeVar("Kind", bound="Cone")


@attrs.frozen(eq=False)
class Cone(ABC):
    """A closed convex cone. A new one needs a size and a projection.

    It may add `linearise(x)`, which gives Π(x) and a map that applies its Jacobian, and a packing
    of its own: `dimension`, `shape`, `pack` and `unpack`. Two cones are equal if their class and
    all their attributes are. A cone is immutable, so declare its parameters as fields of an
    `attrs.frozen` class.

    A class may set `batch_over` to some of its fields, or to none. Blocks that differ only in
    those are then handled as one stack, by a cone that has their values stacked likewise.
    """

    size: int

    def __attrs_post_init__(self) -> None:
        require(
            isinstance(self.size, Integral) and self.size > 0,
            f"a cone's size must be a positive integer, not {self.size!r}",
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cone) and identity(self) == identity(other)

    def __hash__(self) -> int:
        return hash((type(self), self.size))

    @property
    def dimension(self) -> int:
        """The number of packed coordinates."""
        return int(self.size)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an unpacked point."""
        return (self.size,)

    def pack(self, point: Array) -> Array:
        """A point of shape `shape` as a vector of `dimension` coordinates."""
        return point

    def unpack(self, x: Array) -> Array:
        """The inverse of `pack`, as a new array."""
        return x.copy()

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The nearest point of the cone, for one packed vector or for a stack of them as rows.

        It is enough to write it for either: `project_rows` finds out which it takes.
        """

    def distance(self, x: Array) -> float:
        """The distance from x to the cone."""
        return float(np.linalg.norm(x - project_rows(self, x)))

    def dual_distance(self, s: Array) -> float:
        """The distance from s to the dual cone, ‖Π(−s)‖."""
        return float(np.linalg.norm(project_rows(self, -s)))


@attrs.frozen(eq=False)
class Free(Cone):
    """All of ℝⁿ."""

    def project(self, x: Array) -> Array:
        return x.copy()


@attrs.frozen(eq=False)
class Nonnegative(Cone):
    """{x : x ≥ 0}."""

    def project(self, x: Array) -> Array:
        return np.maximum(x, 0.0)


@attrs.frozen(eq=False)
class SecondOrder(Cone):
    """{(t, u) : ‖u‖ ≤ t}, with t first."""

    def project(self, x: Array) -> Array:
        t, u = x[..., :1], x[..., 1:]
        radius = np.linalg.norm(u, axis=-1, keepdims=True)
        high, low = np.maximum(t + radius, 0.0), np.maximum(t - radius, 0.0)
        shrink = (high - low) / np.where(radius > 0, 2 * radius, 1.0)
        return np.concatenate([(high + low) / 2, shrink * u], axis=-1)


@attrs.frozen(eq=False)
class PSD(Cone):
    """Real symmetric positive semidefinite matrices of order `size`.

    Packed as the upper triangle, row by row, with the off-diagonal entries times √2.
    """

    @property
    def dimension(self) -> int:
        return int(self.size) * (int(self.size) + 1) // 2

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size, self.size)

    def index(self, i: Array | int, j: Array | int) -> Array:
        """The packed position of entry (i, j), from either triangle."""
        low, high = np.minimum(i, j).astype(np.intp), np.maximum(i, j)
        return low * (2 * self.size - low - 1) // 2 + high

    def entries(self) -> tuple[Array, Array]:
        """The row and the column of each packed coordinate."""
        i, j = np.triu_indices(self.size)
        return i, j

    @cached_property
    def weights(self) -> Array:
        """What each entry of the upper triangle is multiplied by: 1 on the diagonal, else √2."""
        i, j = np.triu_indices(self.size)
        return np.where(i == j, 1.0, ROOT2)

    @cached_property
    def _triangle(self) -> Array:
        i, j = np.triu_indices(self.size)
        return i * self.size + j

    @cached_property
    def _square(self) -> Array:
        order = np.arange(self.size)
        return self.index(order[:, None], order)

    def pack(self, point: Array) -> Array:
        flat = point.reshape(*point.shape[:-2], self.size**2)
        return flat.take(self._triangle, axis=-1, mode="wrap") * self.weights

    def unpack(self, x: Array) -> Array:
        return (x / self.weights).take(self._square, axis=-1, mode="wrap")

    def project(self, x: Array) -> Array:
        values, Q = np.linalg.eigh(self.unpack(x))
        return self.pack((Q * np.maximum(values, 0.0)[..., None, :]) @ Q.conj().swapaxes(-1, -2))

    def distance(self, x: Array) -> float:
        if not is_standard(self):
            return Cone.distance(self, x)
        return float(np.linalg.norm(np.minimum(np.linalg.eigvalsh(self.unpack(x)), 0.0)))

    def dual_distance(self, s: Array) -> float:
        return self.distance(s) if is_standard(self) else Cone.dual_distance(self, s)


@attrs.frozen(eq=False)
class Hermitian(PSD):
    """Complex Hermitian positive semidefinite matrices of order `size`.

    Packed as the real part, like `PSD`, then √2 times the imaginary part above the diagonal.
    """

    @property
    def dimension(self) -> int:
        return int(self.size) ** 2

    def entries(self) -> tuple[Array, Array]:
        i, j = np.triu_indices(self.size)
        return np.append(i, i[i < j]), np.append(j, j[i < j])

    def imaginary_index(self, i: Array | int, j: Array | int) -> Array:
        """The packed position of the imaginary part of entry (i, j), for i < j."""
        return self.size * (self.size + 1) // 2 + self.index(i, j) - np.minimum(i, j) - 1

    @cached_property
    def _above(self) -> tuple[Array, ...]:
        return np.triu_indices(self.size, 1)

    def pack(self, point: Array) -> Array:
        i, j = self._above
        return np.concatenate([PSD.pack(self, point.real), ROOT2 * point.imag[..., i, j]], axis=-1)

    def unpack(self, x: Array) -> Array:
        (i, j), size = self._above, self.weights.size
        real, imaginary = x[..., :size], x[..., size:]
        point = PSD.unpack(self, real).astype(complex)
        point.imag[..., i, j] = imaginary / ROOT2
        point.imag[..., j, i] = -imaginary / ROOT2
        return point


_STANDARD = Hermitian, PSD, SecondOrder, Nonnegative, Free


def is_standard(cone: Cone, kind: type[Kind] | UnionType | None = None) -> TypeGuard[Kind]:
    """Whether a cone is a built-in one, of some kind if that is given.

    Unlike `isinstance`, this is false for a subclass with a projection or a packing of its own, to
    which nothing that is known of its parent need apply.
    """
    return isinstance(cone, kind or Cone) and _inherits_geometry(type(cone))


@functools.cache
def _inherits_geometry(cls: type) -> bool:
    parent = next((base for base in _STANDARD if issubclass(cls, base)), None)
    names = "project", "pack", "unpack", "dimension", "shape"
    return parent is not None and all(getattr(cls, n) is getattr(parent, n) for n in names)


def identity(cone: Cone) -> Hashable:
    """A key that two cones share only if they are the same set. A subclass's == may say less."""
    return (type(cone), cone.size) if is_standard(cone) else (type(cone), parameters(cone))


def is_batched(cone: Cone) -> bool:
    """Whether `batch_over` promises that this `project`, and any `linearise`, take stacks."""
    owner = next((base for base in type(cone).__mro__ if "batch_over" in vars(base)), None)
    return getattr(owner, "project", None) is type(cone).project


def project_rows(cone: Cone, x: Array) -> Array:
    """The projection of a vector or of each row of a stack, whichever `cone.project` takes."""
    if is_standard(cone):
        return cone.project(x)
    rows = np.array(x, dtype=float, ndmin=2)
    images = cone.project(rows) if takes_stacks(cone) else [cone.project(row) for row in rows]
    return np.reshape(images, np.shape(x))


def takes_stacks(cone: Cone) -> bool:
    """Whether `cone.project` is right for a stack of vectors."""
    if is_standard(cone) or is_batched(cone):
        return True

    def trial() -> bool:
        name = type(cone).__name__
        stacks = maps_rows(cone.project, cone.dimension, name)
        require_conic(cone.project, (1, cone.dimension) if stacks else (cone.dimension,), name)
        return stacks

    return remembered(cone, trial)
