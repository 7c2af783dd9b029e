"""Saying why a solve gave no answer, in terms of the model's own constraints."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from conesplit import Result, Space
from conesplit.plugin import norm
from conesplit_plugins.cvxpy.restated import Restated
from conesplit_plugins.cvxpy.translation import Translation


def diagnosis(
    result: Result, translation: Translation | Restated, constraints: Sequence[Any], nonneg: int
) -> str:
    """The result's last notes, and the constraint that is violated the most beside its terms."""
    notes = [text for iteration, text in result.notes[-3:] if iteration == result.iterations]
    words = f"conesplit: {'. '.join(notes)}."
    if result.certificate or not (constraints and math.isfinite(result.eta)):
        return words
    program, x = translation.program, translation.solution(result)[0]
    slack, terms = program.b - program.A @ x, np.abs(program.b) + abs(program.A) @ np.abs(x)
    nearest, start = np.maximum(slack, 0.0), program.linear_rows
    nearest[: program.zero] = 0.0
    if program.cones:
        nearest[start:] = Space(program.cones).project(slack[start:])
    outside = np.where(np.isfinite(slack), slack - nearest, 0.0)
    ends = np.cumsum([constraint.size for constraint in constraints])[:-1]
    violations, sizes = (
        np.array([norm(part) for part in np.split(program.stated(v, nonneg), ends)])
        for v in (outside, np.nan_to_num(terms, posinf=0.0))
    )
    k = int((violations / np.maximum(sizes, 1e-300)).argmax())
    if not violations[k]:
        return f"{words} The best point meets every constraint of the model."
    return (
        f"{words} Of the model's constraints, the one with id {constraints[k].id} is violated the "
        f"most: by {violations[k]:.2g}, beside terms of size {sizes[k]:.2g}."
    )
