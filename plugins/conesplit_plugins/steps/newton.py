"""The semismooth Newton-CG step (Yang, Sun and Toh, 2015, Algorithm SNCG)."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from conesplit import InputError
from conesplit.plugin import (
    Array,
    Context,
    Differentiable,
    Inverse,
    Jacobian,
    ProjectionBlock,
    RowsBlock,
    State,
    norm,
    require,
)
from conesplit_plugins.solvers.iterative import conjugate_gradient
from conesplit_plugins.solvers.preconditioners import Recycling
from conesplit_plugins.steps.bounds import Bounds, Copy
from conesplit_plugins.steps.effort import CG_STEP, inner_effort
from conesplit_plugins.steps.newton_rows import StackedRows


@attrs.frozen(eq=False)
class _Trial:
    """A change u = σ(y − ỹ), with X = Π(v + A*u) and the gradient A X − b + P u.

    Up to a constant, σφ = ½‖X‖² − ⟨b, u⟩ + ½⟨u, P u⟩, where the diagonal P is the proximal term's.
    With bounds, A has a row for each bounded entry too, whose part of b is the `copy` of it.
    """

    u: Array
    X: Array
    jacobian: Jacobian
    gradient: Array
    copy: Copy | None


class Newton:
    """Minimise in the cone and the rows together, by semismooth Newton on φ(y) with S eliminated.

    It takes up to `limit` steps, and stops once criteria A1 and A2 hold, with `xi1` and `xi2`, and
    the gradient is at most `ratio` times the next multiplier step, `reduction` times the first
    gradient, or the state's tolerance. `proximal` is the τ of ABCD-2's term τ/2 ‖y_E − ỹ_E‖².

    A system of up to `direct` rows is formed and factorised. A larger one gets at most `cg_limit`
    CG steps, with A A* to `precondition` them, until its residual is at most
    min(`cg_cap`, ‖∇φ‖^(1 + `superlinear`), `forcing` × ‖∇φ‖).

    The system is shifted by τ₁ min(τ₂, ‖∇φ‖), with τ₁ = `shift` and τ₂ = `shift_cap`, and with
    `relative_shift` by σ times that, which keeps pace with the Hessian. τ₁ is divided by `adapt`
    after a full step and multiplied by it after a shorter one, between `least_shift` and 1. While
    the shift is at least `rough` × σ, products with the Hessian are taken in single precision.

    The line search has Armijo's constant `armijo`. It shortens a step by the factor `backtrack`,
    or without one to the root of the secant of the slope.

    `rows` names the `RowsBlock`s, and `cone` a `ProjectionBlock` onto a cone, with a Jacobian.

    With `bounds`, the box's multiplier is an unknown too, and the box's Jacobian enters the system
    times `box_weight`. With `outline`, the preconditioner follows the cone's Jacobian: its
    diagonal, and its part of low rank if that is at most `outline`. With `recycle`, it is corrected
    by up to so many stretches of the last CG run.
    """

    def __init__(
        self,
        context: Context,
        *,
        rows: Sequence[str] = ("equality", "inequality"),
        cone: str = "cone",
        limit: int = 20,
        ratio: float = 0.1,
        reduction: float = 1e-3,
        direct: int = 60,
        cg_limit: int = 300,
        forcing: float = 0.05,
        shift: float = 0.01,
        rough: float = 1e-9,
        armijo: float = 1e-4,
        xi1: float = 1e-4,
        xi2: float = 1e4,
        proximal: float = 0.0,
        precondition: bool = True,
        cg_cap: float = 1.0,
        superlinear: float = 0.2,
        shift_cap: float = 1.0,
        relative_shift: bool = True,
        adapt: float = 3.0,
        least_shift: float = 1e-6,
        backtrack: float | None = None,
        bounds: bool = False,
        box_weight: float = 1.5,
        outline: int | None = None,
        recycle: int = 0,
    ) -> None:
        require(min(limit, cg_limit, shift) > 0, "newton: limit, cg_limit, shift must be positive")
        require(min(cg_cap, shift_cap) > 0, "newton: cg_cap and shift_cap must be positive")
        require(0 <= superlinear <= 1, "newton: superlinear must be in [0, 1]")
        require(0 <= proximal < math.inf, "newton: proximal must be finite and not negative")
        require(adapt >= 1 and least_shift > 0, "newton: need adapt ≥ 1 and least_shift > 0")
        require(backtrack is None or 0 < backtrack < 1, "newton: backtrack must be in (0, 1)")
        require(0 < box_weight < math.inf, "newton: box_weight must be positive and finite")
        require(min(outline or 0, recycle) >= 0, "newton: outline and recycle must not be negative")
        self.context, self.cone, names = context, cone, context.use_blocks(rows)
        self.blocks = {n: b for n in names if isinstance(b := context.blocks[n], RowsBlock)}
        require(
            len(self.blocks) == len(names),
            "newton needs slacks for the inequalities, and rows whose blocks have `operator`, `b` "
            "and `solver`",
        )
        require(context.use_blocks([cone]), f"this problem has no {cone!r} block")
        block = context.blocks[cone]
        projector: object = block.projector if isinstance(block, ProjectionBlock) else None
        if not isinstance(projector, Differentiable):
            raise InputError(f"newton needs a projector with a Jacobian in the {cone!r} block")
        self.projector, self.rough, self.proximal = projector, rough, proximal
        self.limit, self.ratio, self.reduction = limit, ratio, reduction
        self.direct, self.cg_limit, self.precondition = direct, cg_limit, precondition
        self.cg_cap, self.superlinear, self.forcing = cg_cap, superlinear, forcing
        self.shift, self.shift_cap, self.relative_shift = shift, shift_cap, relative_shift
        self.adapt, self.shift_range = adapt, (min(least_shift, shift), max(1.0, shift))
        self.armijo, self.backtrack, self.xi1, self.xi2 = armijo, backtrack, xi1, xi2
        self.outline, self.recycle = outline, recycle
        self.bounds = Bounds(context, box_weight) if bounds and context.problem.sets else None
        self.holds_X = self.bounds is None

    def start(self, state: State) -> None:
        self.ration = math.inf
        if self.blocks or self.bounds:
            E = self.bounds.rows if self.bounds else None
            self.rows = rows = StackedRows(self.blocks, E, self.outline)
            self.A, self.b = rows.A, rows.b
        self._memory = Recycling(self.recycle) if self.recycle else None

    def advance(self, state: State) -> None:
        if not (self.blocks or self.bounds):
            state.minimise(self.cone)
            return
        sigma = state.sigma
        self._P = np.zeros_like(self.b)
        self._P[self.rows.spans.get("equality", slice(0))] = self.proximal / sigma
        v = state.T - sigma * state.w[self.cone]
        if self.bounds:
            self.bounds.centre(state)
        first = now = self._evaluate(v, np.zeros_like(self.b))
        counts = self.context.ledger.counts
        most = inner_effort(counts) + self.ration
        for _ in range(self.limit):
            steps = int(min(self.cg_limit, (most - inner_effort(counts)) / CG_STEP))
            if steps <= 0 or self._converged(first, now, state) or self.context.expired():
                break
            if (better := self._line_search(v, now, self._direction(now, sigma, steps))) is None:
                break
            now = better
            counts["Newton steps"] += 1
        for name, span in self.rows.spans.items():
            state.w[name] += now.u[span] / sigma
        state.w[self.cone][:] = (now.X - v - self.A.adjoint(now.u)) / sigma
        state.T[:] = now.X
        if self.bounds and now.copy:
            self.bounds.settle(now.copy, state)
        for name in (*self.blocks, self.cone):
            state.record(name)

    def _evaluate(self, v: Array, u: Array) -> _Trial:
        X, jacobian = self.projector.linearise(v + self.A.adjoint(u))
        self.context.ledger.counts["full decompositions"] += 1
        gradient = self.A.apply(X) - self.b + self._P * u
        copy = self.bounds.copy(u[self.rows.bounded]) if self.bounds else None
        if copy:
            gradient[self.rows.bounded] -= copy.Y
        return _Trial(u, X, jacobian, gradient, copy)

    def _decrease(self, old: _Trial, new: _Trial) -> tuple[float, float]:
        """How far σφ has fallen, and the rounding error in that figure."""
        fall = 0.5 * (old.X - new.X) @ (old.X + new.X)
        fall += (0.5 * self._P * (old.u + new.u) - self.b) @ (old.u - new.u)
        if self.bounds and old.copy and new.copy:
            fall += self.bounds.decrease(old.copy, new.copy)
        return float(fall), 1e-14 * float(new.X @ new.X)

    def _converged(self, first: _Trial, now: _Trial, state: State) -> bool:
        size = norm(now.gradient)
        if size <= 1e-14 * (1 + norm(now.X)):
            return True
        fall = max(sum(self._decrease(first, now)), 0.0)
        a1 = fall >= self.xi1 / 2 * abs(first.gradient @ now.u)
        a2 = size <= self.xi2 * math.sqrt(fall / state.sigma)
        multiplier_step = norm(now.X - state.X)
        wanted = max(self.ratio * multiplier_step, self.reduction * norm(first.gradient), state.tol)
        return bool(now is not first and a1 and a2 and size <= wanted)

    def _direction(self, now: _Trial, sigma: float, steps: int) -> Array:
        """Solve (A J A* + P + εI) d = −∇φ, which is eq. 24 divided by σ."""
        size, jacobian = norm(now.gradient), now.jacobian
        epsilon = self.shift * min(self.shift_cap, size) / (1.0 if self.relative_shift else sigma)
        if epsilon >= self.rough:
            jacobian = getattr(jacobian, "rough", None) or jacobian
        diagonal = self._P + epsilon
        if now.copy:
            diagonal[self.rows.bounded] += now.copy.curvature

        def hessian(d: Array) -> Array:
            return self.A.apply(jacobian(self.A.adjoint(d))) + diagonal * d

        if self.b.size <= self.direct:
            values, Q = np.linalg.eigh([hessian(unit) for unit in np.eye(self.b.size)])
            return Q @ ((Q.T @ -now.gradient) / np.maximum(values, epsilon))
        eta = min(self.cg_cap, size ** (1 + self.superlinear), self.forcing * size)
        precondition: Inverse = np.positive
        if self.precondition:
            precondition = self.rows.preconditioner(now.jacobian, diagonal)
        if memory := self._memory:
            precondition = memory.corrected(precondition)
        return conjugate_gradient(
            hessian, -now.gradient, precondition, eta, steps, self.context, memory
        )[0]

    def _line_search(self, v: Array, now: _Trial, d: Array) -> _Trial | None:
        """Armijo's rule (25). As in the Levenberg-Marquardt method, its outcome sets the shift."""
        slope, alpha = float(now.gradient @ d), 1.0
        while slope < 0 and alpha > 1e-8 and not self.context.expired():
            trial = self._evaluate(v, now.u + alpha * d)
            if sum(self._decrease(now, trial)) >= -self.armijo * alpha * slope:
                shift = self.shift / self.adapt if alpha == 1 else self.shift * self.adapt
                self.shift = float(np.clip(shift, *self.shift_range))
                return trial
            root = slope / min(slope - trial.gradient @ d, slope)
            alpha *= self.backtrack or float(np.clip(root, 0.1, 0.5))
        return None
