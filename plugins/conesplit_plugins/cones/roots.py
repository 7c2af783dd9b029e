"""Solving many equations in one unknown each, all at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from conesplit.plugin import Array

# Takes the unknowns and each equation's data, and gives the values and the slopes.
Equation: TypeAlias = Callable[..., tuple[Array, Array]]

# The unknowns are logarithms of ratios. Beyond ±REACH, no digit of a result depends on one.
REACH = 100.0
# A root is found when the value, or the step, is no more than rounding error.
_VALUE, _STEP = 4e-16, 1e-14
# The step halves at least every other round, so no equation needs this many.
_ROUNDS = 200


def find_roots(equation: Equation, start: Array, low: Array, high: Array, *data: Array) -> Array:
    """Where each equation turns from negative to positive, or else the end that is nearest to that.

    Newton's step is taken if it stays in the bracket and is under half the step before the last.
    Otherwise the bracket is halved. Equations leave the arrays as they are solved.
    """
    above, below = equation(low, *data)[0] >= 0, equation(high, *data)[0] <= 0
    roots, pending, unsolved = np.where(above, low, high), np.arange(low.size), ~(above | below)
    x, last, before = start, high - low, high - low
    for _ in range(_ROUNDS):
        if not unsolved.all():
            pending, x, low, high, last, before, *rest = (
                array[unsolved] for array in (pending, x, low, high, last, before, *data)
            )
            data = tuple(rest)
        if not pending.size:
            break
        value, slope = equation(x, *data)
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        newton = x - value / np.maximum(slope, _VALUE**2)
        safe = (low <= newton) & (newton <= high) & (2 * np.abs(newton - x) <= before)
        following = np.where(safe, newton, (low + high) / 2)
        following = np.where(np.abs(value) <= _VALUE, x, following)
        before, last, x = last, np.abs(following - x), following
        roots[pending], unsolved = x, last > _STEP * (1 + np.abs(x))
    return roots


def split(difference: Array, product: Array) -> tuple[Array, Array]:
    """The x, y ≥ 0 with this x − y and this x y, neither of them found by cancellation."""
    larger = (np.abs(difference) + np.sqrt(difference**2 + 4 * product)) / 2
    smaller, positive = product / np.maximum(larger, np.finfo(float).tiny), difference > 0
    return np.where(positive, larger, smaller), np.where(positive, smaller, larger)
