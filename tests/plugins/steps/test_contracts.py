"""What every step owes its blocks and the driver."""

import numpy as np
import pytest

from conesplit_plugins.steps.multiplier import holds_X
from papers.following import doubly_nonnegative
from staging import staged, sweep

ORDER = ["cone", "box", "equality", "inequality"]
HOLDING = [
    sweep(*ORDER),
    {"use": "jacobi", "order": ORDER},
    {"use": "random-coordinate", "order": ORDER},
    {"use": "nesterov", "steps": [sweep(*ORDER)]},
    "semi-proximal-sweep",
    "proximal-gradient",
]
MOVING = [
    {"use": "back-substitution", "order": ORDER},
    {"use": "halpern", "steps": [sweep(*ORDER), "multiplier"]},
]


def built(step):
    problem = doubly_nonnegative(0, inequalities=3).problem
    return staged(
        problem.least_squares() if step == "proximal-gradient" else problem, step, sigma=2
    )


@pytest.mark.parametrize("step", HOLDING + MOVING)
def test_a_step_keeps_T_up_to_date_and_says_whether_it_moves_X(step):
    state, (ours,), advance = built(step)
    X = state.X.copy()
    for _ in range(8):
        advance()
        T = state.T.copy()
        state.refresh()
        np.testing.assert_allclose(T, state.T, atol=1e-12)
    assert holds_X(ours) == np.array_equal(state.X, X) == (step in HOLDING)


@pytest.mark.parametrize("step", HOLDING)
def test_a_block_may_leave_the_error_that_the_state_allows(step):
    state, _, advance = built(step)
    y, state.tol = state.w["equality"].copy(), 1e9
    for _ in range(12):
        advance()
    np.testing.assert_allclose(state.w["equality"], y, atol=1e-12)
