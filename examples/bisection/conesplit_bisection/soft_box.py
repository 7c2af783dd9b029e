"""A set, which needs a projection and a support function."""

import numpy as np

from conesplit.plugin import Array, require


class SoftBox:
    """The arrays within the distance `slack` of one whose entries all lie in [−bound, bound]."""

    def __init__(self, bound: float = 1.0, slack: float = 0.5) -> None:
        require(bound >= 0 and slack > 0, "a soft box needs bound ≥ 0 and slack > 0")
        self.bound, self.slack = bound, slack

    def project(self, x: Array) -> Array:
        inside = np.clip(x.real, -self.bound, self.bound)
        return inside + (x - inside) / max(1.0, np.linalg.norm(x - inside) / self.slack)

    def support_function(self, z: Array) -> float:
        """The set is the sum of a box and a ball, so their support functions add."""
        return float(self.bound * np.abs(z.real).sum() + self.slack * np.linalg.norm(z))
