"""The interior-point method from the point that splitting has reached."""

import numpy as np
import pytest

import conesplit
from conesplit import PSD, Free
from conesplit_problems import Theta
from reference import assert_solved, planted


def after_splitting(problem, iterations, warm):
    splitting = {
        "name": "splitting",
        "steps": [{"use": "sweep", "order": ["cone", "equality"]}, {"use": "multiplier", "tau": 1}],
        "controls": [{"use": "switch", "to": "interior", "after": iterations}, "balance-penalty"],
    }
    interior = {"name": "interior", "steps": [{"use": "interior-point", "warm": warm}]}
    spec = {"phases": [splitting, interior], "controls": [{"use": "stop", "every": 1}]}
    return conesplit.solve(problem, spec | {"reductions": ["scale"]})


def test_a_warm_start_saves_iterations():
    problem = Theta(np.random.default_rng(0).random((25, 25)) < 0.15).relax()
    cold, warm = (after_splitting(problem, 50, share) for share in (0.0, 1.0))
    assert_solved(problem, warm, cold.objective)
    assert 50 < warm.iterations <= cold.iterations - 3


@pytest.mark.parametrize(("cones", "share"), [((PSD(6),), 1e-12), ((PSD(6), Free(2)), 1.0)])
def test_a_point_outside_the_cone_or_a_free_variable_means_a_cold_start(cones, share):
    problem, value = planted(0, cones)
    cold, warm = (after_splitting(problem, 12, share) for share in (0.0, share))
    assert_solved(problem, warm, value)
    assert [entry.eta for entry in warm.history] == [entry.eta for entry in cold.history]
