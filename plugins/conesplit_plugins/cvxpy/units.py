"""Stating a model in balanced units, when its own would put η out of reach.

CVXPY's flat program has whatever units the modeller's matrices had. With time constants of 10⁻⁵,
say, its rows sum terms of 10¹⁵, and rounding alone keeps η above the tolerance. The test of each
constraint at its own scale is the same in any units, so that guarantee is the model's too.
"""

import numpy as np

from conesplit import Problem
from conesplit.plugin import Context, Entry
from conesplit_plugins.cvxpy.restated import Restated
from conesplit_plugins.cvxpy.translation import Translation

# New units are sought if the rows' entries span more than `_WIDE`, and are taken if they narrow
# that span by `_GAIN`. A few stray small entries leave it wide in any units.
_WIDE, _GAIN = 1e5, 1e3
# The share of the entries that may be stray.
_STRAY = 0.01


def balanced(translation: Translation) -> Translation | Restated:
    if (span := _span(translation.problem)) <= _WIDE:
        return translation
    units = [Entry("reduction", "rescale"), Entry("reduction", "scale")]
    context = Context(translation.problem).reduced(units)
    narrower = len(context.reductions) == len(units) and _span(context.problem) * _GAIN <= span
    return Restated(translation, context, translation.is_dual) if narrower else translation


def _span(problem: Problem) -> float:
    sizes = np.abs(np.append(problem.A.data, problem.A_ineq.data))
    return float(sizes.max() / sizes.min()) if sizes.size else 1.0


def is_mostly_balanced(problem: Problem) -> bool:
    """Whether the entries of the rows span little, but for a few stray small ones."""
    sizes = np.abs(np.append(problem.A.data, problem.A_ineq.data))
    return not sizes.size or bool(sizes.max() <= _WIDE * np.quantile(sizes, _STRAY))
