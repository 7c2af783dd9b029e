"""The box as a smooth term of the function that Newton's step minimises.

The bounded entries E X get a copy Y in the box, with the multiplier Z for E X = Y and the proximal
term ‖Y − E X̂‖²/2κσ. Eliminating Y = Π(E X̂ − κσZ) leaves a function of Z with a semismooth
gradient, E X − Y. Where that vanishes, X has taken an exact proximal step from X̂ within the box,
where a majorisation would only have come nearer to one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import Box
from conesplit.plugin import Array, Context, MatrixOperator, State, require
from conesplit_plugins.projectors.jacobians import linearise_box


class Copy(NamedTuple):
    """Y = Π(`point`), and κ times the diagonal Jacobian of that projection."""

    point: Array
    Y: Array
    curvature: Array


class Bounds:
    """The block `box`, with κ = `box_weight`. `rows` is E."""

    def __init__(self, context: Context, box_weight: float) -> None:
        box, size = context.problem.box, context.problem.space.dimension
        require(not context.problem.within, "newton takes bounds, but no other set")
        assert box
        context.use_blocks(["box"])
        self._at, self._kappa = np.flatnonzero(box.bounded), box_weight
        self._box = Box(box.lower[self._at], box.upper[self._at])
        self.rows = MatrixOperator(sparse.eye_array(size, format="csr")[self._at])

    def centre(self, state: State) -> None:
        """Begin an inner problem, at the state's X̂ and Z."""
        self._centre = state.X[self._at]
        self._first = self._centre - self._kappa * state.sigma * state.w["box"][self._at]

    def copy(self, change: Array) -> Copy:
        """The copy after σZ has changed by so much."""
        point = self._first - self._kappa * change
        Y, jacobian = linearise_box(self._box, point)
        return Copy(point, Y, jacobian(np.full(Y.size, self._kappa)))

    def decrease(self, old: Copy, new: Copy) -> float:
        """The fall in the term (⟨point, Y⟩ − ½‖Y‖²)/κ, summed so that it does not cancel."""
        fall = (old.point - new.point) @ old.Y + (new.point - (old.Y + new.Y) / 2) @ (old.Y - new.Y)
        return float(fall) / self._kappa

    def settle(self, copy: Copy, state: State) -> None:
        """Make Z the box's normal at Y. X̂ takes up the copy's proximal term, which keeps T."""
        state.w["box"][self._at] = (copy.Y - copy.point) / (self._kappa * state.sigma)
        state.X[self._at] -= (copy.Y - self._centre) / self._kappa
        state.record("box")
        state.points["box"][self._at] = copy.Y
