"""Solving problems with a quadratic objective, beside Clarabel and an η of the test's own."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import conesplit
from conesplit import Free, InputError, Nonnegative, Problem, testing
from conesplit.plugin import Context, Entry
from conesplit.testing.strategies import SEEDS
from reference import MIXED, eta, planted

SOLVING = ["auto", "admm3c"]


def assert_solved(problem, result, objective):
    assert result.status == "solved", (result, result.notes)
    gradient = problem.C + problem.Q @ problem.space.pack(result.X)
    assert eta(problem.replace(C=gradient, Q=None), result) <= 1.001e-6
    assert result.objective == pytest.approx(objective, rel=1e-4, abs=1e-4)


def curved(seed, form=np.asarray, **shape):
    """A planted problem whose solution is not moved by a singular Q, and its optimal value."""
    problem, value = planted(seed, MIXED, **shape)
    rng, size = np.random.default_rng(seed), problem.space.dimension
    X = problem.space.project(rng.standard_normal(size))  # the first draw of `planted`
    F = rng.standard_normal((size // 2, size)) / size**0.5
    Q = F.T @ F
    return problem.replace(C=problem.C - Q @ X, Q=form(Q)), value - X @ Q @ X / 2


@pytest.mark.parametrize("method", SOLVING)
@pytest.mark.parametrize("seed", range(2))
def test_an_sdp_with_bounds_and_inequalities_agrees_with_clarabel(method, seed):
    rng, n = np.random.default_rng(seed), 5
    C, B = (M + M.T for M in rng.standard_normal((2, n, n)))
    F = rng.standard_normal((6, n * n))
    X = cp.Variable((n, n), PSD=True)
    cost = cp.sum_squares(F @ cp.vec(X, order="F")) / 2 + cp.trace(C @ X)
    rows = [cp.trace(X) == n, cp.trace(B @ X) <= np.trace(B), X >= -0.2]
    expected = cp.Problem(cp.Minimize(cost), rows).solve(cp.CLARABEL)
    limits = {"A_ineq": [B], "ineq_upper": np.trace(B), "lower": -0.2}
    problem = conesplit.sdp(C, [np.eye(n)], [n], Q=F.T @ F, **limits)
    result = conesplit.solve(problem, method)
    assert_solved(problem, result, expected)
    assert -result.y[0] == pytest.approx(rows[0].dual_value, abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "admm3c"])
def test_an_operator_is_solved_without_its_entries(method):
    problem, value = curved(0, aslinearoperator, inequalities=2, box=True)
    result = conesplit.solve(problem, method)
    assert_solved(problem, result, value)
    assert result.counts["CG steps"]


def test_admm3c_takes_q_beside_the_semi_proximal_block():
    problem, value = curved(1, inequalities=3, box=True)
    result = conesplit.solve(problem, "admm3c", overrides={"slacks.enabled": False})
    assert_solved(problem, result, value)


def test_every_other_method_solves_or_says_why_not():
    problem, value = curved(2)
    for method in conesplit.plugin.installed().components("method"):
        try:
            result = conesplit.solve(problem, method.name)
        except InputError as error:
            refusal = str(error)
            assert any(word in refusal for word in ("quadratic", "is not for", "needs", "is for"))
        else:
            assert_solved(problem, result, value)


@pytest.mark.parametrize(
    ("band", "options", "work"),
    [
        (0, {}, set()),
        (1, {}, {"factorisations"}),
        (1, {"dense_rows": 0}, {"factorisations"}),
        (1, {"dense_rows": 0, "most_entries": 0, "reduction": 1e-12}, {"CG steps"}),
    ],
)
@settings(max_examples=10)
@given(seed=SEEDS)
def test_each_solve_is_the_plain_one_as_sigma_changes(band, options, work, seed):
    rng = np.random.default_rng(seed)
    F = np.triu(np.tril(rng.standard_normal((9, 9))), -band) * (np.arange(9) != 4)
    Q = F.T @ F
    context = Context(Problem([Free(9)], np.zeros(9), Q=sparse.csr_array(Q)))
    block = context.build(Entry("block", "quadratic", options))
    for sigma in 1.0, 1.0, 30.0, 0.01:
        w, T = rng.standard_normal((2, 9))
        expected = np.linalg.solve(np.eye(9) + sigma * Q, T - sigma * w)
        block.minimise(w, T, sigma)
        assert np.allclose(T, expected, atol=1e-9)
        assert np.allclose(w, -Q @ expected, atol=1e-7)
    assert set(context.ledger.counts) == work


@pytest.mark.parametrize(
    "name", ["equilibrate", "copy-box", "slacks", "scale", "bounds-as-rows", "split-blocks"]
)
def test_reductions_take_q(name):
    kinds = {kind: testing.problems(kind) for kind in ("quadratic", "matrix-free quadratic")}
    kinds["separable quadratic"] = testing.problems("hidden blocks").map(with_q_on_the_cost)
    (case,) = testing.cases(f"reduction:{name}", problems=kinds)
    assert kinds.keys() & set(case(examples=2))


def with_q_on_the_cost(example):
    problem, F = example.problem, example.problem.C[None]
    Q = F.T @ F
    return testing.Planted(problem.replace(C=problem.C - Q @ example.point.X, Q=Q), example.point)


def test_warm_starts_and_checkpoints(tmp_path):
    (problem, value), path = curved(3, box=True), tmp_path / "run.npz"
    cold = conesplit.solve(problem, "admm3c")
    conesplit.solve(problem, "admm3c", checkpoint=path, max_iterations=cold.iterations // 2)
    resumed = conesplit.solve(problem, "admm3c", checkpoint=path)
    assert_solved(problem, resumed, value)
    assert resumed.iterations < 1.3 * cold.iterations
    changed = problem.replace(Q=1.0001 * problem.Q)
    warm = conesplit.solve(changed, "admm3c", warm_start=cold)
    assert warm.status == "solved"
    assert warm.iterations < 0.7 * cold.iterations
    with pytest.raises(InputError, match="another problem"):
        conesplit.solve(changed, "admm3c", checkpoint=path)


def test_splitting_proves_a_problem_infeasible():
    rng = np.random.default_rng(7)
    A, F = rng.standard_normal((4, 6)), rng.standard_normal((4, 6))
    A[0] = np.abs(A[0]) - A[1]
    problem = Problem([Nonnegative(6)], np.ones(6), A, [-1, 0, 1, 1], Q=aslinearoperator(F.T @ F))
    result = conesplit.solve(problem, max_iterations=1500)
    assert (result.status, result.phase) == ("infeasible", "quadratic")
