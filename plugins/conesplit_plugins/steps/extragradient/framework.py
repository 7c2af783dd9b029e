"""The A-BD-HPE framework, §3 of the two-easy-block paper.

It solves 0 ∈ F₁(x, y) + C(x), 0 ∈ F₂(x, y) + D(y) for maximal monotone C and D and a monotone F.
An instance states the two inclusions as `Part`s, and chooses a trial step λ̃ that meets eq. 5.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from conesplit.plugin import Array, Block, Context, State, require
from conesplit_plugins.steps.multiplier import require_penalty


class Triple(NamedTuple):
    """A point z̃ and a value in the ε-enlargement of an operator there."""

    point: Array
    value: Array
    epsilon: float


class Part(Protocol):
    """One of the two inclusions. `own` is its variable, and `other` that of the other part."""

    def coupling(self, own: Array, other: Array) -> Array:
        """This part's component of F."""

    def resolve(self, trial: float, own: Array, other: Array) -> Triple:
        """(z̃, c, ε) with λ̃ [F(z̃, other) + c] + z̃ − own ≈ 0, to the accuracy of eqs. 6 to 8."""

    def metric(self, v: Array) -> Array:
        """M v, where this part's inner product is ⟨·, M ·⟩."""


class Iteration(NamedTuple):
    """What one iteration found: each part's triple, the first part's v, and the step λ."""

    first: Triple
    second: Triple
    v_first: Array
    step: float


class Framework:
    """What the instances share: the iteration, and the reporting of ergodic means.

    The extragradient iterate stays with the step. The state gets the points and multipliers of the
    resolvents, which are what converge with a certificate.
    """

    def __init__(self, relative: float, adaptive: bool, ergodic: bool) -> None:
        require(0 < relative <= 1, "the relative error of an HPE step must be in (0, 1]")
        self.relative, self.adaptive, self.ergodic = relative, adaptive, ergodic

    def start(self, state: State) -> None:
        self._total_step = 0.0
        self._means: list[Array] = []

    def iterate(self, trial: float, first: Part, x: Array, second: Part, y: Array) -> Iteration:
        """Steps 2 to 5, which move x and y in place."""
        x_tilde, c, epsilon_x = one = first.resolve(trial, x, y)
        y_tilde, d, epsilon_y = two = second.resolve(trial, y, x_tilde)
        v_x = first.coupling(x_tilde, y_tilde) + c
        v_y = second.coupling(y_tilde, x_tilde) + d
        step = trial
        if self.adaptive:
            products = _products(first, v_x, x_tilde - x) + _products(second, v_y, y_tilde - y)
            step = max(trial, largest_step(products, epsilon_x + epsilon_y, self.relative))
        x -= step * v_x
        y -= step * v_y
        return Iteration(one, two, v_x, step)

    def report(self, state: State, X: Array, step: float) -> None:
        """Put X into the state, or with `ergodic` the λ-weighted means so far (Appendix A)."""
        state.X[:] = X
        if self.ergodic:
            latest = [state.X, *state.w.values(), *state.points.values()]
            self._means = self._means or [np.zeros_like(z) for z in latest]
            self._total_step += step
            for mean, z in zip(self._means, latest, strict=True):
                mean += (step / self._total_step) * (z - mean)
                z[:] = mean
        state.refresh()


def _products(part: Part, v: Array, change: Array) -> Array:
    """‖v‖², ⟨v, Δ⟩ and ‖Δ‖² in a part's inner product, where Δ is the change z̃ − z."""
    image = part.metric(change)
    return np.array([np.vdot(v, part.metric(v)), np.vdot(v, image), np.vdot(change, image)])


def largest_step(products: Array, epsilon: float, relative: float) -> float:
    """The largest λ with ‖λv + Δ‖² + 2λε ≤ σ²‖Δ‖² (eq. 9), or 0 if there is no such largest."""
    vv, v_change, change_change = products
    half_slope = v_change + epsilon
    discriminant = half_slope**2 - vv * (1 - relative**2) * change_change
    return float((math.sqrt(discriminant) - half_slope) / vv) if vv > 0 <= discriminant else 0.0


def room(relative: float, inexact: float) -> float:
    """What is left of σ when every resolvent may make the relative error `inexact`."""
    require(0 <= inexact < relative, "an HPE step needs 0 ≤ inexact < relative")
    return math.sqrt(relative**2 - inexact**2)


def prox(state: State, name: str, v: Array, length: float) -> tuple[Array, float]:
    """The prox of a block's function at v, with its error ε. The multiplier stays in the state."""
    block, w = state.blocks[name], state.w[name]
    np.add(v, length * block.adjoint(w), out=state.T)
    block.minimise(w, state.T, length, state.tol)
    state.record(name)
    return state.points[name], epsilon_of(block)


def epsilon_of(block: Block) -> float:
    """The error ε of a block's latest resolvent. An exact block need not state it."""
    return getattr(block, "epsilon", 0.0)


def require_resolvents(context: Context) -> None:
    """Refuse a problem whose blocks are not the resolvents that an HPE step takes them for."""
    require_penalty(context)
    exact = not any(getattr(block, "proximal", False) for block in context.blocks.values())
    require(exact, "an HPE step needs slacks for the inequalities")


def at_origin(state: State) -> bool:
    """Whether the state is that of a cold start."""
    return not any(z.any() for z in (state.X, *state.w.values()))
