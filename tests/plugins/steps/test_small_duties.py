"""Duties of the steps that no comparison with a paper's iterates would notice."""

import numpy as np
import pytest

from conesplit import InclusionProblem
from conesplit_plugins.steps.extragradient.framework import largest_step
from conesplit_plugins.steps.multiplier import holds_X
from papers.following import doubly_nonnegative
from staging import staged, sweep

DATA = doubly_nonnegative(0, box=False)


def test_a_step_that_says_nothing_may_move_X():
    assert not holds_X(object())


@pytest.mark.parametrize("use", ["nesterov", "repeat", "halpern"])
def test_a_combinator_starts_its_steps(use):
    inner = sweep("cone", "equality", prepare=["equality"])
    state, _, advance = staged(DATA.problem, {"use": use, "steps": [inner]})
    np.testing.assert_allclose(DATA.A_E @ state.X, DATA.b_E)
    advance()


def test_a_random_step_in_the_only_block_is_exact_at_any_penalty():
    step = {"use": "random-coordinate", "order": ["equality"]}
    state, (coordinate, _), _ = staged(DATA.problem, step, sweep("cone"), sigma=3.0)
    coordinate.advance(state)
    np.testing.assert_allclose(DATA.A_E @ state.T, DATA.b_E)
    assert state.order[-1] == "equality"


@pytest.mark.parametrize(
    ("products", "expected"),
    [([1, -1, 1], 1.6), ([0, -1, 1], 0), ([1, -0.5, 1], 0), ([1, -0.8, 1], 0.8)],
)
def test_the_largest_extragradient_step(products, expected):
    """It is the larger root of λ² ‖v‖² + 2λ⟨v, Δ⟩ + 0.64 ‖Δ‖², if there is one."""
    assert largest_step(np.array(products), 0.0, 0.6) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("lipschitz", "slope"), [((3, 0, 0), 3 * 4), ((0, 3, 0), 3 * 2), ((0, 0, 3), 3)]
)
def test_the_trial_step_of_an_inclusion_with_one_slope(lipschitz, slope):
    """θ = 4 scales x by 2."""
    problem = InclusionProblem((1, 1), (np.add, np.add), lipschitz, (np.multiply, np.multiply))
    _, (step,), _ = staged(problem, "inclusion-extragradient")
    assert step.trial_step(4.0) == pytest.approx(0.9 / slope)
