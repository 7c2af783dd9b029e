"""Solving for the few variables that many sparse equalities leave, as in a moment relaxation."""

import numpy as np

from conesplit import Free, Problem
from conesplit.plugin import Array, Context, is_standard, needs, require
from conesplit_plugins.interior.cost import least_cost
from conesplit_plugins.reductions.common import Chain
from conesplit_plugins.reductions.dualise import Dualise
from conesplit_plugins.reductions.echelon import Echelon, eliminated

# It is tried only if the rows may fall to this share, and an iteration takes this many flops in all
# and for each entry of A.
_FEWER, _LEAST_FLOPS, _ENTRY_FLOPS = 0.8, 5e8, 5e4


@needs("linear", "entries", "not within", "not bounded")
def eliminate(context: Context, *, saving: float = 2.0) -> "Eliminated | None":
    """Solves the equalities for as many variables as stay sparse, and takes the dual form.

    That has a row for each variable that is left. It is taken if an interior-point iteration on it
    is `saving` times cheaper; at 0, whenever there is one.
    """
    require(saving >= 0, "eliminate: saving must not be negative")
    problem = context.problem
    (m, n), groups = problem.A.shape, problem.space.groups
    if problem.A_ineq.shape[0] or not all(is_standard(cone) for cone, _ in groups):
        return None
    if saving and not _is_promising(problem):
        return None
    elimination = context.cached("elimination", problem.A, lambda: eliminated(problem.A))
    if not 0 < elimination.rows.size < n or problem.space.mask(Free).all():
        return None
    echelon = Echelon(problem, elimination)
    if echelon.contradictions.size:
        ray = echelon.problem.origin()
        ray.y[echelon.contradictions] = echelon.problem.b[echelon.contradictions]
        context.propose_ray(echelon.backward(ray))
        return None
    dual = Eliminated(echelon, elimination.columns)
    if saving and saving * least_cost(dual.problem).flops > least_cost(problem).flops:
        return None
    context.note(f"the {m} equalities leave {dual.problem.b.size} variables: solving for those")
    return dual


vars(eliminate).update(trial_options={"saving": 0.0})


def _is_promising(problem: Problem) -> bool:
    m, n = problem.A.shape
    if n - m > _FEWER * (m + problem.space.mask(Free).sum()):
        return False
    least = max(_LEAST_FLOPS, _ENTRY_FLOPS * problem.A.nnz)
    return m**3 / 3 > least and least_cost(problem).flops > least


class Eliminated(Chain):
    """The dual of the equalities in echelon form."""

    def __init__(self, echelon: Echelon, columns: Array) -> None:
        self.eliminated_rows = columns.size
        super().__init__([echelon, Dualise(echelon.problem, np.arange(columns.size), columns)])
