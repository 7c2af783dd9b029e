"""Algorithms 1 and 2 of the two-easy-block paper, with the variants of its §9.

They are the framework on 0 ∈ θ (∇f(x) + ∂h₁(x) + Σ yᵢ) and 0 ∈ θᵢ (∂hᵢ*(yᵢ) − x), where i runs over
the other terms. θ is the square of the state's penalty.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from conesplit import CompositeProblem, InclusionProblem
from conesplit.plugin import Array, Context, GeneralForm, State, require
from conesplit_plugins.steps.extragradient.framework import (
    Framework,
    Triple,
    prox,
    require_resolvents,
    room,
)


@attrs.frozen
class _Primal:
    """The inclusion in x, with the inner product ⟨·, ·⟩/θ. The state's c is ∇f(x)."""

    state: State
    name: str
    theta: float
    lipschitz: float

    def coupling(self, x: Array, y: Array) -> Array:
        return self.theta * y.sum(axis=0)

    def resolve(self, trial: float, x: Array, y: Array) -> Triple:
        forward = x - trial * self.coupling(x, y)
        length = trial * self.theta
        x_tilde, epsilon = prox(self.state, self.name, forward - length * self.state.c, length)
        change = x_tilde - x
        epsilon += self.lipschitz / 2 * float(change @ change)
        return Triple(x_tilde, (forward - x_tilde) / trial, epsilon)

    def metric(self, v: Array) -> Array:
        return v / self.theta


@attrs.frozen
class _Dual:
    """The inclusions in the yᵢ, which are the rows of y. `thetas` is the column of the θᵢ."""

    state: State
    names: Sequence[str]
    thetas: Array

    def coupling(self, y: Array, x: Array) -> Array:
        return -self.thetas * x

    def resolve(self, trial: float, y: Array, x: Array) -> Triple:
        """By Moreau's identity (eq. 24), ũᵢ = prox(yᵢ/λ̃θᵢ + x) lies in ∂hᵢ*(ỹᵢ)."""
        lengths, u_tilde, epsilon = trial * self.thetas, np.empty_like(y), 0.0
        for i, (name, length) in enumerate(zip(self.names, lengths.flat, strict=True)):
            u_tilde[i], error = prox(self.state, name, y[i] / length + x, 1 / length)
            epsilon += error
        return Triple(y + lengths * (x - u_tilde), self.thetas * u_tilde, epsilon)

    def metric(self, v: Array) -> Array:
        return v / self.thetas


class Extragradient(Framework):
    """Algorithm 1 of the two-easy-block paper for f + h₁ + h₂, and for more terms as in its §9.

    `first` names the block of h₁, and `others` those of the other terms; in a general form those
    are by default all the rest. `thetas` gives each of the others its own scale θᵢ, and `swapped`
    resolves them before h₁. `relative` is the paper's σ and `smooth` its σ₁. `inexact` is the part
    of σ left for proxes that return (point, ε). Without `adaptive` the extragradient step is λ̃.

    X is the paper's x̃; with `project` and two sets it is ũ, the point of the second set. With
    `ergodic` the λ-weighted means are reported.
    """

    def __init__(
        self,
        context: Context,
        *,
        first: str,
        others: Sequence[str] = (),
        thetas: Sequence[float] = (),
        swapped: bool = False,
        relative: float = 0.9,
        smooth: float = 0.9,
        inexact: float = 0.0,
        adaptive: bool = True,
        ergodic: bool = False,
        project: bool = True,
    ) -> None:
        super().__init__(relative, adaptive, ergodic)
        form = context.form
        require(not isinstance(form, InclusionProblem), "use a-bd-hpe for an InclusionProblem")
        if not others and isinstance(form, GeneralForm):
            others = [name for name in form.blocks if name != first]
        require(context.use_blocks([first]), f"this problem has no {first!r} block")
        self.first, self.others, self.swapped = first, context.use_blocks(others), swapped
        require_resolvents(context)
        self.thetas = _scales(thetas, others, self.others)
        self._composite = form if isinstance(form, CompositeProblem) else None
        self.lipschitz = self._composite.lipschitz if self._composite else 0.0
        self.project = project and len(self.others) == 1 and not self._composite

        # Eq. 5 shares σ out between the linearisation of f and the coupling.
        require(smooth > 0, "extragradient: smooth must be positive")
        self._coupling_share = room(relative, inexact)
        self._smooth_share = min(smooth, self._coupling_share)
        if swapped and self.lipschitz:
            left = self._coupling_share**2 - smooth**2
            require(left > 0, "extragradient: swapped needs smooth² + inexact² < relative²")
            self._coupling_share = math.sqrt(left)

    def start(self, state: State) -> None:
        super().start(state)
        self.x, self.y = state.X.copy(), np.empty((len(self.others), state.X.size))
        for i, name in enumerate(self.others):
            self.y[i] = -state.blocks[name].adjoint(state.w[name])

    def trial_step(self, theta: float) -> float:
        """λ̃ of eq. 22. The coupling's Lipschitz constant is √(θ Σ θᵢ)."""
        trial = self._coupling_share / math.sqrt(theta * (self.thetas.sum() or 1.0))
        if self.lipschitz:
            return min(trial, self._smooth_share**2 / (theta * self.lipschitz))
        return trial

    def advance(self, state: State) -> None:
        theta = state.sigma**2
        if self._composite:
            state.c = self._composite.gradient(self.x)
        primal = _Primal(state, self.first, theta, self.lipschitz)
        dual = _Dual(state, self.others, self.thetas)
        if self.swapped:
            found = self.iterate(self.trial_step(theta), dual, self.y, primal, self.x)
        else:
            found = self.iterate(self.trial_step(theta), primal, self.x, dual, self.y)
        self.report(state, state.points[self.others[0] if self.project else self.first], found.step)


def _scales(thetas: Sequence[float], named: Sequence[str], present: Sequence[str]) -> Array:
    """The column of the θᵢ, for those of the named blocks that the problem has."""
    thetas = thetas or [1.0] * len(named)
    count = f"one entry for each of the {len(named)} other terms"
    require(len(thetas) == len(named), f"extragradient: thetas needs {count}")
    require(all(0 < t < math.inf for t in thetas), "extragradient: thetas must be positive")
    return np.array([thetas[named.index(name)] for name in present]).reshape(-1, 1)
