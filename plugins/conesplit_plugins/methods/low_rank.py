"""When the low-rank route goes first, and when it gives way to the methods for full matrices.

Work is counted as in `interior.cost`, from counts alone: nothing of size n² is formed for a price.
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from conesplit import PSD, Hermitian, Problem
from conesplit.plugin import Completable, Context, Run, memory_limit, needs, require
from conesplit_plugins.interior.choice import FEW_ITERATIONS
from conesplit_plugins.interior.cost import CALL_FLOPS, dense_cost, eigh_flops
from conesplit_plugins.steps.low_rank.factor import NEEDS, Factor, program_of

# Under this order, full matrices cost too little for the choice to matter.
_LEAST_ORDER = 200
# The products that a solve tends to take if the manifold keeps every row, and otherwise.
_KEPT_PRODUCTS, _PENALISED_PRODUCTS = 1000, 10_000
# For each column of the factor, a product spends this much on a sparse entry and on a row.
_ENTRY_FLOPS, _ROW_FLOPS = 30, 500
# The rest of an iteration costs as much as this many products.
_ITERATION_PRODUCTS = 15
# A vertex of a frame of order 7 has this many rows, and few frames are larger.
_MOST_KEPT = 4
# The fewest iterations that the interior-point method tends to take.
_INTERIOR_ITERATIONS = 15
# The methods for full matrices hold this many bytes for each entry of a block.
_FULL_BYTES = 200
# With a penalty this large, single precision has lost the cost.
_MOST_PENALTY = 1e12
# Until this much has been spent on each row of the factor, cliques are not worth pricing.
_UNPRICED_FLOPS = 1e8


class Counts(NamedTuple):
    """The rows of the factor, the entries of the data that a product reads, and the columns."""

    order: int
    entries: int
    rank: float

    @property
    def product_flops(self) -> float:
        passes = 2 * _ENTRY_FLOPS * self.entries + _ROW_FLOPS * self.order
        return self.rank * passes + CALL_FLOPS / 2


def cheap(context: Context) -> bool:
    """Steps on a factor are estimated to cost less than any method for full matrices."""
    problem = context.form
    if not isinstance(problem, Problem) or problem.sets or not problem.has_entries:
        return False
    largest = max((cone.size for cone in problem.cones if isinstance(cone, PSD)), default=0)
    if largest < _LEAST_ORDER or problem.structure.face:
        return False
    order, full = sum(cone.size for cone in problem.cones), full_flops(problem)
    rows = problem.b.size + problem.A_ineq.shape[0]
    # The rank may reach √(2 rows), and tends to be nearer to the cube root.
    rank = (2 * min(rows, order) + 1) ** (1 / 3)
    # A long row may turn out to be a face, whose entries no product reads.
    longest = int(np.diff(problem.A.indptr).max(initial=0))
    least = Counts(order, problem.nonzeros - longest, rank).product_flops
    penalised = rows > _MOST_KEPT * order
    if least * (_PENALISED_PRODUCTS if penalised else _KEPT_PRODUCTS) > full:
        return False
    if not context.holds([NEEDS]):
        return False
    penalised = bool(program_of(context).penalised.size)
    flops = _counts(context, rank).product_flops
    if (flops := flops * (_PENALISED_PRODUCTS if penalised else _KEPT_PRODUCTS)) > full:
        return False
    if penalised and split_flops(context) < flops:
        return False
    rows_are = "need an augmented Lagrangian" if penalised else "can all be kept exactly"
    others = f"about {full:.0e}" if full < np.inf else "more memory than there is"
    context.note(
        f"low-rank goes first: a block of order {largest:,} has {problem.nonzeros:,} entries in "
        f"its data, and the rows {rows_are}; a factor should cost about {flops:.0e} flops, and "
        f"full matrices {others}"
    )
    return True


def _counts(context: Context, rank: float) -> Counts:
    program = program_of(context)
    entries = program.pattern.dimension + 2 * program.rows.matrix.nnz
    return Counts(program.pattern.size, entries, rank)


def full_flops(problem: Problem) -> float:
    """The cheaper of the interior-point method and splitting at its best; or inf, if none fits."""
    cones = [c.dense if isinstance(c, Completable) else c for c in problem.cones]
    blocks = [(3 if isinstance(c, Hermitian) else 1, c.size) for c in cones if isinstance(c, PSD)]
    if _FULL_BYTES * sum(n * n for _, n in blocks) > memory_limit():
        return np.inf
    spectrum = sum(k * eigh_flops(n) for k, n in blocks)
    product = sum(2.0 * k * n**3 for k, n in blocks)
    system = dense_cost(problem.b.size + problem.A_ineq.shape[0], 0).flops
    interior = _INTERIOR_ITERATIONS * (system + spectrum + 7 * product)
    return min(interior, FEW_ITERATIONS * spectrum)


def split_flops(context: Context) -> float:
    """The price behind a reduction of the spec that takes patterns, or inf if none applies."""
    entries = [
        entry
        for entry in (context.spec.reductions if context.spec else ())
        if getattr(context.registry.get(entry.kind, entry.use).factory, "takes_patterns", False)
    ]
    compact = attrs.evolve(context, form=context.problem.compact or context.problem)
    noted = len(context.ledger.notes)
    prices = [getattr(each, "flops", np.inf) for each in compact.reduced(entries).reductions]
    del context.ledger.notes[noted:]
    return min(prices, default=np.inf)


@needs(NEEDS)
class LowRankBudget:
    """Gives up a low-rank phase once full matrices would have been the better choice.

    That is when it has spent `budget_share` times their price, or the rank is above `rank_share`
    of the order; but not before `least_flops`. It also gives up when the penalty has no end.
    """

    def __init__(
        self,
        context: Context,
        *,
        budget_share: float = 1.0,
        rank_share: float = 0.2,
        least_flops: float = 2e10,
    ) -> None:
        require(budget_share > 0 < rank_share, "low-rank-budget: the shares must be positive")
        self._context, self._factor = context, Factor.of(context)
        self._share, self._budget = budget_share, budget_share * full_flops(context.problem)
        self._rank_share, self._least = rank_share, least_flops

    @cached_property
    def _split_budget(self) -> float:
        return self._share * split_flops(self._context)

    def start(self, run: Run) -> None:
        self._spent = 0.0

    def observe(self, run: Run) -> None:
        point = self._factor.point
        order, rank = point.F.shape
        products = self._factor.products + _ITERATION_PRODUCTS
        work = products * _counts(self._context, rank).product_flops
        self._spent += work
        run.ledger.work += work
        if point.sigma > _MOST_PENALTY:
            run.give_up("no penalty makes the factor feasible")
        elif self._spent > self._least and rank > self._rank_share * order:
            run.give_up(f"the rank has grown to {rank}, which is high for the order {order}")
        elif self._spent > max(self._least, self._budget):
            run.give_up(f"the factor, of rank {rank}, has cost as much as full matrices would")
        elif max(self._least, _UNPRICED_FLOPS * order) < self._spent > self._split_budget:
            run.give_up(f"the factor, of rank {rank}, has cost as much as cliques would")
