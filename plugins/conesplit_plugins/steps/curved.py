"""A sweep that takes a quadratic term along with its first block, so that two blocks stay two."""

from collections.abc import Sequence

import numpy as np

from conesplit.plugin import Context, State, needs, require
from conesplit_plugins.steps.sweeps import Sweep


@needs("quadratic", "not quadratic-operator")
class CurvedSweep(Sweep):
    """A sweep for Q = qI, whose first turn minimises in its block and in `quadratic` together.

    The proximal map of θ + (q/2)‖·‖² with penalty σ at v is that of θ with penalty σ/(1 + σq) at
    v/(1 + σq). So the quadratic term costs a division, and no turn of its own.
    """

    def __init__(self, context: Context, *, order: Sequence[str]) -> None:
        super().__init__(context, order=order)
        require(self.order and "quadratic" not in order, "curved-sweep: order the other blocks")
        context.use_blocks(["quadratic"])
        Q = context.problem.objective.Q
        self._q = float((diagonal := Q.diagonal())[0])
        uniform = Q.nnz == diagonal.size and np.allclose(diagonal, self._q, rtol=1e-14, atol=0.0)
        require(uniform, "curved-sweep needs a Q that is a multiple of the identity")

    def advance(self, state: State) -> None:
        first, *others = self.order
        T, gradient, shrink = state.T, state.w["quadratic"], 1 / (1 + state.sigma * self._q)
        T -= state.sigma * gradient
        T *= shrink
        state.blocks[first].minimise(state.w[first], T, shrink * state.sigma, state.tol)
        np.multiply(T, -self._q, out=gradient)
        state.record(first)
        for name in others:
            state.minimise(name)
