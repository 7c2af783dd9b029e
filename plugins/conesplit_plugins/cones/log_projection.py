"""Projecting onto t ≤ κ v Σ log(ω xᵢ/v), for a weight ω and κ = 1/ω².

The nearest point to (t₀, v₀, x₀) on the surface, with multiplier μ, has t = t₀ − μ and
xᵢ − κμv/xᵢ = x₀ᵢ. It is orthogonal to its distance, so v (1 + κnr + r²) = v₀ + r t₀ for the ratio
r = μ/v. That leaves one equation in log r, whatever the number n of entries.
"""

from functools import partial

import numpy as np

from conesplit.plugin import Array
from conesplit_plugins.cones.nonsymmetric import Tangent, share
from conesplit_plugins.cones.roots import REACH, find_roots, split

# Beside an entry of unit size, a t₀ and a v₀ below the first count as zero. The second keeps
# logarithms finite where v₀ + r t₀ vanishes.
_NEGLIGIBLE, _FLOOR = 1e-20, 1e-70


class Nearest:
    """The projections (t, v, x) of some points, and y = x − x₀.

    Where there is no root, the projection is linear nearby: x is the positive part of x₀, and t
    and v are each kept or dropped. That covers the cone, its polar and the face v = 0.
    """

    def __init__(self, t0: Array, v0: Array, x0: Array, weight: float = 1.0) -> None:
        self._weight, kappa = weight, weight**-2
        face = np.maximum(t0, v0) <= _NEGLIGIBLE
        theta = np.zeros(t0.size)
        theta[~face] = _log_ratios(t0[~face], v0[~face], x0[~face], weight)
        self._curved = curved = ~face & (np.abs(theta) < REACH)
        self._kept = np.array([np.where(face, t0 < 0, theta < 0), theta < 0]) | curved
        self._r = r = np.exp(theta)
        v = np.maximum(v0 + r * t0, _FLOOR) / (1 + r * (kappa * x0.shape[1] + r))
        self.t, self.v = self._kept * np.where(curved, [t0 - r * v, v], [t0, v0])
        self.x, self.y = split(x0, (curved * kappa * r * v * v)[:, None])

    def tangent(self) -> Tangent:
        curved, diagonal = self._curved, np.column_stack([*self._kept, share(self.x, self.y)])
        r, v, x, y = self._r[curved, None], self.v[curved, None], self.x[curved], self.y[curved]
        kappa, one, logs = self._weight**-2, np.ones_like(r), np.log(self._weight * x / v)
        d, v = kappa * diagonal[curved, 2:].sum(axis=1, keepdims=True), kappa * v
        root = np.sqrt(1 + r * d)
        arrow = np.hstack([0 * r, one, r * v / (x + y)]) / root
        overlap = (d - kappa * logs.sum(axis=1, keepdims=True)) / root
        length = 1 + (v / x * v / (x + y)).sum(axis=1, keepdims=True) + overlap**2
        added, normal = np.zeros((2, *diagonal.shape))
        added[curved], diagonal[curved, 1] = arrow, 0.0
        normal[curved] = (np.hstack([one, 0 * r, -v / (x + y)]) + overlap * arrow) / np.sqrt(length)
        return Tangent(diagonal, [added], normal)


def _log_ratios(t0: Array, v0: Array, x0: Array, weight: float) -> Array:
    """log r, sought where v₀ + r t₀ > 0."""
    pole = np.log(np.maximum(np.abs(v0), _FLOOR) / np.maximum(np.abs(t0), _FLOOR))
    pole = np.clip(pole, -REACH, REACH)
    low, high = np.where(v0 < 0, pole, -REACH), np.where(t0 < 0, pole, REACH)
    start = np.clip(0.0, low + 1, high - 1)
    return find_roots(partial(_slack, weight), start, low, high, t0, v0, x0)


def _slack(weight: float, theta: Array, t0: Array, v0: Array, x0: Array) -> tuple[Array, Array]:
    """The inequality's slack, times (1 + κnr + r²)/(1 + r) to remove its pole, and the slope."""
    kappa = weight**-2
    n, r = kappa * x0.shape[1], np.exp(theta)
    top, bottom = np.maximum(v0 + r * t0, _FLOOR), 1 + r * (n + r)
    v = top / bottom
    x, y = split(x0, (kappa * r * v * v)[:, None])
    logs = kappa * np.log(x * (weight / v)[:, None]).sum(axis=1)
    pulled = kappa * (y / (x + y)).sum(axis=1)
    value = (top * logs - t0 + r * (v0 - n * t0)) / (1 + r)
    growth = r * (t0 - v * (n + 2 * r))
    slope = r * (t0 * (logs - n) + v0 - value) + top * pulled + growth * (2 * pulled - n)
    return value, slope / (1 + r)
