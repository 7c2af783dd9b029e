"""The enhanced accelerated randomised block coordinate gradient step."""

import math
from collections.abc import Sequence

import numpy as np

from conesplit.plugin import Context, State, require


class RandomCoordinate:
    """One step of eARBCG (Sun, Toh and Yang, 2016, §5.2) in a seeded random block of `order`."""

    holds_X = True

    def __init__(self, context: Context, *, order: Sequence[str], seed: int = 0) -> None:
        require(seed >= 0, "random-coordinate: seed must not be negative")
        self.order, self.seed = context.use_blocks(order), seed

    def start(self, state: State) -> None:
        self._random, self._alpha = np.random.default_rng(self.seed), 1 / len(self.order)
        self._tilde = {name: state.w[name].copy() for name in self.order}

    def advance(self, state: State) -> None:
        q, alpha = len(self.order), self._alpha
        self._alpha = alpha = (math.sqrt(alpha**4 + 4 * alpha**2) - alpha**2) / 2
        for name, tilde in self._tilde.items():
            state.w[name] += alpha * (tilde - state.w[name])
        state.refresh()
        name = self.order[self._random.integers(q)]
        block, tilde = state.blocks[name], self._tilde[name]
        before, T = tilde.copy(), state.T.copy()
        block.minimise(tilde, state.T, q * alpha * state.sigma, state.tol)
        state.record(name)
        change = q * alpha * (tilde - before)
        state.w[name] += change
        state.T[:] = T + state.sigma * block.adjoint(change)
