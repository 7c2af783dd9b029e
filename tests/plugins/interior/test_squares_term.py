"""The interior-point method on quadratic objectives, and when `auto` chooses it for one."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import conesplit
from conesplit import Box, Free, InputError, Nonnegative, Problem, testing
from conesplit.plugin import Context
from conesplit.testing.strategies import SEEDS
from conesplit_problems import NearestCorrelation


@pytest.mark.parametrize("schur", ["sparse", "tiled", "dense", "orthogonal"])
@settings(max_examples=4)
@given(testing.problems("quadratic"))
def test_each_factorisation_reaches_the_planted_value(schur, planted):
    problem, X = planted.problem, planted.point.X
    result = conesplit.solve(problem, "interior-point", overrides={"schur": schur})
    assert (result.status, result.phase) == ("solved", "interior-point")
    assert result.iterations <= 25
    value = X @ problem.Q @ X / 2 + problem.C @ X
    assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=30)
@given(SEEDS)
def test_small_programmes_of_any_status_and_scale_agree_with_clarabel(seed):
    rng, n = np.random.default_rng(seed), 6
    F = rng.standard_normal((rng.integers(1, n + 1), n)) * 10 ** rng.uniform(-1, 1, n)
    A, (C, b) = rng.standard_normal((rng.integers(1, 5), n)), rng.standard_normal((2, n))
    b, x, scale = b[: len(A)], cp.Variable(n), rng.choice([1e-6, 1, 1e3])
    model = cp.Problem(cp.Minimize(cp.sum_squares(F @ x) / 2 + C @ x), [A @ x == b, x[:5] >= 0])
    value = model.solve(cp.CLARABEL)
    problem = Problem([Nonnegative(5), Free(1)], scale * C, A, b, Q=scale * F.T @ F)
    result = conesplit.solve(problem, "interior-point")
    assert result.status == model.status.removesuffix("_inaccurate").replace("optimal", "solved")
    assert result.objective / scale == pytest.approx(value, rel=3e-4, abs=3e-4)


def test_a_solution_far_larger_than_the_data_is_reached():
    """The gap then falls only fourfold with each full step."""
    problem = Problem([Nonnegative(2)], [-1, 1], Q=np.diag([1e-4, 1.0]))
    result = conesplit.solve(problem, "interior-point", tol=1e-9)
    assert (result.status, result.phase) == ("solved", "interior-point")
    assert result.objective == pytest.approx(-5000)


def test_a_large_banded_q_stays_sparse():
    n = 3000
    D = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    C, box = np.random.default_rng(0).standard_normal(n), Box(-np.ones(n), np.ones(n))
    result = conesplit.solve(Problem([Free(n)], C, Q=1e4 * D.T @ D, box=box), "interior-point")
    assert result.status == "solved"
    assert result.iterations <= 30


def test_what_the_method_lacks_is_named():
    problem = Problem([Nonnegative(2)], [1, -1], Q=[[2, 1], [1, 2]])
    with pytest.raises(InputError, match="sum-of-squares"):
        conesplit.solve(problem, "interior-point", overrides={"sum-of-squares.enabled": False})
    with pytest.raises(InputError, match="operator that offers no matrix"):
        conesplit.solve(problem.replace(Q=aslinearoperator(problem.Q)), "interior-point")


@pytest.mark.parametrize(
    ("order", "cheap", "affordable"), [(10, True, True), (60, False, True), (300, False, False)]
)
def test_the_rows_that_q_adds_are_priced(order, cheap, affordable):
    context = Context(NearestCorrelation(np.eye(order), weights=np.ones((order, order))).relax())
    assert context.holds(["interior-point-cheap"]) == cheap
    assert context.holds(["interior-point-affordable"]) == affordable
