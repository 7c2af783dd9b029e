"""ADMM with Gaussian back substitution (He, Tao and Yuan, 2012)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conesplit.plugin import Context, State, require
from conesplit_plugins.steps.multiplier import require_multiplier
from conesplit_plugins.steps.sweeps import Sweep


class BackSubstitution(Sweep):
    """Predict w̃ and X̃ by a sweep, then correct from the last block back to the second:

    wᵢ ← wᵢ + α(w̃ᵢ − wᵢ) − (Bᵢ Bᵢ*)⁻¹ Bᵢ Σ_{j>i} Bⱼ* Δwⱼ,   X ← X + α(X̃ − X).

    A semi-proximal block has Bᵢ Bᵢ* + Tᵢ = ρI in place of Bᵢ Bᵢ*, which gives the linearised method
    of He and Yuan (2013).
    """

    holds_X = False

    def __init__(self, context: Context, *, order: Sequence[str], alpha: float = 0.999) -> None:
        require_multiplier(context)
        require(0 < alpha < 1, "back-substitution: alpha must be between 0 and 1")
        super().__init__(context, order=order)
        self.alpha = alpha
        self._middle: dict[str, Any] = {name: context.blocks[name] for name in self.order[1:-1]}
        for name, block in self._middle.items():
            require(hasattr(block, "fit"), f"back-substitution cannot correct the {name!r} block")

    def advance(self, state: State) -> None:
        before = {name: state.w[name].copy() for name in self.order[1:]}
        super().advance(state)
        state.X += self.alpha * (state.T - state.X)
        later = np.zeros_like(state.X)
        for name, old in reversed(before.items()):
            change = self.alpha * (state.w[name] - old)
            if name in self._middle:
                change -= self._middle[name].fit(later)
            state.w[name][:] = old + change
            later += state.blocks[name].adjoint(change)
        state.refresh()
