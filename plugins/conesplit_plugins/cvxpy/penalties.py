"""Objectives that charge each entry of the cones by itself, as the graphical lasso's does.

Let the cost of entry j be linear on either side of one kink gⱼ, with the slopes lⱼ ≤ uⱼ. A bound or
a fixed value makes a slope infinite. The dual program then has no rows at all:

    maximise −⟨g, W⟩ subject to W ∈ K*, l ≤ W ≤ u.
"""

from typing import Any

import attrs
import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Array, Iterate, is_standard
from conesplit_plugins.cones import LogDet
from conesplit_plugins.cvxpy.kinks import Kinks
from conesplit_plugins.cvxpy.program import Program


@attrs.frozen(eq=False)
class DualForm:
    """The dual above, with each slack sⱼ of the cones replaced by scaleⱼ sⱼ + shearⱼ sⱼ₊₁.

    Only a slack whose successor is a constant is sheared.
    """

    problem: Problem
    kinks: Kinks
    scale: Array
    shear: Array

    def solution(self, point: Iterate) -> tuple[Array, Array]:
        kinks = self.kinks
        slacks = (point.S - self.shear * np.roll(kinks.positions, -1)) / self.scale
        W = self.scale * point.X + np.roll(self.shear * point.X, 1)
        return kinks.variables(slacks), kinks.multipliers(W)


def dual_form(program: Program) -> DualForm | None:
    """The dual, if the program has that shape, with a penalty or a log-determinant in it."""
    has_log_det = any(isinstance(cone, LogDet) for cone in program.cones)
    has_matrix = has_log_det or any(isinstance(cone, PSD) for cone in program.cones)
    kinks = Kinks.of(program) if has_matrix and not program.P.nnz else None
    if kinks is None or not (has_log_det or kinks.has_hinges):
        return None
    slopes, g = kinks.slopes, kinks.positions
    scale, shear = np.ones_like(g), np.zeros_like(g)
    for cone, start in program.blocks:
        if isinstance(cone, LogDet):
            block = start - program.linear_rows + np.arange(cone.dimension)
            scale[block], shear[block[0]] = _standardised(cone, slopes.upper[block], g[block])
    problem = Problem(
        map(_dual, program.cones),
        scale * g + shear * np.roll(g, -1),
        box=slopes.scaled(1 / scale),
        maximise=True,
        offset=program.objective(kinks.variables(g)),
    )
    return DualForm(problem, kinks, scale, shear)


def _dual(cone: Any) -> Any:
    return cone if is_standard(cone) else cone.dual_cone()


def _standardised(cone: LogDet, slopes: Array, kinks: Array) -> tuple[Array, float]:
    """The scale, and the shear of t, that take X to D X D within the same cone.

    D brings the diagonal to about 1, going by each entry's given value or else by its price.
    """
    diagonal = 2 + PSD(cone.size).index(*np.diag_indices(cone.size))
    with np.errstate(all="ignore"):
        prices = -cone.weight * slopes[diagonal] / slopes[0]
        squares = np.where(kinks[diagonal] > 0, 1 / kinks[diagonal], prices)
    squares = np.where((squares > 0) & np.isfinite(squares), squares, 1.0)
    d, (i, j) = np.sqrt(squares), np.triu_indices(cone.size)
    return np.r_[1.0, 1.0, d[i] * d[j]], np.log(squares).sum() / cone.weight**2
