"""Problems in which a large part hides a small one from η."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit import PSD, Free, sdp
from conesplit.plugin import kkt_residuals
from conesplit_plugins import operators as op
from conesplit_plugins.cvxpy import ConeSplit
from reference import planted
from rescaled import rescaled, verdict


def test_rescaled_problems_get_the_right_claim():
    verdicts = []

    @settings(max_examples=40)
    @given(st.integers(0, 2**31), st.booleans())
    def never_wrong(seed, feasible):
        case = rescaled(seed, feasible)
        verdicts.append(verdict(case, conesplit.solve(case.problem, max_iterations=300)))
        assert verdicts[-1] != "wrong"

    never_wrong()
    assert verdicts.count("right") >= 0.9 * len(verdicts)


def lyapunov(margin, cap, growth, cost):
    A = np.random.default_rng(0).standard_normal((3, 3))
    A += (growth - np.linalg.eigvals(A).real.max()) * np.eye(3)
    P, eye = cp.Variable((3, 3), symmetric=True), np.eye(3)
    rows = [P >> margin * eye, A.T @ P + P @ A << -margin * eye, P << cap * eye]
    return cp.Problem(cp.Minimize(cost * cp.trace(P)), rows)


@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize(("margin", "cap"), [(1e-6, 1e3), (1e-12, 1e3), (1.0, 1e10)])
def test_a_small_margin_beside_a_large_cap(margin, cap, cost):
    unstable, stable = lyapunov(margin, cap, 0.3, cost), lyapunov(margin, cap, -0.3, cost)
    unstable.solve(solver=ConeSplit())
    assert unstable.status == "infeasible"
    expected = margin * lyapunov(1.0, 1e4, -0.3, cost).solve("CLARABEL")
    assert stable.solve(solver=ConeSplit()) == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("small", [1e-3, 1e-5, 1e-8])
def test_variances_in_different_units(small):
    """As the first variance vanishes the others keep their correlation, which leaves an angle."""
    d, R = np.array([small, 0.1, 1]), np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    angles = np.linspace(-np.pi, np.pi, 200_001)
    errors = 0.1 * (np.cos(angles) - 0.9), np.cos(angles - np.arccos(-0.9)) - 0.9
    result = conesplit.solve(sdp(G=R * np.outer(d, d), A=op.diagonal(3), b=d**2))
    found = result.X[0] / np.outer(d, d)
    assert result.status == "solved"
    assert np.allclose(np.diag(found), 1, atol=1e-3)
    assert np.linalg.eigvalsh(found)[0] > -1e-3
    assert result.objective / small**2 == pytest.approx(np.hypot(*errors).min() ** 2, rel=2e-3)


@pytest.mark.parametrize("frequency", [1e-4, 1e5, 1e9])
def test_time_constants_far_from_one(frequency):
    w, damping = frequency, 0.05
    A, B, C = np.array([[0, 1], [-w * w, -2 * damping * w]]), np.array([[0], [w * w]]), np.eye(1, 2)
    P, t, zero = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 1)), np.zeros((1, 1))
    M = cp.bmat([[A.T @ P + P @ A, P @ B, C.T], [B.T @ P, -t, zero], [C, zero, -t]])
    peak = cp.Problem(cp.Minimize(t[0, 0]), [M << 0, P >> 0]).solve(solver=ConeSplit())
    assert peak == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-4)


def test_a_multiplier_cannot_buy_the_claim():
    n, rng = 60, np.random.default_rng(0)
    W = np.triu(rng.random((n, n)) < 0.1, 1)
    C = (np.diag((W + W.T).sum(1)) - W - W.T) / 4
    rows = op.vstack([np.ones((1, n * n)), op.diagonal(n)])
    problem, x = sdp(C, rows, [0] + [1] * n), rng.permutation([1.0, -1] * (n // 2))
    y = np.append(-1e7, x * (C @ x))
    S = C - y[0] - np.diag(y[1:])
    best = conesplit.solve(problem)
    bought = conesplit.Result(**{
        **dict.fromkeys(["objective", "dual_objective", "eta", "gap", "seconds"], 0.0),
        "status": "solved", "method": "", "iterations": 0,
        "X": (np.outer(x, x),), "S": (S,), "Z": (0 * S,), "y": y,
    })  # fmt: skip
    residuals = kkt_residuals(problem, bought.point(problem))
    assert max(residuals.eta, residuals.gap) < 1e-6
    assert residuals.objective > 2 * best.objective
    result = conesplit.solve(problem, warm_start=bought)
    assert result.objective == pytest.approx(best.objective, rel=1e-3)
    papers = conesplit.solve(problem, warm_start=bought, overrides={"claim": "eta"})
    assert (papers.status, papers.iterations) == ("solved", 0)


def test_splitting_takes_its_units_from_the_iterate():
    n, rng = 12, np.random.default_rng(0)
    d, C = np.geomspace(1e-5, 1, n), rng.standard_normal((n, n))
    plain = conesplit.solve(sdp(C + C.T, op.diagonal(n), np.ones(n))).objective
    problem = sdp((C + C.T) / np.outer(d, d), op.diagonal(n), d**2)
    table = conesplit.load_spec("auto").to_table()
    table["phases"] = [p for p in table["phases"] if p["name"] == "units-from-iterate"]
    table["phases"][0]["controls"] = ["balance-penalty", "anderson"]
    result = conesplit.solve(problem, table, max_iterations=3000)
    assert (result.status, result.objective) == ("solved", pytest.approx(plain, rel=1e-4))


@pytest.mark.parametrize("method", ["auto", "admm3c"])
def test_the_floor_of_rounding_is_named_promptly(method):
    problem, optimum = planted(0)
    result = conesplit.solve(problem.replace(C=1e12 * problem.C, b=1e12 * problem.b), method)
    assert (result.status, result.objective) == ("stalled", pytest.approx(1e24 * optimum, rel=1e-4))
    assert result.iterations < 1000
    assert any("rounding alone keeps η's complementarity" in text for _, text in result.notes)


def test_inequalities_that_contradict_by_a_small_margin():
    rows = [[None, [1.0, -1]], [None, [-1.0, 1]]]
    problem = sdp(
        [np.eye(2), np.zeros(2)], cones=[PSD(2), Free(2)], A_ineq=rows, ineq_lower=1e-7,
        lower=[None, np.full(2, 1e3)],
    )  # fmt: skip
    assert conesplit.solve(problem, max_iterations=500).status == "infeasible"
