"""Which blocks to split, and whether that pays, by the predicted work of the best method."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Hermitian, Problem
from conesplit.plugin import Array, Context, Sparse, needs, require
from conesplit_plugins.interior.choice import interior_flops, splitting_flops
from conesplit_plugins.interior.step import NEEDS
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
# A block stays whole unless its merged cliques are predicted to take under this share of the work.
_MOST_SHARE = 0.75
# Splitting tends to need this many iterations when no two rows share a variable, and otherwise. It
# needs this many times more on cliques, since news travels by one clique an iteration.
_ORTHOGONAL_ITERATIONS, _GENERAL_ITERATIONS, _SLOWDOWN = 300, 3000, 3
# On a whole real block the methods gain this much from a sparse S, which their prices leave out.
_SPARSE_GAIN = 2


@needs("not least-squares", "entries", "not within")
def chordal(context: Context, *, payoff: float = 2.0, merging: bool = True) -> Conversion | None:
    """Splits a sparse PSD block into one for each clique of its pattern, and completes the answer.

    Either the data touch X only on the pattern, or X is zero outside it. With `merging`, cliques
    are joined wherever that is predicted to save work. The split is taken if it is predicted to
    divide the work of the whole solve by `payoff`, and at 0 whatever it costs.
    """
    require(0 <= payoff < math.inf, "chordal: payoff must be finite and not negative")
    problem = context.problem
    if is_declared(problem) or not context.ledger.may_guess:
        return None
    if not (splits := list(_splits(context, payoff > 0, merging))):
        return None
    conversion = Conversion(problem, splits)
    reason = "payoff is 0"
    if payoff:
        real = not any(isinstance(pattern.cone, Hermitian) for pattern, _ in splits)
        whole = _solving_flops(context, math.inf) / (_SPARSE_GAIN if real else 1)
        split = attrs.evolve(context, form=conversion.problem)
        if (flops := _solving_flops(split, whole / payoff, _SLOWDOWN)) > whole / payoff:
            return None
        reason = f"that should cost about {flops:.0e} flops in place of {whole:.0e}"
    context.note(f"chordal: {_described(splits)}; {reason}")
    return conversion


vars(chordal).update(trial_options={"payoff": 0.0, "merging": False})


def _splits(context: Context, priced: bool, merging: bool) -> Iterator[Split]:
    problem = context.problem
    least, most = (_LEAST_ORDER, _MOST_DENSITY) if priced else (3, 1.0)
    if priced and _work(problem) < _LEAST_WORK:
        return
    patterns, columns = list(sparse_patterns(problem, least, most)), None
    for pattern in patterns:
        if context.expired():
            return
        columns = sparse.vstack([problem.A, problem.A_ineq], "csc") if columns is None else columns
        rows = columns[: 0 if pattern.summed else None, pattern.where]
        label = f"cliques of {pattern.cone}: {pattern.summed, priced, merging}"
        members = context.cached(
            label,
            sparse.block_diag([pattern.graph, rows != 0], "csr"),
            functools.partial(_cliques, pattern, rows, priced, merging),
        )
        if len(members) > 1:
            yield Split(pattern, Cliques(pattern.cone, members))


def _cliques(pattern: Pattern, rows: Sparse, priced: bool, merging: bool) -> list[Array]:
    """The cliques of one block; or none, where it is plain that they would not pay."""
    n, graph = pattern.cone.size, pattern.graph
    most = graph.nnz + n * min(_MOST_FILL, _MOST_FILL_SHARE * n)
    if priced and predict_fill(graph, lambda entries: entries > most).entries > 2 * most:
        return []
    tree = clique_tree(graph)
    if not merging:
        return tree.cliques
    tree, share = merged(tree, pattern, rows)
    return [] if priced and share > _MOST_SHARE else tree.cliques


def _work(problem: Problem) -> float:
    """A rough measure of an iteration on the whole blocks, which takes no time to work out."""
    blocks = sum(
        len(where) * (_COMPLEX_WEIGHT if isinstance(cone, Hermitian) else 1) * float(cone.size) ** 3
        for cone, where in problem.space.groups
        if isinstance(cone, PSD)
    )
    return blocks + _ROW_WEIGHT * float(problem.b.size + problem.A_ineq.shape[0]) ** 3


def _solving_flops(context: Context, limit: float, slowdown: float = 1.0) -> float:
    """A solve by splitting, or by the interior-point method if the spec has that and it is less."""
    problem = context.problem
    shared = np.bincount(problem.A.indices).max(initial=0) > 1
    iterations = slowdown * (_GENERAL_ITERATIONS if shared else _ORTHOGONAL_ITERATIONS)
    flops = iterations * splitting_flops(problem)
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
