"""A cone with a parameter."""

import math

import attrs
import numpy as np

from conesplit import Cone
from conesplit.plugin import Array, require


@attrs.frozen
class Circular(Cone):
    """{(t, u) : ‖u‖ ≤ slope × t}, which is the second-order cone if the slope is 1."""

    slope: float = 0.5

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        require(0 < self.slope < math.inf, "a circular cone's slope must be positive and finite")

    def project(self, x: Array) -> Array:
        t, u = x[0], x[1:]
        radius = np.linalg.norm(u)
        if radius <= self.slope * t:
            return x
        # The nearest point is on the ray (1, slope × u/‖u‖), or else at the apex.
        height = (t + self.slope * radius) / (1 + self.slope**2)
        return np.append(height, self.slope * height * u / radius) if height > 0 else 0 * x
