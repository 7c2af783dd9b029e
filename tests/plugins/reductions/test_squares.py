"""The reduction of a quadratic objective to a sum of squares."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

from conesplit import Free, Nonnegative, Problem
from conesplit.plugin import Context, Entry
from conesplit.testing.strategies import SEEDS


def reduced(problem, **options):
    return Context(problem).build(Entry("reduction", "sum-of-squares", options))


@pytest.mark.parametrize("options", [{}, {"dense_rows": 0, "dense_share": 2.0}])
@settings(max_examples=20)
@given(seed=SEEDS)
def test_the_objective_keeps_its_value_in_any_units(options, seed):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-8, 8, 12)
    F = rng.standard_normal((7, 12)) * (rng.random((7, 12)) < 0.2) * units
    problem = Problem(
        [Nonnegative(6), Free(6)], units, Q=F.T @ F + np.diag(units**2 * np.eye(12)[8])
    )
    point, reduction = problem.origin(), reduced(problem, **options)
    point.X = rng.standard_normal(12) / units
    X, new = reduction.forward(point).X, reduction.problem
    assert new.objective.value(X, X[:0]) == pytest.approx(problem.objective.value(point.X, X[:0]))
    assert np.allclose(new.A @ X, 0)
    assert set(new.Q.data) == {1.0}


def test_rows_are_added_only_for_the_rank_and_for_variables_in_cones():
    Q = sparse.block_diag([np.ones((3, 3)), sparse.diags_array([2.0, 0.0, 3.0, 4.0])])
    assert reduced(Problem([Nonnegative(5), Free(2)], np.ones(7), Q=Q)).problem.b.size == 2
