"""Choosing the penalty σ as a run goes."""

import math
import statistics

from conesplit.plugin import Array, Context, Residuals, Run, State, norm, require
from conesplit_plugins.controls.metric import DiagonalMetric
from conesplit_plugins.steps.multiplier import require_penalty

_TINY = 1e-300


def log_ratio(a: float, b: float) -> float:
    return math.log(max(a, _TINY)) - math.log(max(b, _TINY))


class BalancePenalty:
    """At the end of each window, moves σ towards a weighted geometric mean of three proposals.

    `drift` weighs ‖ΔX‖/‖ΔS‖ over the window, which evens out how far the two have yet to go.
    `relative` weighs the σ that would balance the residuals relative to the iterates' norms, and
    `stopping` the σ that would balance those of the stopping test. A proposal that would worsen a
    residual already `setback` times the best η is overruled. Once one residual is under half the
    tolerance and the other is still `lopsided` times as large, σ follows `stopping` alone, for as
    long as either meets the tolerance.

    σ stays if the proposal is within a factor `band`. Otherwise it moves by that factor to the
    `power` (in full the first time), and by at most `most`. A window is `window` iterations, or
    `growth` times the phase's age if that is more. With `changes`, σ changes at most that often in
    a run, so that the theorems for a fixed σ apply.

    With `row_range` above 1, splitting between two easy sets also gives each row and column of a
    matrix its own penalty. It then works on D X D, for a diagonal D whose entries are within that
    factor of their mean. D moves like σ, once the rows ask for factors that are `uneven` apart.

    Without a cost, zero multipliers are optimal and σ only sets their scale. They are then rescaled
    at the start to suit σ = `extreme`, which leaves the iterations as they were and the dual
    residual negligible. If b is zero and nothing is bounded, so is X, to suit σ = 1/`extreme`.
    Since there is then nothing to balance, the first window lasts `first_window` iterations.
    """

    def __init__(
        self,
        context: Context,
        *,
        drift: float = 0.75,
        relative: float = 0.15,
        stopping: float = 0.1,
        band: float = 2.0,
        power: float = 0.5,
        most: float = 10.0,
        window: int = 10,
        growth: float = 0.1,
        setback: float = 5.0,
        changes: int | None = None,
        extreme: float = 1e6,
        first_window: int = 100,
        row_range: float = 1.0,
        uneven: float = 1.4,
        lopsided: float = math.inf,
    ) -> None:
        require(extreme >= 1, "balance-penalty: extreme must be at least 1")
        require_penalty(context)
        require(
            min(band, most) >= 1 and window > 0, "balance-penalty: band, most, window must be ≥ 1"
        )
        require(0 <= growth <= 1, "balance-penalty: growth must be in [0, 1]")
        require(changes is None or changes >= 0, "balance-penalty: changes must not be negative")
        require(
            1 <= row_range < math.inf, "balance-penalty: row_range must be finite and at least 1"
        )
        require(uneven >= 1, "balance-penalty: uneven must be at least 1")
        require(lopsided >= 1, "balance-penalty: lopsided must be at least 1")
        self.lopsided, self._tol = lopsided, context.settings.tol
        self._changes_left = math.inf if changes is None else changes
        self.drift, self.relative, self.stopping = drift, relative, stopping
        self.band, self.power, self.most = band, power, most
        self.window, self.growth, self.setback = window, growth, setback
        self.extreme, self._trivial = extreme, _trivial_side(context) if changes is None else 0
        self.first_window, self.row_range, self.uneven = first_window, row_range, uneven

    def start(self, run: Run) -> None:
        self._least, self._finishing, state = math.inf, False, run.state
        self._metric = None
        if self.row_range > 1 and not self._trivial:
            self._metric = DiagonalMetric(run.stage.context, self.row_range, self.uneven)
        if self._trivial:
            sigma = self.extreme**self._trivial
            for part in state.w.values() if self._trivial > 0 else [state.X]:
                part *= (state.sigma / sigma) ** self._trivial
            state.set_penalty(sigma)
        self._open_window(run)
        if self._trivial:
            self._due = run.iteration + max(self.window, self.first_window)

    def _open_window(self, run: Run) -> None:
        self._ratios: list[float] = []
        self._due = run.iteration + max(
            self.window, int(self.growth * (run.iteration - run.entered))
        )
        self._X, self._w = run.state.X.copy(), {n: w.copy() for n, w in run.state.w.items()}

    def observe(self, run: Run) -> None:
        state, left = run.state, self._due - run.iteration
        if left < self.window and left % 3 == 0:  # a few samples are as good as all, and cheaper
            self._ratios.append(_relative_imbalance(state))
        if left > 0:
            return
        imbalance = self._imbalance(state, run.measure().residuals)
        if self._changes_left:
            self._move(run, imbalance)
        self._open_window(run)

    def _move(self, run: Run, imbalance: float) -> None:
        """A new metric restarts any acceleration, so σ then moves too, however little."""
        state, metric = run.state, None if self._finishing else self._metric
        factor = metric.adapt(state, self._X, self._w, self.power) if metric else None
        if factor or abs(imbalance) > math.log(self.band):
            self._changes_left -= 1
            power = 1.0 if run.iteration - run.entered <= self.window else self.power
            sigma = state.sigma * math.exp(_clip(power * imbalance, self.most)) * (factor or 1.0)
            state.set_penalty(min(max(sigma, 1e-10), 1e10))

    def _imbalance(self, state: State, residuals: Residuals) -> float:
        """The logarithm of the proposed σ over the present one."""
        moved = log_ratio(norm(state.X - self._X), state.sigma * _largest(state, self._w))
        stopping = _clip(log_ratio(residuals.dual, _primal_side(residuals)), 100)
        imbalance = (
            self.drift * _clip(moved, 100)
            + self.relative * _clip(statistics.fmean(self._ratios), 100)
            + self.stopping * stopping
        )
        self._least = min(self._least, residuals.eta)
        # One side has digits to spare, which a move of σ trades for those that the other lacks.
        lesser = min(residuals.dual, _primal_side(residuals))
        lopsided = self.lopsided * lesser < residuals.eta and lesser < self._tol / 2
        trading = lopsided or (self._finishing and lesser < self._tol)
        # Where σ only sets the scale of one side, that side's digits cannot be traded.
        self._finishing = trading and not self._trivial
        if self.stopping and self._finishing:
            return stopping
        # Where an optimum is not attained, one side drifts for ever and would drag σ after it.
        if imbalance * stopping < 0 and residuals.eta > self.setback * self._least:
            return stopping / 2
        return imbalance


def _trivial_side(context: Context) -> int:
    """1 if zero multipliers are optimal whenever there is a solution, −1 if X = 0 is, else 0."""
    if not context.holds(["linear"]):
        return 0
    problem = context.problem
    if not problem.C.any():
        return 1
    return 0 if problem.b.any() or problem.sets or problem.A_ineq.shape[0] else -1


def _primal_side(residuals: Residuals) -> float:
    """The terms that a smaller σ reduces: all but the dual residual."""
    return max(value for name, value in residuals.terms.items() if name != "dual")


def _clip(logarithm: float, factor: float) -> float:
    return min(max(logarithm, -math.log(factor)), math.log(factor))


def _largest(state: State, since: dict[str, Array] | None = None) -> float:
    """The largest ‖Bᵢ* wᵢ‖, or the largest change in one."""
    parts = {name: w - since[name] for name, w in state.w.items()} if since else state.w
    return max(norm(state.blocks[name].adjoint(w)) for name, w in parts.items())


def _relative_imbalance(state: State) -> float:
    dual, primal = state.dual_residual() * norm(state.X), state.primal_residual() * _largest(state)
    return log_ratio(dual, primal)


class GrowPenalty:
    """The augmented Lagrangian method's rule, applied after every iteration.

    σ is multiplied by `factor` while the dual residual is the larger and has not fallen to
    `enough` times its last value, and divided by it while the primal one is `excess` times larger.
    With `excess = inf` it never falls, as in Yang, Sun and Toh (2015).
    """

    def __init__(
        self, context: Context, *, factor: float = 2.0, enough: float = 0.25, excess: float = 3.0
    ) -> None:
        require_penalty(context)
        require(factor >= 1, "grow-penalty: factor must be at least 1")
        self.factor, self.enough, self.excess = factor, enough, excess

    def start(self, run: Run) -> None:
        self._dual = 0.0

    def observe(self, run: Run) -> None:
        residuals, state = run.measure().residuals, run.state
        dual, primal = residuals.dual, _primal_side(residuals)
        if dual > max(primal, self.enough * self._dual):
            state.set_penalty(min(state.sigma * self.factor, 1e10))
        elif primal > self.excess * dual:
            state.set_penalty(max(state.sigma / self.factor, 1e-10))
        self._dual = dual
