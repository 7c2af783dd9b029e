"""The variables that steps advance."""

from collections.abc import Mapping

import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.model.blocks import Block


class State:
    """A point of: minimise Σ θᵢ(wᵢ) subject to Σ Bᵢ* wᵢ = c, with multiplier X and penalty σ.

    Steps change it in place. All its arrays are packed vectors of the problem as the reductions
    have left it, so they are not in the user's units.

    - `X` is the multiplier, which for a conic problem is the primal variable.
    - `w[name]` is the variable of `blocks[name]`: S for "cone", y for "equality", Z for "box".
    - `T` = X + σ(Σ Bᵢ* wᵢ − c) is the trial multiplier. It is kept up to date, so that no block
      sums the others. Call `refresh` after changing X or w by hand.
    - `sigma` is σ, and `set_penalty` changes it. `c` is the right-hand side.
    - `points[name]` is T as that block last left it: its own estimate of X, inside its set.
    - `order` lists the blocks by their latest turn. `first` is the block that had the very first
      turn, if that turn left no trace of the block's earlier value, and otherwise None.
    - `tol` is the error that an inexact block may leave.
    - `scales` is None until `rescale` is called. All of this is then stated for `scales` ∘ X.
    """

    def __init__(self, blocks: Mapping[str, Block], c: Array, sigma: float = 1.0) -> None:
        self.blocks, self.c, self.sigma = dict(blocks), c, sigma
        self.X, self.T = np.zeros_like(c), np.zeros_like(c)
        self.w = {name: np.zeros(block.size) for name, block in blocks.items()}
        self.points: dict[str, Array] = {}
        self.order: list[str] = []
        self.first: str | None = None
        self.tol = 0.0
        self.scales: Array | None = None
        self.refresh()

    def minimise(self, name: str) -> None:
        """Minimise the augmented Lagrangian in one block."""
        self.blocks[name].minimise(self.w[name], self.T, self.sigma, self.tol)
        self.record(name)

    def record(self, name: str, *, forgets: bool = True) -> None:
        """Note that a block has just had its turn.

        The turn `forgets` unless the block's earlier value still matters to the iteration, as it
        does with a proximal term, or when other blocks move from the same point.
        """
        if forgets and not self.points:
            self.first = name
        if name in self.points:
            self.order.remove(name)
            self.points[name][:] = self.T
        else:
            self.points[name] = self.T.copy()
        self.order.append(name)

    def refresh(self) -> None:
        """Compute T afresh from X, w and σ."""
        T = np.negative(self.c, out=self.T)
        for name, block in self.blocks.items():
            T += block.adjoint(self.w[name])
        T *= self.sigma
        T += self.X

    def set_penalty(self, sigma: float) -> None:
        """Change σ, and T with it."""
        self.sigma = sigma
        self.refresh()

    def rescale(self, scales: Array, blocks: Mapping[str, Block]) -> None:
        """Go on in the coordinates `scales` ∘ X, with `blocks` stated in them.

        Each block's B* w must be the leading part of w, and the rest must not depend on the scales.
        """
        change = scales if self.scales is None else scales / self.scales
        self.blocks, self.scales, self.c = dict(blocks), scales, self.c / change
        for point in (self.X, *self.points.values()):
            point *= change
        for w in self.w.values():
            w[: change.size] /= change
        self.refresh()

    def dual_residual(self) -> float:
        """‖Σ Bᵢ* wᵢ − c‖."""
        return norm(self.T - self.X) / self.sigma

    def primal_residual(self) -> float:
        """How far the blocks' estimates of X lie from the latest one."""
        points = [self.points[name] for name in self.order]
        return max((norm(point - points[-1]) for point in points[:-1]), default=0.0)
