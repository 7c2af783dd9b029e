"""Statuses, statistics, options and warm starts."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

from conesplit import InputError
from conesplit_plugins.cvxpy import ConeSplit, interface

N = 12


def cut():
    M = np.random.default_rng(0).standard_normal((N, N))
    X = cp.Variable((N, N), PSD=True)
    cost = cp.Parameter((N, N), value=M + M.T)
    return cp.Problem(cp.Maximize(cp.trace(cost @ X) + 7), [cp.diag(X) == 1, X >= -0.5])


def result_of(model):
    return model.solver_stats.extra_stats["result"]


def test_statistics_and_silence(capfd):
    model = cut()
    model.solve(solver=ConeSplit())
    stats, result = model.solver_stats, result_of(model)
    assert (stats.solver_name, stats.num_iters) == ("CONESPLIT", result.iterations)
    assert stats.solve_time == result.seconds
    assert stats.setup_time > 0
    assert model.value == pytest.approx(7 - result.objective)
    assert capfd.readouterr() == ("", "")


def test_verbose_shows_the_progress(capfd):
    cut().solve(solver=ConeSplit("admm3c"), verbose=True)
    assert "eta" in "".join(capfd.readouterr()).replace("η", "eta")


def test_options_reach_the_solver():
    model = cut()
    model.solve(solver=ConeSplit("admm3c", tol=1e-2), tol=1e-8, use_quad_obj=False)
    assert result_of(model).method == "admm3c"
    assert result_of(model).eta <= 1e-8
    with pytest.raises(InputError, match="did you mean 'tol'"):
        model.solve(solver=ConeSplit(), toll=1e-3)
    with pytest.raises(InputError, match="sigma"):
        model.solve(solver=ConeSplit(), overrides={"sigma": "large"})


@pytest.mark.parametrize(
    ("option", "hint"),
    [("eps", "'tol'"), ("tol_gap_rel", "'gap_tol'"), ("max_iter", "'max_it"), ("alpha", "'overr")],
)
def test_the_options_of_other_solvers_get_a_hint(option, hint):
    with pytest.raises(InputError, match=f"SCS or Clarabel.*{hint}"):
        cut().solve(solver=ConeSplit(), **{option: 1})


@pytest.mark.parametrize("method", ["admm3c", "interior-point"])
def test_a_solved_model_is_pickled_and_solved_again(method):
    model = cut()
    value = model.solve(solver=ConeSplit(method))
    twin = pickle.loads(pickle.dumps(model))
    assert (twin.value, result_of(twin).status) == (value, "solved")
    (C,) = twin.parameters()
    C.value = 2 * C.value
    assert twin.solve(solver=ConeSplit(method)) == pytest.approx(2 * value - 7, 1e-4)


@pytest.mark.parametrize("stop", [{"max_iterations": 2}, {"callback": lambda progress: True}])
def test_a_limit_keeps_the_iterate(stop):
    model = cut()
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=ConeSplit("admm3c"), **stop)
    assert model.status == "user_limit"
    assert np.isfinite(model.variables()[0].value).all()


@pytest.mark.parametrize("squares", [False, True])
def test_infeasibility_comes_with_a_certificate(squares):
    X, Y = cp.Variable((3, 3), symmetric=True), cp.Variable((3, 3))
    cone, diagonal, floor = X >> 0, cp.diag(X) == 1, 1.5 - np.eye(3) <= Y
    cost = cp.sum_squares(X - 1) if squares else cp.sum(X)
    model = cp.Problem(cp.Minimize(cost), [cone, diagonal, floor, X == Y])
    assert model.solve(solver=ConeSplit()) == np.inf
    S, y, Z, tie = (constraint.dual_value for constraint in model.constraints)
    assert -tie == pytest.approx(Z, abs=1e-6)
    assert np.diag(y) == pytest.approx(S + Z, abs=1e-6)
    assert min(np.linalg.eigvalsh(S)[0], Z.min()) >= -1e-6
    assert np.sum(Z * (1.5 - np.eye(3))) - y.sum() > 0.1


@pytest.mark.parametrize(
    "constraints",
    [lambda x: [x >= 2, x <= 1], lambda x: [x == 2, x == 1], lambda x: [0 * x >= 1, x >= 0]],
)
def test_plain_contradictions_are_infeasible(constraints):
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.sum(x)), constraints(x))
    model.solve(solver=ConeSplit())
    assert model.status == "infeasible"


def test_unboundedness():
    X = cp.Variable((3, 3), PSD=True)
    assert cp.Problem(cp.Maximize(cp.sum(X)), [X[0, 0] == 1]).solve(solver=ConeSplit()) == np.inf


@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_integer_variables_are_refused_by_name(kind):
    x = cp.Variable(2, **{kind: True})
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x <= 1]).solve(solver=ConeSplit())


def test_an_indefinite_quadratic_form_is_refused():
    x, P = cp.Variable(2), cp.psd_wrap(np.array([[1.0, 2], [2, 1]]))
    with pytest.raises(InputError, match="semidefinite"):
        cp.Problem(cp.Minimize(cp.quad_form(x, P)), [x <= 1]).solve(solver=ConeSplit())


def test_a_warm_start_keeps_the_solver_and_saves_iterations(monkeypatch):
    made, make = [], interface.Solver
    monkeypatch.setattr(interface, "Solver", lambda *a, **k: made.append(a) or make(*a, **k))
    model = cut()
    model.solve(solver=ConeSplit("admm3c"))
    (C,) = model.parameters()
    C.value = C.value * (1 + 1e-3 * np.random.default_rng(1).standard_normal((N, N)))
    warm = model.solve(solver=ConeSplit("admm3c"), warm_start=True)
    iterations = model.solver_stats.num_iters
    assert len(made) == 1
    assert model.solve(solver=ConeSplit("admm3c"), warm_start=False) == pytest.approx(warm, 1e-4)
    assert iterations < model.solver_stats.num_iters


def test_a_warm_start_survives_a_change_of_matrix_or_shape():
    x, a = cp.Variable(3), cp.Parameter(3)
    model = cp.Problem(cp.Maximize(cp.sum(x)), [a @ x <= 1, x >= 0, x <= 2])
    for value, optimum in ([1, 2, 2], 1), ([0.8, 2, 2], 1.25), ([1, 0, 0], 5), ([1, 1, 1], 1):
        a.value = np.array(value)
        assert model.solve(solver=ConeSplit(), warm_start=True) == pytest.approx(optimum, 1e-4)
