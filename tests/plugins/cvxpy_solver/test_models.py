"""Models as people write them: the form that is solved, and the KKT conditions of the answer."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conesplit import PSD, Free, Nonnegative, SecondOrder, load_spec
from conesplit.plugin import Context
from conesplit_plugins.cvxpy import ConeSplit
from cvxpy_checks import solved

N = 6
EDGES = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]).T


def symmetric(seed, n=N):
    M = np.random.default_rng(seed).standard_normal((n, n))
    return M + M.T


def shape(problem):
    return problem.space.cones, problem.b.size, problem.A_ineq.shape[0], problem.box is not None


@pytest.mark.parametrize("attributes", [["PSD"], ["symmetric"], [], ["PSD", "nonneg"]])
def test_theta_plus_is_one_block_with_a_box(attributes):
    X, mask = cp.Variable((5, 5), **dict.fromkeys(attributes, True)), np.zeros((5, 5))
    mask[*EDGES] = mask[*EDGES[::-1]] = 1
    constraints = [X >= 0, cp.multiply(mask, X) == 0, cp.trace(X) == 1, X == X.T]
    constraints += [] if "PSD" in attributes else [X >> 0]
    model = cp.Problem(cp.Maximize(cp.sum(X)), constraints)
    assert shape(solved(model)) == ((PSD(5),), 6, 0, True)
    assert model.value == pytest.approx(np.sqrt(5), rel=1e-5)
    assert constraints[2].dual_value == pytest.approx(np.sqrt(5), rel=1e-4)
    for constraint in constraints[:2]:
        assert np.array_equal(constraint.dual_value, constraint.dual_value.T)


def test_a_bordered_matrix_is_one_block():
    Y, x = cp.Variable((N, N), symmetric=True), cp.Variable((N, 1))
    lifted = cp.bmat([[Y, x], [x.T, np.ones((1, 1))]])
    constraints = [lifted >> 0, cp.diag(Y) == x[:, 0], Y >= 0, x >= 0]
    model = cp.Problem(cp.Minimize(cp.trace(symmetric(0) @ Y)), constraints)
    assert shape(solved(model)) == ((PSD(N + 1),), N + 1, 0, True)


def test_variables_tied_to_a_block_are_part_of_it():
    Z, Y, x = cp.Variable((N + 1, N + 1), PSD=True), cp.Variable((N, N)), cp.Variable(N)
    constraints = [Z[:N, :N] == Y, Z[N, :N] == x, Z[N, N] == 1, cp.diag(Y) == x, Y >= 0, x >= 0]
    model = cp.Problem(cp.Minimize(cp.trace(symmetric(0) @ Y)), constraints)
    assert shape(solved(model)) == ((PSD(N + 1),), N + 1, 0, True)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_tightest_bound_gets_the_multiplier():
    x = cp.Variable(3, bounds=[-4, 4])
    loose, tight, never = x <= 3, 2 * x <= np.array([2, 10, 2]), x <= np.inf
    model = cp.Problem(cp.Maximize(np.array([1, 2, -3]) @ x), [loose, tight, never])
    assert shape(solved(model)) == ((Free(3),), 0, 0, True)
    assert x.value == pytest.approx([1, 3, -4], abs=1e-4)
    assert loose.dual_value == pytest.approx([0, 2, 0], abs=1e-4)
    assert tight.dual_value == pytest.approx([0.5, 0, 0], abs=1e-4)


def test_cone_variables_become_blocks():
    t, u, w = cp.Variable(), cp.Variable(3), cp.Variable(2, nonneg=True)
    constraints = [cp.SOC(t + 1, 2 * u), cp.sum(u) + cp.sum(w) == -1, u[0] - w[1] + t <= 5]
    problem = solved(cp.Problem(cp.Minimize(t + cp.sum(w)), constraints))
    assert shape(problem) == ((SecondOrder(4), Nonnegative(2)), 1, 1, False)


def test_an_lmi_is_solved_through_its_dual():
    n, y, t = 30, cp.Variable(3), cp.Variable()
    M = symmetric(0, n) + sum(y[k] * symmetric(k + 1, n) for k in range(3))
    model = cp.Problem(cp.Minimize(t), [M << t * np.eye(n), y[0] >= 0.1, cp.sum(y) == 0])
    problem = solved(model)
    assert model.value == pytest.approx(np.linalg.eigvalsh(M.value)[-1], rel=1e-4)
    reduced = Context(problem).reduced(load_spec("auto").reductions).problem
    assert reduced.b.size <= 4


DISTANCES = {
    "sum_squares": lambda D: 3 * cp.sum_squares(D),
    "square": lambda D: cp.sum(cp.square(D)),
    "frobenius": lambda D: 2 * cp.norm(D, "fro"),
}


@pytest.mark.parametrize("distance", DISTANCES)
def test_a_distance_reaches_the_least_squares_form(distance):
    X, G = cp.Variable((N, N), PSD=True), np.random.default_rng(1).standard_normal((N, N))
    model = cp.Problem(cp.Minimize(DISTANCES[distance](X - G)), [cp.diag(X) == 1, X >= -0.2])
    problem = solved(model)
    assert shape(problem) == ((PSD(N),), N, 0, True)
    assert problem.space.unpack(problem.G)[0] == pytest.approx((G + G.T) / 2)


def test_the_nearest_psd_matrix_clips_the_eigenvalues():
    X, G = cp.Variable((N, N), PSD=True), symmetric(2)
    solved(cp.Problem(cp.Minimize(cp.norm(G - X, "fro"))), method="abcd")
    values, Q = np.linalg.eigh(G)
    assert X.value == pytest.approx((Q * np.maximum(values, 0)) @ Q.T, abs=1e-5)


def test_a_feasible_target_is_at_distance_zero():
    X = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(cp.norm(X - np.eye(3), "fro")), [cp.diag(X) == 1])
    solved(model)
    assert model.value == pytest.approx(0, abs=1e-6)


def test_weights_that_keep_the_cones_are_scaled_away():
    X, v = cp.Variable((N, N), PSD=True), cp.Variable(3)
    cost = cp.sum_squares(X - symmetric(3)) + cp.sum_squares(cp.multiply([1, 2, 5], v) - 1)
    constraints = [cp.trace(X) + cp.sum(v) == 2, v <= 0.1, v >= -0.3]
    assert solved(cp.Problem(cp.Minimize(cost + X[0, 1] - v[2]), constraints)).G is not None


OTHER_QUADRATICS = {
    "inequality": lambda X, G: (cp.sum_squares(X - G), [cp.sum(X) <= 1, X[0, 0] + X[1, 1] >= 3]),
    "weighted": lambda X, G: (cp.sum_squares(cp.multiply(1 + np.abs(G), X - G)), []),
    "partial": lambda X, G: (cp.sum_squares(X[0] - G[0]) + cp.trace(X), []),
    "product": lambda X, G: (cp.sum_squares(G @ X - np.eye(N)), [cp.trace(X) == 1]),
    "weighted norm": lambda X, G: (cp.norm(cp.multiply(1 + np.abs(G), X - G), "fro"), []),
}


@pytest.mark.parametrize("name", OTHER_QUADRATICS)
def test_other_squares_arrive_as_Q_with_their_value(name):
    cost, constraints = OTHER_QUADRATICS[name](cp.Variable((N, N), PSD=True), symmetric(4))
    problem = solved(model := cp.Problem(cp.Minimize(cost), constraints))
    is_norm = any(isinstance(cone, SecondOrder) for cone in problem.space.cones)
    assert (problem.Q is None) == is_norm == ("norm" in name)
    result = model.solver_stats.extra_stats["result"]
    assert result.objective == pytest.approx(model.value, rel=1e-5)


@pytest.mark.parametrize("name", ["inequality", "partial"])
def test_a_method_that_takes_no_Q_gets_a_cone(name):
    cost, constraints = OTHER_QUADRATICS[name](cp.Variable((N, N), PSD=True), symmetric(4))
    assert solved(cp.Problem(cp.Minimize(cost), constraints), method="admm-direct").Q is None


@pytest.mark.parametrize("unit", [1, 100])
def test_a_lasso_is_well_scaled_in_any_unit(unit):
    rng, x = np.random.default_rng(7), cp.Variable(10)
    A, b = rng.standard_normal((30, 10)), 10 * unit * rng.standard_normal(30)
    model = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 20 * unit * cp.norm1(x)))
    model.solve(solver=ConeSplit("admm3c"), max_iterations=400)
    assert model.status == "optimal"
    assert np.abs(2 * A.T @ (A @ x.value - b)).max() == pytest.approx(20 * unit, rel=1e-3)


def test_a_singular_quadratic_form():
    x, F = cp.Variable(4), np.random.default_rng(5).standard_normal((2, 4))
    cost = cp.quad_form(x, cp.psd_wrap(F.T @ F)) + x[0]
    solved(cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1, cp.abs(x) <= 2]))


def test_a_hermitian_variable():
    H = symmetric(6, 3) + 1j * (np.tri(3) - np.tri(3).T)
    X = cp.Variable((3, 3), hermitian=True)
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(H @ X))), [X >> 0, cp.real(cp.trace(X)) == 1])
    solved(model)
    assert model.value == pytest.approx(np.linalg.eigvalsh(H)[0], rel=1e-4)


@settings(max_examples=20)
@given(st.integers(0, 999), st.sets(st.integers(0, 10)), st.integers(0, 2), st.booleans())
def test_any_mixture_meets_the_kkt_conditions(seed, chosen, objective, declared):
    X, v = cp.Variable((3, 3), symmetric=declared), cp.Variable(3)
    G, M = symmetric(seed, 3), symmetric(seed + 1, 3)
    optional = [
        X >= -0.1,
        X[0] <= v + 1,
        cp.trace(X) + cp.sum(v) == 1,
        X << 2 * np.eye(3),
        X[:2, :2] >> 0.01 * np.eye(2),
        cp.norm(v) <= 1 + X[0, 0],
        v >= 0,
        X == X.T,
        v[:2] == X[2, :2],
        X[0, 1] == X[1, 2],
        cp.sum(v) * M / 20 + np.eye(3) >> 0,
    ]
    constraints = [X >> 0, X <= 3, X >= -3, v >= -2, v <= 2, *(optional[k] for k in chosen)]
    stacked = cp.hstack([cp.vec(X - G, order="F"), v - M[0]])
    costs = cp.trace(G @ X) + M[0] @ v, cp.sum_squares(stacked), cp.norm(stacked)
    solved(cp.Problem(cp.Minimize(costs[objective]), constraints))
