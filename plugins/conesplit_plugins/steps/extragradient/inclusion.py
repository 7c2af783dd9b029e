"""The framework on any two operators with resolvents and a Lipschitz coupling.

Each block takes a forward step in F and a backward one in its operator. That misses the equation of
step 2 by λ̃ ‖F₁(x̃, y) − F₁(x, y)‖, so σ̃ₓ is λ̃ times F₁'s slope in x, and likewise for y.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from conesplit import InclusionProblem, InputError
from conesplit.plugin import Array, Context, State
from conesplit_plugins.steps.extragradient.framework import Framework, Triple, epsilon_of, room


@attrs.frozen
class _ForwardBackward:
    """0 ∈ θ (F(own, other) + a block's operator), with the inner product ⟨·, ·⟩/θ."""

    state: State
    name: str
    part: slice
    F: Callable[[Array, Array], Array]
    theta: float

    def coupling(self, own: Array, other: Array) -> Array:
        return self.theta * np.asarray(self.F(own, other))

    def resolve(self, trial: float, own: Array, other: Array) -> Triple:
        block, w, T = self.state.blocks[self.name], self.state.w[self.name], self.state.T
        length = trial * self.theta
        T[self.part] = own - trial * self.coupling(own, other) + length * w
        block.minimise(w, T, length)
        return Triple(T[self.part].copy(), -self.theta * w, epsilon_of(block))

    def metric(self, v: Array) -> Array:
        return v / self.theta


class InclusionExtragradient(Framework):
    """The A-BD-HPE framework for an `InclusionProblem`, with a forward-backward step in each block.

    The first inclusion is scaled by θ, the square of the penalty. The options are those of
    `extragradient`.
    """

    def __init__(
        self,
        context: Context,
        *,
        relative: float = 0.9,
        inexact: float = 0.0,
        adaptive: bool = True,
        ergodic: bool = False,
    ) -> None:
        super().__init__(relative, adaptive, ergodic)
        if not isinstance(context.form, InclusionProblem):
            raise InputError("inclusion-extragradient needs an InclusionProblem")
        self.form, self._share = context.form, room(relative, inexact)
        context.use_blocks(list(self.form.parts))

    def start(self, state: State) -> None:
        super().start(state)
        self.x, self.y = (state.X[part].copy() for part in self.form.parts.values())

    def trial_step(self, theta: float) -> float:
        """The largest λ̃ that meets eq. 5, whose matrix is inexact² I + λ̃² M."""
        xx, xy, yy = np.multiply(self.form.lipschitz, [theta, math.sqrt(theta), 1.0])
        M = [[xx**2, xx * xy], [xx * xy, yy**2 + xy**2]]
        return self._share / math.sqrt(np.linalg.eigvalsh(M)[-1])

    def advance(self, state: State) -> None:
        theta, parts, (F_1, F_2) = state.sigma**2, self.form.parts, self.form.coupling
        first = _ForwardBackward(state, "C", parts["C"], F_1, theta)
        second = _ForwardBackward(state, "D", parts["D"], lambda y, x: F_2(x, y), 1.0)
        found = self.iterate(self.trial_step(theta), first, self.x, second, self.y)
        self.report(state, np.append(found.first.point, found.second.point), found.step)
