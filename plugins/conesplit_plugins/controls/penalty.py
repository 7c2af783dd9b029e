"""Balancing the penalty σ between the primal and dual residuals."""

import math

from conesplit.plugin import Context, Run, norm, require


class BalancePenalty:
    """Moves σ to balance the geometric means of the two residuals over growing windows."""

    def __init__(
        self,
        context: Context,
        *,
        window: int = 10,
        longest: int = 200,
        growth: float = 1.2,
        target: float = 1.0,
        band: float = 2.0,
        power: float = 0.5,
        most: float = 4.0,
    ) -> None:
        require(getattr(context.form, "G", None) is None, "least squares has no penalty to balance")
        self.window, self.longest, self.growth = window, longest, growth
        self.target, self.band, self.power, self.most = target, band, power, most

    def start(self, run: Run) -> None:
        self._length, self._logs = float(self.window), []

    def observe(self, run: Run) -> None:
        state = run.state
        size = max(norm(state.blocks[n].adjoint(w)) for n, w in state.w.items())
        primal = state.primal_residual() / max(norm(state.X), 1e-300)
        dual = state.dual_residual() / max(size, 1e-300)
        self._logs.append(math.log(max(dual, 1e-300) / max(primal * self.target, 1e-300)))
        if len(self._logs) < self._length:
            return
        imbalance = sum(self._logs) / len(self._logs)
        self._logs = []
        if abs(imbalance) > math.log(self.band):
            self._length = min(self._length * self.growth, self.longest)
            limit = math.log(self.most)
            state.set_penalty(
                state.sigma * math.exp(min(max(self.power * imbalance, -limit), limit))
            )
