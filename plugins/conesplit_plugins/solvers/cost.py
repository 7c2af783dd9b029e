"""What solving with A A* will cost, told from the pattern of A before anything is factorised.

Work is counted in flops of a dense product, of which a core does about 50 in a nanosecond.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from conesplit.plugin import Context, Sparse, memory_limit
from conesplit_plugins.solvers.augmented import SHORT, augmented_matrix
from conesplit_plugins.solvers.direct import FULL_COLUMN, column_counts
from conesplit_plugins.solvers.fill import Fill, predict_fill
from conesplit_plugins.solvers.woodbury import inner_rows, split_columns

# The cost of a call into NumPy or SciPy; of an entry in a dense product with a vector, in a sparse
# one, and in a sparse triangular solve; and of an entry of a matrix that is to be ordered.
_CALL, _DENSE, _SPARSE, _TRIANGULAR, _ORDERING = 2.5e5, 20.0, 50.0, 170.0, 5e4


@attrs.frozen
class Pricing:
    """The options of the linear solver `auto`."""

    dense_rows: int = 5000
    dense_share: float = 0.1
    most_entries: float = 5e7
    solves: int = 1000
    cg_steps: int = 100


class SolverCost(NamedTuple):
    """A linear solver's name, the flops of its set-up and of one solve, and its factor's bytes."""

    solver: str
    setup: float
    solve: float
    memory: float


def predicted_cost(context: Context, A: Sparse, pricing: Pricing | None = None) -> SolverCost:
    """The solver that `auto` chooses for A A*, and its cost. The answer is kept for the solve."""
    pricing = pricing or Pricing()
    try:
        return context.cached(str(pricing), A, lambda: _cheapest(A, pricing, context.expired))
    except TimeoutError:
        return _iterative(A, pricing)


def _cheapest(A: Sparse, pricing: Pricing, expired: Callable[[], bool]) -> SolverCost:
    def total(cost: SolverCost) -> float:
        return cost.setup + pricing.solves * cost.solve

    m, counts = A.shape[0], column_counts(A).astype(float)
    if counts.max(initial=0) <= 1:
        return SolverCost("diagonal", _SPARSE * A.nnz, _CALL + _DENSE * m, 8 * m)
    costs = [_iterative(A, pricing)]
    if m <= pricing.dense_rows and counts @ counts >= pricing.dense_share * m**2:
        costs.append(_cholesky(A))
    if 2 * np.count_nonzero(counts > 1) <= m and (cost := _woodbury(A, pricing, expired)):
        costs.append(cost)
    best = min(costs, key=total)

    def give_up(entries: float) -> bool:
        if expired():
            raise TimeoutError
        return entries > most or total(_augmented(A, Fill(entries, entries))) > total(best)

    most = min(pricing.most_entries, memory_limit() / 32)
    # The factor holds at least the long columns, which may settle the matter.
    if give_up(float(counts[counts > SHORT].sum())):
        return best
    fill = predict_fill(augmented_matrix(A), give_up)
    return min(best, _augmented(A, fill), key=total) if fill.entries <= most else best


def _product(A: Sparse) -> float:
    """A A* y."""
    return 2 * (_CALL + _SPARSE * A.nnz) + _DENSE * sum(A.shape)


def _iterative(A: Sparse, pricing: Pricing) -> SolverCost:
    step = _product(A) + 3 * _CALL + 10 * _DENSE * A.shape[0]
    return SolverCost("pcg", 0.0, pricing.cg_steps * step, 0.0)


def _cholesky(A: Sparse) -> SolverCost:
    m, counts = A.shape[0], column_counts(A).astype(float)
    light = counts[counts <= FULL_COLUMN * m]
    forming = m**2 * (counts.size - light.size + 4 * _SPARSE) + 2 * _SPARSE * (light @ light)
    return SolverCost("cholesky", float(forming + m**3 / 3), _CALL + _DENSE * m**2, 8 * m**2)


def _woodbury(A: Sparse, pricing: Pricing, expired: Callable[[], bool]) -> SolverCost | None:
    """None unless each row has unshared entries large enough to divide by safely."""
    diagonal, U = split_columns(A)
    if diagonal.min() <= 1e-6 * np.abs(U.data).max() ** 2:
        return None
    inner = _cheapest(inner_rows(diagonal, U), pricing, expired)
    return SolverCost("woodbury", inner.setup, inner.solve + _product(U), inner.memory)


def _augmented(A: Sparse, fill: Fill) -> SolverCost:
    setup = _ORDERING * A.nnz / 2 + _SPARSE * fill.work
    solve = 2 * _CALL + _TRIANGULAR * (fill.entries + 3 * A.shape[0]) + _product(A)
    return SolverCost("augmented", setup, solve, 16 * (fill.entries + A.nnz))
