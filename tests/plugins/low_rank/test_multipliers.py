"""When `factor-multiplier` updates the multipliers and the penalty."""

import numpy as np
import pytest

from conesplit_plugins.steps.low_rank.lagrangian import Point
from factor_cases import N, begun, example


@pytest.fixture
def offer():
    """A function that shows the step a point with chosen errors, and returns what it makes of it.

    Each error is given as a share of what the step allows. Halving `shrink` halves the change in y.
    """
    factor, _, update = begun(example("trace", 0), "factor-multiplier", first_penalty=3.0)
    first = Point(factor.point.lagrangian, factor.point.F, np.array([1.0, -2.0, 3.0]), 3.0)

    def offered(gradient=0.0, eigenvalue=0.0, left=0.0, shrink=1.0):
        factor.point = point = Point(first.lagrangian, first.F, first.y, 3.0)
        point.next_y = first.y + shrink * (first.next_y - first.y)
        change = np.linalg.norm(point.next_y - first.y)
        point.stationarity = gradient * 0.1 * change / N**0.5
        factor.values = np.array([-eigenvalue * 0.1 * change / N**0.5, 1.0])
        factor.left = left * 0.1 * change**2 / (2 * 3.0)
        update()
        assert factor.point.F is first.F
        updated = factor.point.y is not first.y
        assert not updated or np.array_equal(factor.point.y, point.next_y)
        return updated, factor.point.sigma

    return offered


@pytest.mark.parametrize("error", ["gradient", "eigenvalue", "left"])
def test_each_error_must_be_small_beside_the_update(offer, error):
    assert offer(**{error: 1.01}) == (False, 3)
    assert offer(**{error: 0.99}) == (True, 3)


@pytest.mark.parametrize(
    ("shrink", "waits", "sigma"), [(0.24, 0, 3), (0.26, 0, 6), (0.26, 2, 6), (0.26, 3, 3)]
)
def test_the_penalty_rises_after_a_quick_update_that_gained_little(offer, shrink, waits, sigma):
    offer()
    for _ in range(waits):
        offer(gradient=2)
    assert offer(shrink=shrink) == (True, sigma)


def test_the_penalty_falls_whenever_an_update_is_long_in_coming(offer):
    assert [offer(gradient=2) for _ in range(30)] == ([(False, 3)] * 14 + [(False, 1.5)]) * 2


def test_there_is_nothing_to_update_where_the_manifold_keeps_every_row():
    factor, _, update = begun(example("diagonal", 0), "factor-multiplier")
    point = factor.point
    for _ in range(15):
        update()
    assert factor.point is point
