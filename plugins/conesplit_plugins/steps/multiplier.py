"""The multiplier step of the augmented Lagrangian method."""

import numpy as np

from conesplit.plugin import Context, State, Step, norm, require


def require_penalty(context: Context) -> None:
    """Refuse the problems whose objective fixes X and σ."""
    require(
        context.form.anchor is None,
        "this method is not for least squares, but for a linear objective; use abcd or auto",
    )


def require_multiplier(context: Context) -> None:
    """Refuse the problems in which X is not a multiplier that may be stepped."""
    require_penalty(context)
    require(
        not getattr(context.form, "lipschitz", 0.0),
        "this method is for a linear objective; use hpe or auto for a smooth one",
    )


def holds_X(step: Step) -> bool:
    """Whether a step says that it only minimises in the blocks, and never moves X."""
    return getattr(step, "holds_X", False)


class Multiplier:
    """X ← X + τσ(Σ Bᵢ* wᵢ − c).

    A τ above `safe` follows Remark 2.3 of Sun, Toh and Yang (2015): it shrinks by `shrink`,
    towards `safe`, at each iteration k whose squared change exceeds c₀ k^−1.2. Here c₀ is
    `allowance` times the first such change, and the change is that of all but the `leading`
    blocks, which the iteration moves first and together.
    """

    def __init__(
        self,
        context: Context,
        *,
        tau: float = 1.618,
        safe: float = 1.618,
        shrink: float = 0.99,
        allowance: float = 10.0,
        leading: int = 1,
    ) -> None:
        require_multiplier(context)
        require(0 < tau < np.inf and safe > 0, "multiplier: tau and safe must be positive")
        require(0 < shrink < 1, "multiplier: shrink must be between 0 and 1")
        require(leading > 0, "multiplier: leading must be positive")
        self.initial, self.safe, self.shrink, self.allowance = tau, safe, shrink, allowance
        self.leading = leading

    def start(self, state: State) -> None:
        self.tau, self._k, self._c0 = self.initial, 0, 0.0
        self._step = np.empty_like(state.X)

    def advance(self, state: State) -> None:
        if self.tau > self.safe:
            self._safeguard(state)
        step = np.subtract(state.T, state.X, out=self._step)
        if self.tau != 1:
            step *= self.tau
        state.X += step
        state.T += step

    def _safeguard(self, state: State) -> None:
        # The later blocks have moved T from a leading block's point by σ times their change.
        moved = sum(norm(state.T - state.points[name]) ** 2 for name in state.order[: self.leading])
        change = moved / state.sigma**2 + state.dual_residual() ** 2 / self.tau
        self._k += 1
        self._c0 = self._c0 or self.allowance * change
        if change > self._c0 * self._k**-1.2:
            self.tau = max(self.shrink * self.tau, self.safe)
