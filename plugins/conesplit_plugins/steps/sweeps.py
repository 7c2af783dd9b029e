"""Passes over the blocks of the augmented Lagrangian."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from conesplit.plugin import Context, State


def minimise_together(state: State, penalties: Mapping[str, float]) -> None:
    """Move some blocks from the same point, each as if the penalty were its own."""
    T = state.T.copy()
    for name, sigma in penalties.items():
        state.T[:] = T
        state.blocks[name].minimise(state.w[name], state.T, sigma, state.tol)
        state.record(name, forgets=False)
    state.refresh()


class Sweep:
    """Minimise in each block of `order` in turn. Blocks that the problem lacks are left out.

    The linear blocks in `prepare` set the start that sPADMM3c asks for: X meets their equations,
    and their variable is the minimiser given the others.
    """

    holds_X = True

    def __init__(
        self, context: Context, *, order: Sequence[str], prepare: Sequence[str] = ()
    ) -> None:
        self.order = [name for name, _ in groupby(context.use_blocks(order))]
        self.prepare = context.use_blocks(prepare)

    def start(self, state: State) -> None:
        for name in self.prepare:
            block = state.blocks[name]
            block.minimise(np.zeros(block.size), state.X, 1.0)
            state.refresh()
            block.minimise(state.w[name], state.T, state.sigma)

    def advance(self, state: State) -> None:
        for name in self.order:
            state.minimise(name)


class SymmetricGaussSeidel(Sweep):
    """Sweep `order` backwards to its first block, and forwards again.

    If all blocks but the first are linear, this minimises in all of them at once with the proximal
    term U D⁻¹ U* (Sun, Toh and Yang, 2016, Proposition 2.3).
    """

    def __init__(self, context: Context, *, order: Sequence[str]) -> None:
        super().__init__(context, order=[*reversed(order), *order])


class Jacobi(Sweep):
    """Move the q blocks of `order` at once, from the majorisation ‖Σ aᵢ‖² ≤ q Σ ‖aᵢ‖².

    For q = 3 this is the majorisation of Sun, Toh and Yang (2016, §5.1).
    """

    def advance(self, state: State) -> None:
        minimise_together(state, dict.fromkeys(self.order, len(self.order) * state.sigma))
