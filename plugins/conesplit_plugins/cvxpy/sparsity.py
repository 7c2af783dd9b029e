"""Handing a large sparse model to the solver as a file would state it.

The solver can then keep its blocks on their patterns. A matrix inequality has a row for each of its
n² entries, so it is its dual that is handed over, whose matrix is touched only on the pattern.
"""

from conesplit import PSD
from conesplit.plugin import Context, Entry, is_standard
from conesplit_plugins.cvxpy.restated import Restated
from conesplit_plugins.cvxpy.translation import Translation
from conesplit_plugins.cvxpy.units import is_mostly_balanced

# A problem is large from this order on, and sparse with at most this share of its entries in use.
_LARGE_ORDER, _SPARSE_SHARE = 400, 0.25


def sparse_form(translation: Translation) -> Restated | None:
    """The problem or its dual, if that is linear, large and sparse, and needs no other units."""
    stated = translation.problem
    if not any(is_standard(cone, PSD) and cone.size >= _LARGE_ORDER for cone in stated.cones):
        return None
    context = Context(stated).reduced([Entry("reduction", "dualise")])
    problem, compact = context.problem, context.problem.compact
    if not compact or compact.space.dimension > _SPARSE_SHARE * problem.space.dimension:
        return None
    is_dual = translation.is_dual or bool(context.reductions)
    return Restated(translation, context, is_dual) if is_mostly_balanced(problem) else None
