"""Block-decomposition hybrid proximal extragradient steps (Monteiro, Ortiz and Svaiter, 2014).

Both steps keep the extragradient iterate to themselves, and put the points and multipliers of
their resolvents, which are what converge with a certificate, into the state. θ is σ².
"""

import math
from collections.abc import Sequence

import numpy as np

from conesplit import CompositeProblem, InputError
from conesplit.plugin import Array, Context, GeneralForm, RowsBlock, State, require
from conesplit_plugins.steps.multiplier import require_penalty

Weighted = Sequence[tuple[float, Array, Array]]


def largest_step(parts: Weighted, epsilon: float, relative: float, least: float) -> float:
    """The largest λ with ‖λv + d‖² + 2λε ≤ relative²‖d‖², and at least `least`.

    Each part is (weight, v, d), and the squared norm is the weighted sum over the parts.
    """
    vv = sum(weight * (v @ v) for weight, v, _ in parts)
    vd = sum(weight * (v @ d) for weight, v, d in parts) + epsilon
    dd = sum(weight * (d @ d) for weight, _, d in parts)
    discriminant = vd**2 - vv * (1 - relative**2) * dd
    return max(float(math.sqrt(discriminant) - vd) / vv, least) if vv > 0 <= discriminant else least


class _HybridStep:
    def __init__(self, context: Context, relative: float, adaptive: bool, ergodic: bool) -> None:
        require_penalty(context)
        require(0 < relative <= 1, "the relative error of an HPE step must be in (0, 1]")
        exact = not any(getattr(block, "proximal", False) for block in context.blocks.values())
        require(exact, "an HPE step needs slacks for the inequalities")
        self.relative, self.adaptive, self.ergodic = relative, adaptive, ergodic

    def start(self, state: State) -> None:
        self.x = state.X.copy()
        self.w = {name: w.copy() for name, w in state.w.items()}
        self._weight = 0.0
        self._means: list[Array] = []

    def _resolve(self, state: State, name: str, sigma: float) -> float:
        """Apply a block's resolvent to T, and return its error ε."""
        state.blocks[name].minimise(state.w[name], state.T, sigma, state.tol)
        state.record(name)
        return getattr(state.blocks[name], "epsilon", 0.0)

    def _report(self, state: State, x: Array, step: float) -> None:
        state.X[:] = x
        if self.ergodic:
            parts = [state.X, *state.w.values(), *state.points.values()]
            self._means = self._means or [np.zeros_like(part) for part in parts]
            self._weight += step
            for mean, part in zip(self._means, parts, strict=True):
                mean += (step / self._weight) * (part - mean)
                part[:] = mean
        state.refresh()


class Extragradient(_HybridStep):
    """Algorithm 1 of the two-easy-block paper for f + h₁ + h₂, and for more terms as in its §9.

    `first` names the block of h₁, and `others` those of the other
    terms; in a general form those are by default all the rest. `relative` is the paper's σ and
    `smooth` its σ₁. `inexact` is the part of σ left for proxes that return (point, ε). Without
    `adaptive` the extragradient step is λ̃. With `ergodic` the λ-weighted means are reported.
    """

    def __init__(
        self,
        context: Context,
        *,
        first: str,
        others: Sequence[str] = (),
        relative: float = 0.9,
        smooth: float = 0.9,
        inexact: float = 0.0,
        adaptive: bool = True,
        ergodic: bool = False,
    ) -> None:
        form = context.form
        if not others and isinstance(form, GeneralForm):
            others = [name for name in form.blocks if name != first]
        require(context.use_blocks([first]), f"this problem has no {first!r} block")
        self.first, self.others = first, context.use_blocks(others)
        super().__init__(context, relative, adaptive, ergodic)
        require(0 <= inexact < relative and smooth > 0, "need 0 ≤ inexact < relative, smooth > 0")
        self.smooth, self.inexact = min(smooth, relative), inexact
        self._composite = form if isinstance(form, CompositeProblem) else None
        self._lipschitz = self._composite.lipschitz if self._composite else 0.0

    def advance(self, state: State) -> None:
        x, theta, blocks = self.x, state.sigma**2, state.blocks
        trial = math.sqrt((self.relative**2 - self.inexact**2) / (theta * max(len(self.others), 1)))
        if self._lipschitz:
            trial = min(trial, self.smooth**2 / (theta * self._lipschitz))
        if self._composite:
            state.c = self._composite.gradient(x)
        for name in self.others:
            state.w[name][:] = self.w[name]

        state.T[:] = x + trial * theta * (
            sum(blocks[n].adjoint(w) for n, w in state.w.items()) - state.c
        )
        epsilon = self._resolve(state, self.first, trial * theta)
        x_tilde, changes = state.T.copy(), []
        for name in self.others:
            state.T[:] = x_tilde
            epsilon += self._resolve(state, name, 1 / trial)
            changes.append(trial * (state.T - x_tilde))

        d = x_tilde - x
        v = -d / trial - theta * sum(changes)
        self.epsilon = epsilon + self._lipschitz / 2 * float(d @ d)
        self.parts = [(1 / theta, v, d), *((1.0, -change / trial, change) for change in changes)]
        self.trial = self.step = trial
        if self.adaptive:
            self.step = largest_step(self.parts, self.epsilon, self.relative, trial)
        x -= self.step * v
        for name in self.others:
            self.w[name] += (self.step / trial) * (state.w[name] - self.w[name])
        self._report(
            state, state.T if len(self.others) == 1 and not self._composite else x_tilde, self.step
        )


class StandardExtragradient(_HybridStep):
    """Algorithm 1 of the standard-form paper (DSA-BD), with U = θ A A*.

    A scaled equality step, the cone's resolvent, and the extragradient step.
    A cold start is x = 0 and y = argmin ‖A*y − c‖.
    `rows` names a `RowsBlock`, and `cone` the block of all else. The other options are those of
    `extragradient`.
    """

    def __init__(
        self,
        context: Context,
        *,
        rows: str = "equality",
        cone: str = "cone-box",
        relative: float = 0.9,
        adaptive: bool = True,
        ergodic: bool = False,
    ) -> None:
        require(context.use_blocks([rows]), "standard-extragradient needs equalities")
        require(context.use_blocks([cone]), f"this problem has no {cone!r} block")
        if not isinstance(block := context.blocks[rows], RowsBlock):
            raise InputError(f"the {rows!r} block needs `operator`, `b` and `solver`")
        self.rows, self._equality, self._cone = block, rows, cone
        super().__init__(context, relative, adaptive, ergodic)

    def start(self, state: State) -> None:
        super().start(state)
        if not any(part.any() for part in (state.X, *state.w.values())):
            self.w[self._equality] = self.rows.solver.solve(self.rows.operator.apply(state.c))[0]

    def advance(self, state: State) -> None:
        x, y, theta, rows = self.x, self.w[self._equality], state.sigma**2, self.rows
        trial = self.relative * state.sigma
        state.w[self._equality][:], state.T[:] = y, x
        self._resolve(state, self._equality, theta / trial)
        moved = (state.T - x) * (trial / theta)  # A*(ỹ − y)

        total = sum(state.blocks[name].adjoint(w) for name, w in state.w.items())
        state.T[:] = x + trial * (total - state.c)
        epsilon = self._resolve(state, self._cone, trial)
        x_tilde = state.T.copy()

        v_x = (x - x_tilde) / trial
        v_y = rows.solver.solve(rows.operator.apply(x_tilde) - rows.b)[0] / theta
        self.epsilon, self.trial, self.step = epsilon, trial, trial
        self.parts = [(1.0, v_x, x_tilde - x), (theta, image := rows.adjoint(v_y), moved)]
        state.T -= theta * image  # the nearest point to x̃ that meets the equalities
        state.record(self._equality)
        if self.adaptive:
            self.step = largest_step(self.parts, epsilon, self.relative, trial)
        x -= self.step * v_x
        y -= self.step * v_y
        self._report(state, state.T, self.step)
