"""The Riemannian trust-region step (Absil, Baker and Gallivan, 2007, Algorithms 1 and 2)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from conesplit.plugin import Array, Context, State, needs, require
from conesplit_plugins.steps.low_rank.factor import NEEDS, Factor
from conesplit_plugins.steps.low_rank.lagrangian import Point

# A step is taken, and the radius shrinks or grows, at these shares of the model's gain.
_ACCEPT, _SHRINK, _GROW = 0.1, 0.25, 0.75
# A step of this share of the radius has reached the edge.
_EDGE = 0.99
# Gains under this share of the value, and gradients under this share of S, are rounding error.
_ROUNDING = 1e3 * float(np.finfo(float).eps)
# On a well-connected pattern, more products than the first of these only polish a model that the
# next step replaces. On a grid, news needs the second to travel.
_FEW_STEPS, _MANY_STEPS = 70, 200


class Proposal(NamedTuple):
    """A step, what the model gains by it, its length, and the products that it took."""

    step: Array
    gain: float
    length: float
    products: int


@needs(NEEDS)
class TrustRegion:
    """Minimises a quadratic model of the augmented Lagrangian in the factor, within a radius.

    Conjugate gradients reduce the model's gradient to the share `gradient_share`, in at most
    `inner_steps` steps, and in single precision unless `double_precision` is set. A step that gains
    less than it promised gets `corrections` more from its end. A solve with no start begins at the
    penalty `first_penalty` and the rank `first_rank`. By default the pattern decides that rank and
    the limit on the steps.
    """

    def __init__(
        self,
        context: Context,
        *,
        first_rank: int | None = None,
        first_penalty: float = 1.0,
        gradient_share: float = 0.1,
        inner_steps: int | None = None,
        corrections: int = 5,
        double_precision: bool = False,
    ) -> None:
        require(first_rank is None or first_rank > 0, "trust-region: first_rank must be positive")
        require(
            inner_steps is None or inner_steps > 0, "trust-region: inner_steps must be positive"
        )
        require(first_penalty > 0, "trust-region: first_penalty must be positive")
        require(0 < gradient_share < 1, "trust-region: gradient_share must be in (0, 1)")
        self._context, self._factor = context, Factor.of(context)
        self._first, self._forcing = (first_rank, first_penalty), gradient_share
        self._steps = inner_steps or (_FEW_STEPS if self._factor.likely_rank else _MANY_STEPS)
        require(corrections >= 0, "trust-region: corrections must not be negative")
        self._corrections = corrections
        self._dtype = np.float64 if double_precision else np.float32

    def start(self, state: State) -> None:
        self._factor.begin(*self._first)
        self._left = point = self._factor.point
        self._radius = math.sqrt(point.weights @ (point.F**2).sum(axis=1)) / 4 or 1.0

    def advance(self, state: State) -> None:
        factor, point = self._factor, self._factor.point
        if factor.relaxing:
            return
        if point.stationarity <= _ROUNDING * point.weights.mean():
            factor.products, factor.left = 0, 0.0
            return
        if point is not self._left:  # another step has changed the function
            self._radius = max(
                self._radius, float(np.linalg.norm(point.gradient / point.weights[:, None] ** 0.5))
            )
        gradient, hessian = point.model(self._dtype)
        proposal = truncated_cg(
            gradient, hessian, self._radius, self._forcing, self._steps, self._context.expired
        )
        factor.products = proposal.products
        self._context.ledger.counts["trust-region CG steps"] += proposal.products
        trial = point.moved(point.F + proposal.step / np.sqrt(point.weights)[:, None])
        noise = _ROUNDING * (abs(point.value) + len(point.F))
        if self._corrections and point.value - trial.value < _GROW * proposal.gain > noise:
            trial = self._corrected(trial, proposal)
        if proposal.gain > noise:
            ratio = (point.value - trial.value) / proposal.gain
        else:  # the value can no longer tell, but the gradient can
            ratio = float(trial.stationarity < point.stationarity)
        inside = ratio > _ACCEPT and proposal.length < _EDGE * self._radius
        factor.left = 0.0 if inside or proposal.gain <= noise else proposal.gain
        if not ratio >= _SHRINK:
            self._radius = proposal.length / 4
        elif ratio > _GROW:
            self._radius = max(self._radius, 2 * proposal.length)
        if ratio > _ACCEPT:
            factor.point = trial
        self._left = factor.point

    def _corrected(self, trial: Point, proposal: Proposal) -> Point:
        """A long step leaves a curved valley, and a few products lead back down to it."""
        if proposal.products <= self._corrections:
            return trial
        back = truncated_cg(*trial.model(self._dtype), proposal.length, 0.1, self._corrections)
        self._context.ledger.counts["trust-region CG steps"] += back.products
        other = trial.moved(trial.F + back.step / np.sqrt(trial.weights)[:, None])
        return other if other.value < trial.value else trial


def truncated_cg(
    gradient: Array,
    hessian: Callable[[Array], Array],
    radius: float,
    forcing: float,
    steps: int,
    expired: Callable[[], bool] = lambda: False,
) -> Proposal:
    """Steihaug and Toint's minimiser of 2⟨g, V⟩ + ⟨V, H V⟩ over ‖V‖ ≤ radius.

    It works on g / ‖g‖, so that a small gradient cannot underflow in single precision.
    """
    size, shape = float(np.linalg.norm(gradient.astype(float))), gradient.shape
    if not size > np.finfo(gradient.dtype).tiny:
        return Proposal(np.zeros(shape), 0.0, 0.0, 0)
    axpy = blas.get_blas_funcs("axpy", [gradient])
    residual, radius = gradient.ravel() / -size, min(radius / size, 1e15)
    V, direction = np.zeros_like(residual), residual.copy()
    # The squares of the residual, of V and of the direction, and the product of the last two.
    rr, vv, dd, vd, gain, count = 1.0, 0.0, 1.0, 0.0, 0.0, 0
    while count < steps and rr > forcing**2 and not (count and expired()):
        image, count = hessian(direction.reshape(shape)).ravel(), count + 1
        curvature = float(direction @ image)
        longest = (math.sqrt(vd * vd + dd * max(radius**2 - vv, 0.0)) - vd) / dd
        inside = rr < longest * curvature
        alpha = rr / curvature if inside else longest
        axpy(direction, V, a=alpha)
        gain += alpha * (2 * rr - alpha * curvature)
        vv += alpha * (2 * vd + alpha * dd)
        if not inside:
            break
        axpy(image, residual, a=-alpha)
        rr, before = float(residual @ residual), rr
        beta = rr / before
        direction *= beta
        direction += residual
        vd, dd = beta * (vd + alpha * dd), rr + beta * beta * dd
    return Proposal(size * V.reshape(shape).astype(float), size**2 * gain, size * vv**0.5, count)
