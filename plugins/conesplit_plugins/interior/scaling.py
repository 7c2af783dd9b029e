"""The scaling of a whole product of cones, on packed vectors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conesplit import PSD, Cone, Free, Nonnegative, Problem
from conesplit.plugin import Array
from conesplit_plugins.interior.cones import ConeScaling, Lorentz, Orthant, Semidefinite

# A block of at most this dimension enters the Schur complement batched with its like.
_SMALL_DIMENSION = 21


class Group(NamedTuple):
    """Equal blocks. Each row of `where` holds the coordinates of one."""

    kind: type[ConeScaling]
    cone: Cone
    where: Array

    @property
    def is_large(self) -> bool:
        """Whether each block has a dense share of the Schur complement, worked out by itself."""
        return self.kind is Semidefinite and self.cone.dimension > _SMALL_DIMENSION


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
            if isinstance(cone, Free):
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
        self.free = np.flatnonzero(free)
        self.identity = np.zeros(space.dimension)
        for group in self.groups:
            self.identity[group.where] = group.kind.identity(group.cone)
        self.degree = np.count_nonzero(self.identity)


def _opposites(problem: Problem, among: Array) -> tuple[Array, Array]:
    """Pairs of coordinates whose columns and costs cancel, found along a random direction."""
    keys = (
        np.random.default_rng(0).standard_normal(problem.b.size) @ problem.A + problem.C
    ) * among
    rising, falling = np.flatnonzero(keys > 0), np.flatnonzero(keys < 0)
    _, first, second = np.intersect1d(keys[rising], -keys[falling], return_indices=True)
    plus, minus, A, C = rising[first], falling[second], problem.A, problem.C
    cancel = (abs(A[:, plus] + A[:, minus]).sum(axis=0) == 0) & (C[plus] == -C[minus])
    return plus[cancel], minus[cancel]


class Scaling:
    """`ConeScaling`, group by group. Every result is zero outside the groups."""

    def __init__(self, layout: Layout, X: Array, S: Array) -> None:
        self._groups, self._size = layout.groups, X.size
        self.parts = [kind(cone, X[where], S[where]) for kind, cone, where in layout.groups]
        self.point = self._map(lambda part: part.point)
        self.inverse = self._map(lambda part: part.inverse)

    def scale(self, v: Array) -> Array:
        return self._map(lambda part, v: part.scale(v), v)

    def unscale(self, v: Array) -> Array:
        return self._map(lambda part, v: part.unscale(v), v)

    def weigh(self, v: Array) -> Array:
        return self._map(lambda part, v: part.weigh(v), v)

    def quotient(self, u: Array, v: Array) -> Array:
        return self._map(lambda part, u, v: part.quotient(u, v), u, v)

    def lowest(self, v: Array) -> float:
        pairs = zip(self.parts, self._groups, strict=True)
        return min((part.lowest(v[group.where]) for part, group in pairs), default=0.0)

    def _map(self, function: Callable[..., Array], *vectors: Array) -> Array:
        out = np.zeros(self._size)
        for part, group in zip(self.parts, self._groups, strict=True):
            out[group.where] = function(part, *(v[group.where] for v in vectors))
        return out
