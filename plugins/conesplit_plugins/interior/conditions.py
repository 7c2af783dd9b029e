"""When the interior-point method is the better first choice, and when it is a choice at all."""

import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Context, Entry, memory_limit
from conesplit_plugins.interior.cost import CALL_FLOPS, Cost, costs, spectral_flops
from conesplit_plugins.interior.scaling import Layout, is_symmetric
from conesplit_plugins.interior.schur import ELEMENTWISE_FLOPS, SPARSE_FLOPS

_ITERATIONS = 20
# Splitting tends to need this many iterations when no two rows share a variable, and otherwise.
_ORTHOGONAL_ITERATIONS, _GENERAL_ITERATIONS = 300, 3000
# Total flops that are not worth a choice, and that are worth a last resort. A core does about
# 5·10¹⁰ a second.
_TRIVIAL, _BUDGET = 1e10, 2e13
_MEMORY_SHARE = 0.5


def cheap(context: Context) -> bool:
    """The interior-point method is estimated to cost less than splitting, or next to nothing."""
    problem = context.form
    if not isinstance(problem, Problem):
        return False
    splitting = spectral_flops(problem.space) + CALL_FLOPS
    splitting += 30 * ELEMENTWISE_FLOPS * problem.space.dimension + 4 * SPARSE_FLOPS * problem.A.nnz
    # Splitting keeps the box as a set, so only the rows themselves can make it slow.
    shared = np.bincount(problem.A.indices).max(initial=0) > 1
    iterations = _GENERAL_ITERATIONS if shared else _ORTHOGONAL_ITERATIONS
    cost = _cost(context, limit := max(iterations * splitting, _TRIVIAL))
    if cost is None or (total := _ITERATIONS * cost.flops) > limit:
        return False
    reason = f"as much as {total / splitting:.0f} splitting iterations"
    message = f"interior-point goes first: it should cost about {total:.0e} flops, {reason}"
    if all(message != note for _, note in context.ledger.notes):
        context.note(message)
    return True


def affordable(context: Context) -> bool:
    """The interior-point method fits in memory, and should take some minutes at most."""
    cost = _cost(context, _BUDGET)
    return cost is not None and _ITERATIONS * cost.flops <= _BUDGET


def _cost(context: Context, limit: float) -> Cost | None:
    """The cost of an iteration, or None if the method cannot run or is plainly over the limit."""
    problem = context.form
    if not isinstance(problem, Problem) or problem.G is not None or not is_symmetric(problem.space):
        return None
    if _ITERATIONS * _densest(problem) ** 3 / 3 > limit:
        return None
    problem = context.reduced(Entry("reduction", r) for r in ("slacks", "bounds-as-rows")).problem
    cost = min(costs(problem.A, Layout(problem)).values())
    return cost if cost.memory <= _MEMORY_SHARE * memory_limit() else None


def _densest(problem: Problem) -> float:
    """The rows and bounds on the largest PSD block, which form a dense part of the system."""
    blocks = [(cone, where) for cone, where in problem.space.groups if isinstance(cone, PSD)]
    if not blocks:
        return 0.0
    where = max(blocks, key=lambda group: group[0].size)[1][0]
    block, box = slice(where[0], where[-1] + 1), problem.box
    leading = problem.A.indices[problem.A.indptr[:-1][np.diff(problem.A.indptr) > 0]]
    rows = np.count_nonzero((leading >= block.start) & (leading < block.stop))
    bounded = np.isfinite(box.lower[block]) | np.isfinite(box.upper[block]) if box else 0
    return float(rows + np.count_nonzero(bounded))
