"""A penalty for each row and column of a matrix: splitting in the variable D X D, D diagonal.

Such a congruence keeps the cone, and keeps bounds and disjoint rows as easy as they were. So
unlike a general preconditioner it costs an iteration nothing.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from conesplit.plugin import Array, Context, State, norm
from conesplit_plugins.blocks.scaled import Scalable

# A row is taken to be no shorter than this share of the root mean square.
_SHORTEST = 1e-6


class DiagonalMetric:
    """Chooses D so that each row of D X D is as long, and moves as far, as that of D⁻¹ S D⁻¹.

    The entries of D stay within a factor `row_range` of their mean. D changes only if the factors
    that the rows ask for have a geometric standard deviation above `uneven`.
    """

    def __init__(self, context: Context, row_range: float, uneven: float) -> None:
        self._context, self._row_range, self._uneven = (
            context,
            math.log(row_range),
            math.log(uneven),
        )
        self._blocks = {n: b for n, b in context.blocks.items() if isinstance(b, Scalable)}
        self._logarithms: Array | float = 0.0

    @cached_property
    def _applies(self) -> bool:
        scalable = sum(block.is_scalable for block in self._blocks.values())
        return 0 < scalable == len(self._context.blocks) and self._rows.size > 0

    @cached_property
    def _cone(self) -> str:
        form, blocks = self._context.form, self._context.blocks
        return next(name for name in blocks if "cone" in form.enforced(name, blocks[name]))

    @cached_property
    def _lines(self) -> Array:
        """The two diagonal coordinates of each. A cone of one's own may state its `lines`."""
        space = self._context.problem.space
        lines = space.diagonals.copy()
        for cone, where in space:
            if hasattr(cone, "lines") and hasattr(cone, "congruent"):
                lines[:, where] = where.start + cone.lines
        return lines

    @cached_property
    def _rows(self) -> Array:
        """The diagonal coordinates that have a row beside them."""
        first, second = self._lines
        size, beside = first.size, first != second
        return np.flatnonzero(np.bincount(first, beside, size) + np.bincount(second, beside, size))

    @cached_property
    def _members(self) -> Array:
        """`_lines` as places in `_rows`. A coordinate of no row has the place after the last."""
        places = np.full(self._lines.shape[1], self._rows.size)
        places[self._rows] = np.arange(self._rows.size)
        return places[self._lines]

    def adapt(self, state: State, X: Array, w: Mapping[str, Array], share: float) -> float | None:
        """Go a `share` of the way to the D that the state, and its move from (X, w), ask for.

        Returns the factor by which σ must change to keep the balance of ‖ΔX‖ and ‖ΔS‖; or None if
        D is left as it was.
        """
        if not self._applies:
            return None
        adjoint, own = state.blocks[self._cone].adjoint, state.w[self._cone]
        dX, dS = state.X - X, adjoint(own - w[self._cone])
        if not 0 < norm(dX) * norm(dS) * norm(state.X) * norm(adjoint(own)) < math.inf:
            return None
        primal, primal_move, dual, dual_move = self._lengths(state.X, dX, adjoint(own), dS)
        wanted = self._logarithms + np.log(dual * dual_move / primal / primal_move) / 4
        # Rows that vanish ask for no end of scaling, so they have little say in the mean.
        weights = np.sqrt(primal * dual)
        wanted -= wanted.dot(weights) / weights.sum()
        step = wanted.clip(-self._row_range, self._row_range) - self._logarithms
        if not norm(step - step.sum() / step.size) > self._uneven * math.sqrt(step.size):
            return None
        self._logarithms = self._logarithms + share * step
        first, second = np.exp(np.append(self._logarithms, 0.0))[self._members]
        scales = first * second
        change = scales if state.scales is None else scales / state.scales
        state.rescale(scales, {name: block.scaled(scales) for name, block in self._blocks.items()})
        self._context.ledger.counts["changes of metric"] += 1
        return norm(dX * change) / norm(dX) * norm(dS) / norm(dS / change)

    def _lengths(self, *points: Array) -> Array:
        """For each point, those of its rows over their root mean square."""
        (first, second), count = self._members, self._rows.size
        sums = np.empty((len(points), count + 1))
        for row, x in zip(sums, points, strict=True):
            squares = x * x
            row[:] = np.bincount(first, squares, count + 1)
            row += np.bincount(second, squares, count + 1)
        sums = sums[:, :count]
        means = sums.sum(axis=1, keepdims=True) / count
        return np.sqrt(sums / np.where(means > 0, means, 1.0) + _SHORTEST**2)
