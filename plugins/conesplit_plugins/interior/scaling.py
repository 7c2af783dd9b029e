"""The scaling of a whole product of cones, on packed vectors."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from conesplit import PSD, Cone, Free, Hermitian, Nonnegative, Problem
from conesplit.plugin import Array, is_standard
from conesplit_plugins.interior.cones import ConeScaling, Lorentz, Orthant, Semidefinite, is_large
from conesplit_plugins.interior.hkm import Unscaled
from conesplit_plugins.interior.nonsymmetric import Secant
from conesplit_plugins.interior.squares import Squares, squared


@attrs.frozen(eq=False)
class Group:
    """Equal blocks. Each row of `where` holds the coordinates of one, and `span` all of them."""

    kind: type[ConeScaling]
    cone: Cone
    where: Array
    span: slice | Array = attrs.field(init=False)

    @span.default
    def _span(self) -> slice | Array:
        first, last = self.where[0, 0], self.where[-1, -1]
        return slice(first, last + 1) if last + 1 - first == self.where.size else self.where.ravel()

    @property
    def is_large(self) -> bool:
        """Whether each block has a dense share of the Schur complement, worked out by itself."""
        return is_standard(self.cone, PSD) and is_large(self.cone)

    def blocks(self, v: Array) -> Array:
        """The group's part of a vector, one block a row. It may be a view."""
        return v[self.span].reshape(self.where.shape)

    def scaling(self, X: Array, S: Array, unscaled: float) -> ConeScaling:
        real = self.is_large and not isinstance(self.cone, Hermitian)
        kind = Unscaled if real and self.cone.size >= unscaled else self.kind
        return kind(self.cone, self.blocks(X), self.blocks(S))


class Layout:
    """A problem's variables as groups of equal blocks and `free` coordinates; e is `identity`.

    Nonnegative variables `plus` and `minus` with opposite columns leave the dual no interior, and
    would grow until their difference was lost in rounding. So `plus` is free and `minus` is idle.
    """

    def __init__(self, problem: Problem) -> None:
        self.space = space = problem.space
        self.groups: list[Group] = []
        free, scalar = np.zeros((2, space.dimension), dtype=bool)
        for cone, where in space.groups:
            if not is_standard(cone):
                self.groups.append(Group(Secant, cone, where))
            elif isinstance(cone, Free):
                free[where] = True
            elif isinstance(cone, Nonnegative) or cone.dimension == 1:
                scalar[where] = True
            else:
                kind = Semidefinite if isinstance(cone, PSD) else Lorentz
                self.groups.append(Group(kind, cone, where))
        self.plus, self.minus = _opposites(problem, scalar)
        free[self.plus], scalar[self.plus], scalar[self.minus] = True, False, False
        if scalar.any():
            self.groups.append(Group(Orthant, Nonnegative(1), np.argwhere(scalar)))
        self.squared = squared(problem)
        if self.squared.size:
            self.groups.append(Group(Squares, Free(1), self.squared[:, None]))
            free[self.squared] = False
        self.free = np.flatnonzero(free)
        self.identity, self.dual_identity = np.zeros((2, space.dimension))
        for group in self.groups:
            self.identity[group.where] = group.kind.identity(group.cone)
            self.dual_identity[group.where] = group.kind.dual_identity(group.cone)
        self.degree = float(self.identity @ self.dual_identity)


def _opposites(problem: Problem, among: Array) -> tuple[Array, Array]:
    """Pairs of coordinates whose columns and costs cancel, found along a random direction."""
    if not among.any():
        return np.flatnonzero(among), np.flatnonzero(among)
    keys = (
        np.random.default_rng(0).standard_normal(problem.b.size) @ problem.A + problem.C
    ) * among
    rising, falling = np.flatnonzero(keys > 0), np.flatnonzero(keys < 0)
    _, first, second = np.intersect1d(keys[rising], -keys[falling], return_indices=True)
    plus, minus, A, C = rising[first], falling[second], problem.A, problem.C
    if not plus.size:
        return plus, minus
    cancel = (abs(A[:, plus] + A[:, minus]).sum(axis=0) == 0) & (C[plus] == -C[minus])
    return plus[cancel], minus[cancel]


class Scaling:
    """`ConeScaling`, group by group. Every result is zero outside the groups, and may be a view.

    Real PSD blocks from the order `unscaled` on are `Unscaled`; if any is, this is not `symmetric`.
    """

    def __init__(self, layout: Layout, X: Array, S: Array, unscaled: float = math.inf) -> None:
        self._groups, self._size = layout.groups, X.size
        self.parts = [group.scaling(X, S, unscaled) for group in layout.groups]
        self.symmetric = not any(isinstance(part, Unscaled) for part in self.parts)
        self.deviation = max((part.deviation for part in self.parts), default=0.0)
        self.primal = self._map(lambda part: part.primal)
        self.dual = self.primal if self.symmetric else self._map(lambda part: part.dual)
        self.inverse = self._map(lambda part: part.inverse)

    def scale(self, v: Array) -> Array:
        return self._map(lambda part, v: part.scale(v), v)

    def scale_rows(self, rows: Array) -> Array:
        """`scale` of each row of a matrix."""
        out = np.zeros(rows.shape)
        for part, group in zip(self.parts, self._groups, strict=True):
            out[:, group.where] = part.scale(rows[:, group.where])
        return out

    def unscale(self, v: Array) -> Array:
        return self._map(lambda part, v: part.unscale(v), v)

    def pair(self, v: Array) -> Array:
        return v if self.symmetric else self._map(lambda part, v: part.pair(v), v)

    def weigh(self, v: Array) -> Array:
        return self._map(lambda part, v: part.weigh(v), v)

    def quotient(self, u: Array, v: Array) -> Array:
        return self._map(lambda part, u, v: part.quotient(u, v), u, v)

    def lowest(self, v: Array) -> float:
        pairs = zip(self.parts, self._groups, strict=True)
        return min((part.lowest(group.blocks(v)) for part, group in pairs), default=0.0)

    def lowest_dual(self, v: Array) -> float:
        pairs = zip(self.parts, self._groups, strict=True)
        return min((part.lowest_dual(group.blocks(v)) for part, group in pairs), default=0.0)

    def _map(self, function: Callable[..., Array], *vectors: Array) -> Array:
        pairs = zip(self.parts, self._groups, strict=True)
        images = [function(part, *map(group.blocks, vectors)).ravel() for part, group in pairs]
        if images and images[0].size == self._size:
            return images[0]
        out = np.zeros(self._size)
        for image, group in zip(images, self._groups, strict=True):
            out[group.span] = image
        return out
