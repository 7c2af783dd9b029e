"""Steps made of steps."""

import math
from collections.abc import Sequence

from conesplit.plugin import Array, Context, Entry, State, Step, norm, require
from conesplit_plugins.steps.multiplier import holds_X
from conesplit_plugins.steps.sweeps import Sweep

# An inner problem cannot be solved to less than this share of the iterate.
_ROUNDING = 1e-13


class _Nested:
    def __init__(self, context: Context, steps: Sequence[Entry]) -> None:
        self.context = context
        self.steps: list[Step] = context.build_all(steps)
        require(self.steps, "a combinator needs at least one step that applies")
        self.holds_X = all(map(holds_X, self.steps))

    def start(self, state: State) -> None:
        for step in self.steps:
            step.start(state)

    def _inner(self, state: State) -> None:
        for step in self.steps:
            step.advance(state)


class Nesterov(_Nested):
    """Run `steps` from w + β(w − w⁻), with t⁺ = (1 + √(1 + 4t²))/2 and β = (t − 1)/t⁺.

    With `restart`, t returns to 1 when the step opposes the momentum. Inexact blocks may err by
    εₖ/(√2 t), where the summable εₖ is `error` × k^−1.2 of the first step, and never by more
    than `error` times the latest step (Sun, Toh and Yang, 2016, ABCD-1).
    """

    def __init__(
        self, context: Context, *, steps: Sequence[Entry], restart: bool = True, error: float = 0.0
    ) -> None:
        require(0 <= error < 1, "nesterov: error must be in [0, 1)")
        super().__init__(context, steps)
        self.restart, self.error = restart, error
        # A block that an opening sweep recomputes from the others has no use for momentum.
        opening = self.steps[0]
        self._recomputed = opening.order[:1] if type(opening) is Sweep else []

    def start(self, state: State) -> None:
        super().start(state)
        self._t, self._beta, self._k, self._first = 1.0, 0.0, 0, 0.0
        self._momentum: dict[str, Array] = {}

    def advance(self, state: State) -> None:
        before = {name: w.copy() for name, w in state.w.items() if name not in self._recomputed}
        if self._beta:
            for name, momentum in self._momentum.items():
                state.w[name] += self._beta * momentum
            state.refresh()
        self._inner(state)
        moved = {name: state.w[name] - old for name, old in before.items()}
        progress = sum(d @ (d - self._beta * self._momentum.get(n, 0)) for n, d in moved.items())
        if self.restart and progress < 0:
            self._t = 1.0
        t, self._t = self._t, (1 + math.sqrt(1 + 4 * self._t**2)) / 2
        self._beta, self._momentum = (t - 1) / self._t, moved
        if self.error:
            self._allow_error(state)

    def _allow_error(self, state: State) -> None:
        self._k += 1
        step = state.primal_residual()
        self._first = self._first or step
        summable = self._first * self._k**-1.2 / (math.sqrt(2) * self._t)
        state.tol = self.error * min(summable, step)


class Repeat(_Nested):
    """Run `steps` until the inner problem of an augmented Lagrangian step is solved well enough.

    The blocks' estimates of X must agree to δ′ₖ times the step ‖X⁺ − X‖ that they propose, where
    δ′ₖ = `ratio` × k^−`decay` at the k-th step. With `zeta` the test is instead criterion B3′ of
    Yang, Sun and Toh (2015), max(‖A X⁺ − b‖, ζσ‖ΔZ‖) ≤ (δ′ₖ/σ)‖X⁺ − X‖. They run at most `limit`
    times.
    """

    def __init__(
        self,
        context: Context,
        *,
        steps: Sequence[Entry],
        ratio: float = 0.2,
        limit: int = 50,
        decay: float = 0.0,
        zeta: float | None = None,
    ) -> None:
        require(ratio >= 0 and limit > 0, "repeat: need ratio ≥ 0 and limit > 0")
        require(decay >= 0 and (zeta is None or zeta > 0), "repeat: need decay ≥ 0 and zeta > 0")
        super().__init__(context, steps)
        self.ratio, self.limit, self.decay, self.zeta = ratio, limit, decay, zeta

    def start(self, state: State) -> None:
        super().start(state)
        self._k = 0

    def advance(self, state: State) -> None:
        super().start(state)  # each inner problem is a new one
        self._k += 1
        delta = self.ratio * self._k**-self.decay
        for _ in range(self.limit):
            self._inner(state)
            self.context.ledger.counts["inner iterations"] += 1
            allowed = max(delta * norm(state.T - state.X), _ROUNDING * norm(state.T))
            if self._error(state) <= allowed or self.context.expired():
                return

    def _error(self, state: State) -> float:
        # After Newton's step and the box's, the estimates of X differ by σ‖ΔZ‖.
        disagreement = state.primal_residual()
        if self.zeta is None:
            return disagreement
        problem = self.context.problem
        infeasibility = norm(problem.equalities.apply(state.T) - problem.b)
        return state.sigma * max(infeasibility, self.zeta * disagreement)


class Halpern(_Nested):
    """Run `steps` from (z₀ + (k + 1) z)/(k + 2), where z = (X, w) and z₀ is the anchor.

    The anchor moves to the current point when σ changes, and after `period` steps.
    """

    def __init__(self, context: Context, *, steps: Sequence[Entry], period: int = 100) -> None:
        require(period > 0, "halpern: period must be positive")
        super().__init__(context, steps)
        self.period = period

    def start(self, state: State) -> None:
        super().start(state)
        self._anchor(state)

    def _anchor(self, state: State) -> None:
        self._k, self._sigma = 0, state.sigma
        self._origin = [part.copy() for part in (state.X, *state.w.values())]

    def advance(self, state: State) -> None:
        if self._k >= self.period or state.sigma != self._sigma:
            self._anchor(state)
        self._k += 1
        for part, origin in zip((state.X, *state.w.values()), self._origin, strict=True):
            part += (origin - part) / self._k
        state.refresh()
        self._inner(state)
