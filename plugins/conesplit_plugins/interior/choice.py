"""When the interior-point method is the better first choice, a later one, or none at all."""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from conesplit import PSD, Free, Problem
from conesplit.plugin import Context, Entry, is_standard
from conesplit_plugins.controls.forecast import Forecast
from conesplit_plugins.interior.cost import (
    CALL_FLOPS,
    Cost,
    barrier_cost,
    calls,
    dense_cost,
    least_cost,
    spectral_flops,
)
from conesplit_plugins.interior.scaling import Layout
from conesplit_plugins.interior.schur import ELEMENTWISE_FLOPS, SPARSE_FLOPS
from conesplit_plugins.interior.squares import curved, is_factorable
from conesplit_plugins.interior.step import NEEDS
from conesplit_plugins.solvers.cost import predicted_cost

_REDUCTIONS = "slacks", "bounds-as-rows", "sum-of-squares"
_ITERATIONS = 20
# Splitting tends to need this many iterations when no two rows share a variable, and otherwise.
FEW_ITERATIONS, _GENERAL_ITERATIONS = 300, 3000
# After `_WARM` iterations between easy sets, warm-started projections are this many times cheaper.
_WARM, _WARM_GAIN = 100, 4.0
# An iteration of splitting, with its controls, calls NumPy as often as this many steps do.
_SPLITTING_CALLS = 3
# Total flops that are not worth a choice, and that are worth a last resort. A core does about
# 5·10¹⁰ a second.
_TRIVIAL, _BUDGET = 1e10, 2e13
_MEMORY_SHARE = 0.5
# Splitting has all but stopped if it is predicted to need this many times the method's work; the
# second is between easy sets.
_HOPELESS = 3.0, 10.0
# Projecting onto a cone that is not built in is taken to be a search for a root.
_ROOT_PASSES, _ROOT_CALLS = 200, 10
# Beyond this many rows, the estimate would itself take seconds.
_MOST_ROWS = 300_000

# Several phases ask about the same problem.
_verdicts: WeakKeyDictionary[Context, bool] = WeakKeyDictionary()


def cheap(context: Context) -> bool:
    """The interior-point method is estimated to cost less than splitting, or next to nothing."""
    if context not in _verdicts:
        _verdicts[context] = context.holds(NEEDS) and _beats_splitting(context)
    return _verdicts[context]


def affordable(context: Context) -> bool:
    """The interior-point method fits in memory, and should take some minutes at most."""
    if not context.holds(NEEDS):
        return False
    return _plainly_within(context.problem, _BUDGET) or interior_flops(context, _BUDGET) <= _BUDGET


def self_dual_first(context: Context) -> bool:
    """The problem is linear and not small, and has free variables or had before dualising.

    The large start then tends to take twice the iterations. It is the more accurate on problems
    with no interior, so it still goes first where a second attempt costs little. It also does with
    cones that are not symmetric, whose steps from a small start are too often short.
    """
    if not context.holds(["linear", *NEEDS]) or _plainly_within(context.problem, _TRIVIAL):
        return False
    if not all(is_standard(cone) for cone, _ in context.problem.space.groups):
        return False
    dualised = any(getattr(r, "eliminates_free", False) for r in context.reductions)
    return dualised or Layout(context.problem).free.size > 0 or _eliminates(context)


def is_cheaper(context: Context, other: Problem, factor: float) -> bool:
    """Whether the method is so many times cheaper on a problem than on another form of it."""
    if not context.holds(NEEDS) or _plainly_within(other, _TRIVIAL):
        return False
    # The other form costs at most a dense system, which is known without a look at its pattern.
    most = min(_ITERATIONS * dense_cost(other.b.size, other.space.mask(Free).sum()).flops, _BUDGET)
    if (own := interior_flops(context, most / factor, as_stated=True)) > most / factor:
        return False
    context = attrs.evolve(context, form=other)
    return factor * own < interior_flops(context, factor * own, as_stated=True)


class InteriorForecast(Forecast):
    """Goes to the interior-point phase `to` once splitting is predicted to need more work.

    The prediction is trusted only after `trial` times that work has been spent here. It is twice
    that between declared easy sets, where splitting often ends suddenly after a slow start. The
    share `earliest` is enough if splitting has all but stopped, far from the tolerance.
    """

    def __init__(
        self, context: Context, *, to: str, trial: float = 0.5, earliest: float | None = 0.15
    ) -> None:
        trial *= 2 if context.problem.structure.easy_sets else 1
        hopeless = _HOPELESS[context.holds(["easy-sets"])]
        super().__init__(
            context, to=to, cost=math.inf, trial=trial, earliest=earliest, hopeless=hopeless
        )
        self._context, self._ruled_out = context, 0.0

    @cached_property
    def _iteration(self) -> float:
        gain = _WARM_GAIN if self._context.holds(["easy-sets"]) else 1.0
        return splitting_flops(self._context.problem, gain) + _solving_flops(self._context)

    def price(self, limit: float) -> float:
        """A price that could not soon be acted on is not worth working out."""
        if self.cost == math.inf and limit > self._ruled_out:
            self._ruled_out = 2 * limit
            flops = interior_flops(self._context, self._ruled_out * self._iteration)
            self.cost = flops / self._iteration
        return self.cost


def _beats_splitting(context: Context) -> bool:
    problem, iteration = context.problem, splitting_flops(context.problem)
    limit = max(splitting_iterations(problem) * iteration, _TRIVIAL)
    if problem.structure.easy_sets:
        limit = _WARM * iteration  # splitting is at its best, and the forecast can still hand over
    if _plainly_within(problem, min(limit, _TRIVIAL)):
        context.note("interior-point goes first: the problem is small")
        return True
    if (total := interior_flops(context, limit)) > limit:
        return False
    # Rows that are short enough to eliminate often suit splitting too, so that is given a trial.
    if total > max(FEW_ITERATIONS * iteration, _TRIVIAL) and _eliminates(context):
        return False
    context.note(
        f"interior-point goes first: it should cost about {total:.0e} flops, "
        f"as much as {total / iteration:.0f} splitting iterations"
    )
    return True


def splitting_iterations(problem: Problem) -> int:
    """How many iterations splitting tends to need."""
    shared = np.bincount(problem.A.indices).max(initial=0) > 1
    return _GENERAL_ITERATIONS if shared else FEW_ITERATIONS


def splitting_flops(problem: Problem, gain: float = 1.0) -> float:
    """An iteration: one projection, some passes over X and A, and the interpreter's share."""
    passes = 30 * ELEMENTWISE_FLOPS * problem.space.dimension + 4 * SPARSE_FLOPS * problem.A.nnz
    for cone, where in problem.space.groups:
        if not is_standard(cone):
            passes += _ROOT_PASSES * ELEMENTWISE_FLOPS * where.size + _ROOT_CALLS * CALL_FLOPS
    passes += 2 * SPARSE_FLOPS * problem.objective.Q.nnz
    return spectral_flops(problem.space) / gain + passes + _SPLITTING_CALLS * CALL_FLOPS


def _solving_flops(context: Context) -> float:
    """A splitting iteration's solves with A A*, whose price the splitting phase has asked too."""
    problem = context.problem
    if not problem.b.size or problem.structure.easy_sets or problem.structure.gram_inverse:
        return 0.0
    return (2 if problem.box else 1) * predicted_cost(context, problem.A).solve


def interior_flops(context: Context, limit: float, *, as_stated: bool = False) -> float:
    """A whole solve; or infinity if that cannot fit in memory, or is plainly over the limit.

    Unless `as_stated`, the equalities are eliminated first if that is the cheaper.
    """
    if context.problem.b.size + context.problem.A_ineq.shape[0] > _MOST_ROWS:
        return math.inf
    least = dense_cost(_densest(context.problem), 0), barrier_cost(context.problem.space)
    if _ITERATIONS * (sum(cost.flops for cost in least) + calls(context.problem.space)) > limit:
        return math.inf
    if not is_factorable(context.problem):
        return math.inf
    cost = least_cost(_prepared(context, as_stated).problem)
    return _ITERATIONS * cost.flops if cost.fits(_MEMORY_SHARE) else math.inf


def _prepared(context: Context, as_stated: bool = False) -> Context:
    """After the reductions of an interior-point phase, which here make no notes."""
    names = _REDUCTIONS if as_stated else (*_REDUCTIONS, "eliminate")
    noted = len(context.ledger.notes)
    prepared = context.reduced(Entry("reduction", name) for name in names)
    del context.ledger.notes[noted:]
    return prepared


def _eliminates(context: Context) -> bool:
    """Whether the method would work on the variables that the equalities leave."""
    return any(hasattr(r, "eliminated_rows") for r in _prepared(context).reductions)


def _densest(problem: Problem) -> int:
    """At most the rows of the system that the largest PSD block makes dense.

    They are its rows and bounds; or, once `eliminate` has acted, the entries that its rows leave.
    """
    blocks = [(cone, where) for cone, where in problem.space.groups if isinstance(cone, PSD)]
    if not blocks:
        return 0
    where = max(blocks, key=lambda group: group[0].size)[1][0]
    block = slice(where[0], where[-1] + 1)
    leading = problem.A.indices[problem.A.indptr[:-1][np.diff(problem.A.indptr) > 0]]
    rows = np.count_nonzero((leading >= block.start) & (leading < block.stop))
    left = max(where.size - problem.b.size, 0)
    return min(int(rows) + _bounds(problem, block), left) + curved(problem, block)


def _plainly_within(problem: Problem, limit: float) -> bool:
    """Whether even a dense system, with a row for every bound, would do."""
    rows = problem.b.size + 2 * problem.A_ineq.shape[0] + _bounds(problem, slice(None))
    rows += curved(problem)
    cost = dense_cost(
        rows, sum(cone.size for cone in problem.space.cones if isinstance(cone, Free))
    )
    # A row's share of the system costs less than a splitting iteration, and the scaling about five.
    scalings = barrier_cost(problem.space)
    flops = cost.flops + (rows + 5) * (splitting_flops(problem) - _SPLITTING_CALLS * CALL_FLOPS)
    flops += scalings.flops + calls(problem.space)
    return _ITERATIONS * flops <= limit and Cost(flops, cost.memory + scalings.memory).fits(
        _MEMORY_SHARE
    )


def _bounds(problem: Problem, where: slice) -> int:
    if not (box := problem.box):
        return 0
    lower, upper = box.lower[where], box.upper[where]
    return int(np.isfinite(lower).sum() + (np.isfinite(upper) & (lower < upper)).sum())
