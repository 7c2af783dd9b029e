"""Which blocks to split, and whether that pays, by the predicted work of the best method."""

import functools
import math

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Hermitian, Problem
from conesplit.plugin import Array, Completable, Context, Sparse, memory_limit, needs, require
from conesplit_plugins.interior.choice import interior_flops, splitting_flops, splitting_iterations
from conesplit_plugins.interior.step import NEEDS
from conesplit_plugins.methods.low_rank import full_flops
from conesplit_plugins.reductions.chordal.cliques import Cliques
from conesplit_plugins.reductions.chordal.conversion import Conversion
from conesplit_plugins.reductions.chordal.copies import Split
from conesplit_plugins.reductions.chordal.merging import merged
from conesplit_plugins.reductions.chordal.patterns import Pattern, sparse_patterns
from conesplit_plugins.reductions.chordal.tree import clique_tree
from conesplit_plugins.reductions.common import is_declared
from conesplit_plugins.solvers.fill import predict_fill

# A block is not looked at under this order, or with more than this share of its entries in use.
_LEAST_ORDER, _MOST_DENSITY = 30, 0.6
# Nor are any, unless their orders cubed and the rows cubed add up to this, in these proportions.
_LEAST_WORK, _COMPLEX_WEIGHT, _ROW_WEIGHT = 170**3, 4, 1 / 200
# The cliques are sought only if each index adds fewer entries to the pattern than the first of
# these, and the second times the order.
_MOST_FILL, _MOST_FILL_SHARE = 100, 0.1
# Up to this order it is quicker to find the cliques than to predict that.
_PREDICTED_ORDER = 500
# A block stays whole unless its merged cliques are predicted to take under this share of the work.
_MOST_SHARE = 0.75
# Splitting needs this many times more iterations on cliques, since news travels by one in each.
_SLOWDOWN = 3
# On a whole real block the methods gain this much from a sparse S, which their prices leave out.
_SPARSE_GAIN = 2
# Those prices are this many times the rough one, which alone needs no full matrices.
_ROUGH_SHORTFALL = 3
# A solve holds about this many bytes for each entry of a clique.
_ENTRY_BYTES = 400


@needs("not least-squares", "entries", "not within")
def chordal(context: Context, *, payoff: float = 2.0, merging: bool = True) -> Conversion | None:
    """Splits a sparse PSD block into one for each clique of its pattern, and completes the answer.

    Either the data touch X only on the pattern, or X is zero outside it. With `merging`, cliques
    are joined wherever that is predicted to save work. The split is taken if it is predicted to
    divide the work of the whole solve by `payoff`, and at 0 whatever it costs.
    """
    require(0 <= payoff < math.inf, "chordal: payoff must be finite and not negative")
    problem = context.problem
    # A block on a pattern cannot be solved whole, so there the split is no guess to take back.
    if is_declared(problem) or not (context.ledger.may_guess or problem.space.patterns):
        return None
    if not (splits := _splits(context, payoff > 0, merging)):
        return None
    conversion, reason = Conversion(context, splits), "payoff is 0"
    if payoff:
        whole, split = _whole_flops(context, splits), attrs.evolve(context, form=conversion.problem)
        flops = conversion.flops = context.cached(
            f"price of {_described(splits)}, within {whole / payoff}",
            conversion.problem.A,
            lambda: _solving_flops(split, whole / payoff, _SLOWDOWN),
        )
        if flops > whole / payoff:
            return None
        others = f"about {whole:.0e}" if whole < math.inf else "more memory than there is"
        reason = f"that should cost about {flops:.0e} flops, and full matrices {others}"
    context.note(f"chordal: {_described(splits)}; {reason}")
    return conversion


vars(chordal).update(takes_patterns=True, trial_options={"payoff": 0.0, "merging": False})


def _splits(context: Context, priced: bool, merging: bool) -> list[Split]:
    """A block on a pattern cannot stay as it is, so at worst it is one clique, if that fits."""
    problem, found = context.problem, []
    if priced and not problem.space.patterns and _work(problem) < _LEAST_WORK:
        return []
    least, most = (_LEAST_ORDER, _MOST_DENSITY) if priced else (3, 1.0)
    if not (patterns := list(sparse_patterns(problem, least, most))):
        return []
    columns = sparse.vstack([problem.A, problem.A_ineq], "csc")
    for pattern in patterns:
        rows = columns[: 0 if pattern.summed else None, pattern.where]
        members = context.cached(
            f"cliques of {pattern.cone}: {pattern.summed, priced, merging}",
            sparse.block_diag([pattern.graph, rows != 0], "csr"),
            functools.partial(_cliques, pattern, rows, priced, merging),
        )
        if members[1:] or isinstance(pattern.cone, Completable):
            found.append((pattern, members))
    size = sum(nodes.size**2 for _, members in found for nodes in members)
    late = context.expired() and not problem.space.patterns
    if late or not any(members[1:] for _, members in found):
        return []
    if _ENTRY_BYTES * size > memory_limit():
        return []
    return [Split(pattern, Cliques(pattern.whole, members)) for pattern, members in found]


def _cliques(pattern: Pattern, rows: Sparse, priced: bool, merging: bool) -> list[Array]:
    """The cliques of one block; or just one, where it is plain that more would not pay."""
    n, graph = pattern.cone.size, pattern.graph
    most = graph.nnz + n * min(_MOST_FILL, _MOST_FILL_SHARE * n)
    large = priced and n > _PREDICTED_ORDER
    if large and predict_fill(graph, lambda entries: entries > most).entries > 2 * most:
        return [np.arange(n)]
    tree = clique_tree(graph)
    if not merging:
        return tree.cliques
    tree, share = merged(tree, pattern, rows)
    return [np.arange(n)] if priced and share > _MOST_SHARE else tree.cliques


def _work(problem: Problem) -> float:
    """A rough measure of an iteration on the whole blocks, which takes no time to work out."""
    blocks = sum(
        len(where) * (_COMPLEX_WEIGHT if isinstance(cone, Hermitian) else 1) * float(cone.size) ** 3
        for cone, where in problem.space.groups
        if isinstance(cone, PSD)
    )
    return blocks + _ROW_WEIGHT * float(problem.b.size + problem.A_ineq.shape[0]) ** 3


def _whole_flops(context: Context, splits: list[Split]) -> float:
    """A solve without the split."""
    real = not any(isinstance(pattern.whole, Hermitian) for pattern, _ in splits)
    if context.problem.space.patterns:
        return _ROUGH_SHORTFALL * full_flops(context.problem) / (_SPARSE_GAIN if real else 1)
    return _solving_flops(context, math.inf) / (_SPARSE_GAIN if real else 1)


def _solving_flops(context: Context, limit: float, slowdown: float = 1.0) -> float:
    """A solve by splitting, or by the interior-point method if the spec has that and it is less."""
    problem = context.problem
    flops = slowdown * splitting_iterations(problem) * splitting_flops(problem)
    phases = context.spec.phases if context.spec else ()
    steps = {step.use for phase in phases for step in phase.steps}
    if (steps and "interior-point" not in steps) or not context.holds(NEEDS):
        return flops
    return min(flops, interior_flops(context, min(flops, limit)))


def _described(splits: list[Split]) -> str:
    orders = [cone.size for _, cliques in splits for cone in cliques.cones]
    largest = max(pattern.cone.size for pattern, _ in splits)
    blocks = (
        f"{len(splits)} sparse blocks of order up to" if splits[1:] else "a sparse block of order"
    )
    return f"split {blocks} {largest} into {len(orders)} cliques of order up to {max(orders)}"
