"""The six error measures of the Seventh DIMACS Challenge."""

import math

import numpy as np

from conesplit import PSD, Problem, Result, SecondOrder, Space
from conesplit.plugin import Array, is_standard, norm, project_rows
from conesplit_plugins.formats.standard import StandardForm


def dimacs_errors(problem: Problem, result: Result) -> tuple[float, ...]:
    """The six errors, with ‖·‖∞ the largest absolute entry and d = 1 + |⟨C, X⟩| + |⟨b, y⟩|:

        ‖A X − b‖ / (1 + ‖b‖∞),            max(0, −λmin(X)) / (1 + ‖b‖∞),
        Σ ‖A*y + S − C‖ / (1 + ‖C‖∞),      max(0, −λmin(S)) / (1 + ‖C‖∞),
        (⟨C, X⟩ − ⟨b, y⟩) / d,             ⟨X, S⟩ / d.

    The sum runs over the blocks. Bounds and inequalities count as equalities with slacks.
    """
    form, point = StandardForm(problem), result.point(problem)
    if not point.is_finite():
        return (math.nan,) * 6
    problem, point = form.problem, form.forward(point)
    space, X, S = problem.space, point.X, point.S
    unit_b = 1 + np.abs(problem.b).max(initial=0.0)
    unit_C = 1 + max(np.abs(cone.unpack(problem.C[where])).max() for cone, where in space.groups)
    residual = problem.adjoint(point) + S - problem.C
    primal, dual = problem.C @ X, problem.b @ point.y
    errors = (
        norm(problem.A @ X - problem.b) / unit_b,
        _violation(space, X, dual=False) / unit_b,
        sum(np.linalg.norm(residual[where], axis=1).sum() for _, where in space.groups) / unit_C,
        _violation(space, S, dual=True) / unit_C,
        (primal - dual) / (1 + abs(primal) + abs(dual)),
        X @ S / (1 + abs(primal) + abs(dual)),
    )
    return tuple(map(float, errors))


def _violation(space: Space, point: Array, *, dual: bool) -> float:
    """max(0, −λmin) over the blocks, with each cone's own notion of an eigenvalue."""
    worst = 0.0
    for cone, where in space.groups:
        x = point[where]
        if is_standard(cone, PSD):
            outside = -np.linalg.eigvalsh(cone.unpack(x))
        elif is_standard(cone, SecondOrder):
            outside = np.linalg.norm(x[:, 1:], axis=1) - x[:, 0]
        else:
            outside = np.abs(project_rows(cone, -x) if dual else x - project_rows(cone, x))
        worst = max(worst, outside.max())
    return worst
