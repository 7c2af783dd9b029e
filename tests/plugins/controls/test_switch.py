"""Phases do not trade places for ever."""

import pytest

import conesplit
from reference import assert_solved, planted

STEPS = [{"use": "sweep", "order": ["cone", "equality"]}, {"use": "multiplier", "tau": 1}]


def visits(second_steps, **leaving):
    """How often a second phase is entered, which takes over after every five iterations."""
    there = {"use": "switch", "to": "second", "after": 5, "backoff": 1}
    back = {"use": "switch", "to": "first", **leaving}
    phases = [
        {"name": "first", "steps": STEPS, "controls": [there]},
        {"name": "second", "steps": second_steps, "controls": [back]},
    ]
    problem, value = planted(0)
    result = conesplit.solve(problem, {"phases": phases, "controls": [{"use": "stop", "every": 1}]})
    assert_solved(problem, result, value)
    return sum("switching to second" in note for _, note in result.notes)


@pytest.mark.parametrize("leaving", [{"stall": 3, "trial": 1000}, {"stall": 1000, "trial": 5}])
def test_a_phase_that_did_no_better_is_not_returned_to(leaving):
    assert visits([STEPS[0], {"use": "multiplier", "tau": 1e-6}], **leaving) == 1


def test_a_phase_that_did_better_is():
    newton = {"use": "repeat", "steps": STEPS, "ratio": 0.0, "limit": 8}
    assert visits([newton], after=2, trial=2, backoff=1) > 1
