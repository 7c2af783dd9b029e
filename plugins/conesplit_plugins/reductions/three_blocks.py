"""Any number of blocks as three, the third of them linear (Sun, Toh and Yang, 2015, §3.2)."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import attrs
import numpy as np

from conesplit import BlockProblem, InputError
from conesplit.plugin import Array, Block, Context, Iterate, require


class _Group:
    """Blocks that each act on a copy of the space of their own, and so minimise at once."""

    def __init__(
        self, members: Mapping[str, tuple[Block, int, float]], shape: tuple[int, int]
    ) -> None:
        self.members, self.shape = members, shape
        ends = [0, *accumulate(block.size for block, _, _ in members.values())]
        self.slices = {name: slice(*e) for name, e in zip(members, pairwise(ends), strict=True)}
        self.size = ends[-1]

    def adjoint(self, w: Array) -> Array:
        image = np.zeros(self.shape)
        for name, (block, copy, alpha) in self.members.items():
            image[copy] = alpha * block.adjoint(w[self.slices[name]])
        return image.ravel()

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        copies = T.reshape(self.shape)
        for name, (block, copy, alpha) in self.members.items():
            copies[copy] *= alpha
            block.minimise(w[self.slices[name]], copies[copy], alpha**2 * sigma, tol)
            copies[copy] /= alpha


class _Slacks:
    """h(s₃, …, s_q) = 0 with H* s = (Σ sᵢ, −α s₃, …, −α s_q)."""

    def __init__(self, shape: tuple[int, int], alpha: float) -> None:
        self.shape, self.alpha = shape, alpha
        self.size = (shape[0] - 1) * shape[1]

    def adjoint(self, w: Array) -> Array:
        return np.concatenate([w.reshape(-1, self.shape[1]).sum(0), -self.alpha * w])

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        copies, alpha = T.reshape(self.shape), self.alpha
        r = alpha * copies[1:] - copies[0]
        change = ((r - r.sum(0) / (alpha**2 + len(r))) / alpha**2).ravel()  # Sherman-Morrison
        T += self.adjoint(change)
        w += change / sigma


class ThreeBlocks:
    """Eq. 3.15 with Dᵢ = αI: a `BlockProblem` whose blocks are named "f", "g" and "h"."""

    def __init__(self, context: Context, *, alpha: float = 1.0) -> None:
        old = context.form
        if not isinstance(old, BlockProblem):
            raise InputError("three-blocks is for a BlockProblem")
        require(alpha > 0, "three-blocks: alpha must be positive")
        self._old, self._alpha, q = old, alpha, len(old.blocks)
        self._shape = shape = max(q - 1, 1), old.c.size
        sides: list[dict[str, tuple[Block, int, float]]] = [{}, {}]
        for i, (name, block) in enumerate(old.blocks.items()):
            side = i if i < 2 else int(i > q // 2)
            sides[side][name] = (block, 0, 1.0) if i < 2 else (block, i - 1, alpha)
        self._groups = {"f": _Group(sides[0], shape), "g": _Group(sides[1], shape)}
        c = np.append(old.c, np.zeros((shape[0] - 1) * shape[1]))
        self.problem = BlockProblem({**self._groups, "h": _Slacks(shape, alpha)}, c)

    def forward(self, point: Iterate) -> Iterate:
        w, none = point.variables, np.zeros(0)
        variables = {
            side: np.concatenate([none, *(w[name] for name in group.members)])
            for side, group in self._groups.items()
        }
        later = list(self._old.blocks.items())[2:]
        variables["h"] = np.concatenate([none, *(block.adjoint(w[name]) for name, block in later)])
        X = np.append(point.X, np.tile(point.X / self._alpha, self._shape[0] - 1))
        return attrs.evolve(point, X=X, variables=variables)

    def backward(self, point: Iterate) -> Iterate:
        variables = {
            name: point.variables[side][where]
            for side, group in self._groups.items()
            for name, where in group.slices.items()
        }
        return attrs.evolve(point, X=point.X[: self._shape[1]], variables=variables)
