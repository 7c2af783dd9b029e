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
    Jacobian,
    ProjectionBlock,
    RowsBlock,
    State,
    norm,
    require,
    simplified,
    vstack,
)
from conesplit_plugins.solvers.iterative import conjugate_gradient


@attrs.frozen(eq=False)
class _Trial:
    """A value of u = σy, with X = Π(v + A*u), σφ = ½‖X‖² − ⟨b, u⟩ and its gradient A X − b."""

    u: Array
    X: Array
    jacobian: Jacobian
    gradient: Array


class Newton:
    """Minimise in the cone and the rows together, by semismooth Newton on φ(y) with S eliminated.

    It takes up to `limit` steps, and stops once criteria A1 and A2 hold, with `xi1` and `xi2`, and
    the gradient is `ratio` times the multiplier step on offer or `reduction` times the first one.
    A system of up to `direct` rows is formed and factorised; a larger one gets at most `cg_limit`
    CG steps, to relative accuracy `forcing`. Its shift is `shift` × min(1, ‖∇φ‖), and while that
    is at least `rough` its products are taken in single precision.

    `rows` names the `RowsBlock`s, and `cone` a `ProjectionBlock` onto a cone, with a Jacobian.
    """

    holds_X = True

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
    ) -> None:
        require(min(limit, cg_limit, shift) > 0, "newton: limits and shift must be positive")
        self.context, self.names, self.cone = context, context.use_blocks(rows), cone
        self.rows = [b for name in self.names if isinstance(b := context.blocks[name], RowsBlock)]
        require(
            len(self.rows) == len(self.names),
            "newton needs slacks for the inequalities, and rows whose blocks have `operator`, `b` "
            "and `solver`",
        )
        require(context.use_blocks([cone]), f"this problem has no {cone!r} block")
        block = context.blocks[cone]
        projector: object = block.projector if isinstance(block, ProjectionBlock) else None
        if not isinstance(projector, Differentiable):
            raise InputError(f"newton needs a projector with a Jacobian in the {cone!r} block")
        self.projector, self.rough = projector, rough
        self.limit, self.ratio, self.reduction = limit, ratio, reduction
        self.direct, self.cg_limit, self.forcing, self.shift = direct, cg_limit, forcing, shift
        self.armijo, self.xi1, self.xi2 = armijo, xi1, xi2

    def start(self, state: State) -> None:
        if self.rows:
            self.A = simplified(vstack([block.operator for block in self.rows]))
            self.b = np.concatenate([block.b for block in self.rows])
            self._ends = np.cumsum([block.size for block in self.rows])[:-1]

    def advance(self, state: State) -> None:
        if not self.rows:
            state.minimise(self.cone)
            return
        sigma = state.sigma
        v = state.T - sigma * state.w[self.cone]
        first = now = self._evaluate(v, np.zeros_like(self.b))
        for _ in range(self.limit):
            if self._enough(first, now, state) or self.context.expired():
                break
            if (better := self._line_search(v, now, self._direction(now))) is None:
                break
            now = better
            self.context.ledger.counts["Newton steps"] += 1
        for name, change in zip(self.names, np.split(now.u / sigma, self._ends), strict=True):
            state.w[name] += change
        state.w[self.cone][:] = (now.X - v - self.A.adjoint(now.u)) / sigma
        state.T[:] = now.X
        for name in (*self.names, self.cone):
            state.record(name)

    def _evaluate(self, v: Array, u: Array) -> _Trial:
        X, jacobian = self.projector.linearise(v + self.A.adjoint(u))
        self.context.ledger.counts["full decompositions"] += 1
        return _Trial(u, X, jacobian, self.A.apply(X) - self.b)

    def _decrease(self, old: _Trial, new: _Trial) -> tuple[float, float]:
        """How far σφ has fallen, and the rounding error in that figure."""
        fall = 0.5 * (old.X - new.X) @ (old.X + new.X) - self.b @ (old.u - new.u)
        return float(fall), 1e-14 * float(new.X @ new.X)

    def _enough(self, first: _Trial, now: _Trial, state: State) -> bool:
        size = norm(now.gradient)
        if size <= 1e-14 * (1 + norm(now.X)):
            return True
        fall = max(sum(self._decrease(first, now)), 0.0)
        a1 = fall >= self.xi1 / 2 * abs(first.gradient @ now.u)
        a2 = size <= self.xi2 * math.sqrt(fall)
        offer = self.ratio * norm(now.X - state.X)
        wanted = max(offer, self.reduction * norm(first.gradient), state.tol)
        return bool(now is not first and a1 and a2 and size <= wanted)

    def _direction(self, now: _Trial) -> Array:
        """Solve (A J A* + εI) d = −∇φ."""
        size, jacobian = norm(now.gradient), now.jacobian
        epsilon = self.shift * min(1.0, size)
        if epsilon >= self.rough:
            jacobian = getattr(jacobian, "rough", None) or jacobian

        def hessian(d: Array) -> Array:
            return self.A.apply(jacobian(self.A.adjoint(d))) + epsilon * d

        if self.b.size <= self.direct:
            values, Q = np.linalg.eigh([hessian(unit) for unit in np.eye(self.b.size)])
            return Q @ ((Q.T @ -now.gradient) / np.maximum(values, epsilon))
        tol = self.forcing * size
        return conjugate_gradient(
            hessian, -now.gradient, self._precondition, tol, self.cg_limit, self.context
        )[0]

    def _precondition(self, r: Array) -> Array:
        """Divide by each block's A A*, which bounds its part of the Hessian."""
        pairs = zip(self.rows, np.split(r, self._ends), strict=True)
        return np.concatenate([block.solver.solve(part)[0] for block, part in pairs])

    def _line_search(self, v: Array, now: _Trial, d: Array) -> _Trial | None:
        """Armijo's rule, backtracking to the root of the secant of the slope."""
        slope, alpha = float(now.gradient @ d), 1.0
        while slope < 0 and alpha > 1e-8 and not self.context.expired():
            trial = self._evaluate(v, now.u + alpha * d)
            if sum(self._decrease(now, trial)) >= -self.armijo * alpha * slope:
                return trial
            alpha *= float(np.clip(slope / min(slope - trial.gradient @ d, slope), 0.1, 0.5))
        return None
