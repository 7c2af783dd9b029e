"""Adapting the rank of the factor (Journée, Bach, Absil and Sepulchre, 2010).

A stationary factor is optimal if S ⪰ 0. If not, a negative eigenvector of S, as a new column, is a
direction of descent.
"""

import math

import numpy as np

from conesplit.plugin import Array, Context, State, memory_limit, needs, require
from conesplit_plugins.steps.low_rank.factor import NEEDS, Factor
from conesplit_plugins.steps.low_rank.lagrangian import Point
from conesplit_plugins.steps.low_rank.spectrum import DEPENDENT

# The lengths that are tried for new columns.
_TRIALS = 8
# An iteration holds about this many arrays of the size of the factor.
_COPIES = 12


@needs(NEEDS)
class AdaptRank:
    """Drops faint columns, and adds columns along the eigenvectors that `track-spectrum` follows.

    A column goes once its singular value is under `faint` times the largest, if S pushes it to
    zero. An eigenvector comes once its eigenvalue is below −`descent` × g (1 + g / `settled`),
    where g is ‖S F‖ / ‖F‖ in the program's units: far from a stationary point, S says little.
    The rank does not grow beyond what fits in memory.
    """

    def __init__(
        self, context: Context, *, faint: float = 0.02, descent: float = 0.3, settled: float = 0.02
    ) -> None:
        require(0 <= faint < 1 and descent >= 0, "adapt-rank: need 0 ≤ faint < 1 and descent ≥ 0")
        self._factor, self._counts = Factor.of(context), context.ledger.counts
        require(settled > 0, "adapt-rank: settled must be positive")
        self._faint, self._descent, self._settled = faint, descent, settled
        order = self._factor.program.pattern.size + self._factor.program.rows.matrix.nnz // 4
        self._most = memory_limit() // (_COPIES * 8 * order)

    def start(self, state: State) -> None:
        pass

    def advance(self, state: State) -> None:
        factor, point = self._factor, self._factor.point
        doubt = 1 + point.stationarity / self._settled
        falling = factor.values < -self._descent * doubt * point.stationarity - DEPENDENT
        point = self._trimmed(point)
        falling &= np.cumsum(falling) <= self._most - point.F.shape[1]
        if falling.any():
            point = _widened(point, factor.vectors[:, falling], factor.values[falling])
            factor.vectors = factor.vectors[:, ~falling]
        factor.point, self._counts["rank"] = point, point.F.shape[1]

    def _trimmed(self, point: Point) -> Point:
        F = point.F
        squares, Q = np.linalg.eigh(F.T @ F)
        pushes = np.einsum("ij,ij->j", Q, F.T @ point.gradient @ Q)
        idle = (squares < self._faint**2 * squares[-1]) & (pushes > point.stationarity * squares)
        idle |= squares < DEPENDENT * squares[-1]
        idle[-max(point.program.manifold.members.shape[1], 1) :] = False
        return point.moved(F @ Q[:, ~idle]) if idle.any() else point


def _widened(point: Point, vectors: Array, values: Array) -> Point:
    """The point with columns α √|λ| v, for the α that minimises a quartic fitted along them."""
    columns, slope = vectors * np.sqrt(-values), float(values @ values)
    alpha = 0.5 * (np.abs(point.F).max() or 1.0) / np.abs(columns).max()
    for _ in range(_TRIALS):
        if not (gain := slope * alpha**2):  # a fit to rounding errors shrinks α until it underflows
            break
        trial = point.moved(np.hstack([point.F, alpha * columns]))
        excess = (trial.value - point.value) / gain + 1
        if excess <= 0.75:
            return trial
        alpha /= math.sqrt(2 * excess)
    return point
