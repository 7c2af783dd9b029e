"""Models with `log_det` and with entrywise penalties: the form solved, and the answer's duals."""

import runpy

import cvxpy as cp
import numpy as np
import pytest

from conesplit import PSD
from conesplit_plugins.cones import DualLogDet, LogDet
from cvxpy_checks import solved

N = 4
DATA = np.random.default_rng(0).standard_normal((N, 9))
S, OFF = np.cov(DATA), 1 - np.eye(N)


def matrices(problem):
    return [
        (type(c), c.size) for c in problem.space.cones if isinstance(c, PSD | LogDet | DualLogDet)
    ]


SEPARABLE = {
    "plain": lambda K: (0, []),
    "lasso": lambda K: (0.2 * cp.norm1(K), []),
    "off the diagonal": lambda K: (cp.sum(cp.multiply(0.1 * OFF, cp.abs(K))), []),
    "weights inside": lambda K: (cp.sum(cp.abs(cp.multiply(0.1 * OFF, K))), []),
    "around a prior": lambda K: (cp.sum(cp.abs(K - 2 * np.eye(N))) + cp.pos(3 * K[0, 1]), []),
    "a zero pattern": lambda K: (0.1 * cp.norm1(K), [cp.multiply(np.eye(N)[::-1], K) == 0]),
    "signs": lambda K: (0, [cp.multiply(OFF, K) <= 0, K[0, 0] >= 5, K[1, 1] == 2]),
}


@pytest.mark.parametrize("name", SEPARABLE)
def test_entrywise_terms_leave_a_dual_with_no_rows(name):
    K = cp.Variable((N, N), PSD=True)
    penalty, constraints = SEPARABLE[name](K)
    cost = cp.trace(S @ K) - 2 * cp.log_det(K) + penalty
    problem = solved(model := cp.Problem(cp.Minimize(cost), constraints))
    assert (matrices(problem), problem.b.size) == ([(DualLogDet, N)], 0)
    assert model.solver_stats.extra_stats["result"].objective == pytest.approx(model.value, 1e-5)


COUPLED = {
    "a budget": lambda K: (0, [cp.norm1(K) <= 3]),
    "a trace": lambda K: (cp.norm1(K), [cp.trace(K) == 3]),
    "two kinks": lambda K: (cp.norm1(K) + cp.norm1(K - 0.1), []),
    "a range": lambda K: (0, [K <= 0.9, K >= 0]),
    "a maximum": lambda K: (cp.maximum(K[0, 0], K[1, 1]), []),
    "a square": lambda K: (cp.sum_squares(K - S), []),
}


@pytest.mark.parametrize("name", COUPLED)
def test_other_terms_leave_one_cone_of_order_n(name):
    K = cp.Variable((N, N), PSD=True)
    penalty, constraints = COUPLED[name](K)
    cost = cp.trace(S @ K) - cp.log_det(K) + penalty
    assert matrices(solved(cp.Problem(cp.Minimize(cost), constraints))) == [(LogDet, N)]


def test_a_robust_correlation_is_solved_through_its_dual():
    X = cp.Variable((N, N), PSD=True)
    problem = solved(cp.Problem(cp.Minimize(cp.norm1(X - (np.eye(N) - OFF))), [cp.diag(X) == 1]))
    assert (problem.space.cones, problem.b.size) == ((PSD(N),), 0)


def test_an_optimal_design_and_a_determinant_in_a_constraint():
    w, Y = cp.Variable(9, nonneg=True), cp.Variable((2, 2), symmetric=True)
    information = DATA @ cp.diag(w) @ DATA.T
    floor = cp.log_det(Y) >= 1
    model = cp.Problem(cp.Minimize(cp.trace(Y) - cp.log_det(information)), [cp.sum(w) == 1, floor])
    assert sorted(matrices(solved(model))) == [(LogDet, 2), (LogDet, N)]
    assert model.constraints[0].dual_value == pytest.approx(N, 1e-4)
    assert floor.dual_value == pytest.approx(np.exp(0.5), 1e-4)


def test_a_block_that_differs_from_the_argument_stays():
    K = cp.Variable((N, N), PSD=True)
    model = cp.Problem(cp.Minimize(cp.trace(S @ K) - cp.log_det(K + np.eye(N))))
    assert matrices(solved(model)) == [(PSD, N), (LogDet, N)]


@pytest.mark.parametrize("change", ["none", "weights", "cost on Z", "row on Z", "row on t", "full"])
def test_the_form_written_by_hand_is_recovered_only_if_it_is_the_same(change):
    K, z, t = cp.Variable((N, N), symmetric=True), cp.Variable(10), cp.Variable(N)
    Z = cp.vec_to_upper_tri(z)
    D = cp.diag(cp.diag(Z)) + (0.1 * OFF if change == "full" else 0)
    constraints = [cp.bmat([[D, Z], [Z.T, K]]) >> 0, cp.ExpCone(t, np.ones(N), cp.diag(Z))]
    constraints += {"row on Z": [z[1] >= 1], "row on t": [t[0] <= -1]}.get(change, [])
    gain = np.arange(1, N + 1) @ t if change == "weights" else cp.sum(t)
    gain += 0.1 * z[1] if change == "cost on Z" else 0
    problem = solved(cp.Problem(cp.Minimize(cp.trace(S @ K) - gain), constraints))
    assert ((PSD, 2 * N) in matrices(problem)) == (change != "none")


@pytest.mark.parametrize("separable", [True, False])
def test_an_infeasible_model_has_a_certificate_for_the_form_stated(separable):
    K = cp.Variable((N, N), PSD=True)
    constraints = [K[0, 0] <= -1] if separable else [cp.log_det(K) >= 1, cp.trace(K) <= N]
    solved(cp.Problem(cp.Minimize(cp.trace(K) - cp.log_det(K)), constraints), "infeasible")


def test_a_model_is_unbounded_only_if_it_is_feasible():
    K = cp.Variable((N, N), PSD=True)
    cost = cp.Minimize(cp.abs(K[0, 1]) - K[2, 2])
    solved(cp.Problem(cost), "unbounded")
    solved(cp.Problem(cost, [K[3, 3] == -1]), "infeasible")


@pytest.mark.parametrize("spread", [0, 2])
def test_a_graphical_lasso_takes_few_iterations_in_any_units(spread):
    n, rng = 40, np.random.default_rng(0)
    units = np.logspace(0, spread, n)
    K, C = cp.Variable((n, n), PSD=True), np.cov(units[:, None] * rng.standard_normal((n, 50)))
    cost = (
        cp.trace(C @ K) - cp.log_det(K) + cp.sum(cp.abs(cp.multiply(np.outer(units, units), K))) / 4
    )
    solved(cp.Problem(cp.Minimize(cost)), max_iterations=60)


def test_the_published_graphical_lasso(data):
    model, value = runpy.run_path(data / "models" / "graphical_lasso.py")["model"]()
    solved(model)
    assert model.value == pytest.approx(value, 1e-6)
