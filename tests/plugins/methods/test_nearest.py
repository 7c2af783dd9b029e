"""Least squares by `auto`: which phase solves what, by an η that is recomputed here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy import sparse

import conesplit
from conesplit import PSD, InputError, Problem
from conesplit_plugins.steps.newton import Newton
from conesplit_problems import QAP, Clustering, NearestCorrelation, generators
from reference import planted
from staging import staged


def assert_nearest(problem, result):
    """X is the cone's nearest point to G + A*y + Z, and is feasible and complementary."""
    assert result.status == "solved", result.notes
    (cone,), (y, y_ineq) = problem.space.cones, np.split(result.y, [problem.b.size])
    X, Z = cone.pack(result.X[0]), cone.pack(result.Z[0])
    pulled = problem.G + problem.A.T @ y + problem.A_ineq.T @ y_ineq + Z
    values, vectors = np.linalg.eigh(cone.unpack(pulled))
    assert norm(X - cone.pack(vectors * np.maximum(values, 0) @ vectors.T)) <= 2e-6 * (1 + norm(X))
    assert norm(problem.A @ X - problem.b) <= 2e-6 * (1 + norm(problem.b))
    s = problem.limits.project(problem.g - y_ineq)
    assert norm(problem.A_ineq @ X - s) <= 2e-6 * (1 + norm(s))
    assert norm(X - problem.sets.project(X - Z)) <= 3e-6 * (1 + norm(X))


def distant(problem, factor):
    return problem.least_squares(-factor * problem.C)


@pytest.mark.parametrize(
    "problem",
    [
        distant(generators.random_graph(20, 0.3, plus=True).relax(), 10),
        distant(generators.random_biq(12, 0.5).relax(), 10),
        distant(planted(0, inequalities=4, box=True)[0], 300),
        distant(Clustering(9 + np.random.default_rng(0).normal(size=(15, 3)), 3).relax(), 100),
    ],
    ids=["easy sets", "corner", "inequalities", "face"],
)
def test_a_distant_point_is_projected_in_fewer_iterations_than_by_abcd(problem):
    result = conesplit.solve(problem)
    assert_nearest(problem, result)
    assert result.phase == "nearest"
    assert conesplit.solve(problem, "abcd", max_iterations=result.iterations).status != "solved"


def test_a_near_point_is_left_to_abcd():
    G = np.random.default_rng(0).uniform(-0.5, 0.5, (30, 30))
    problem = NearestCorrelation(G + G.T, lower=-0.3).relax()
    result = conesplit.solve(problem)
    assert_nearest(problem, result)
    assert {entry.phase for entry in result.history} == {"abcd"}


@pytest.mark.parametrize(("factor", "again"), [(1, False), (1000, True)])
def test_a_face_with_no_interior_gets_multipliers_for_the_whole_cone(factor, again):
    problem = distant(QAP(*np.random.default_rng(0).integers(0, 10, (2, 5, 5))).relax(), factor)
    result = conesplit.solve(problem, max_iterations=3000)
    assert_nearest(problem, result)
    assert result.phase == "nearest-off-face"
    assert any("smaller multipliers" in note for _, note in result.notes) == again
    e = problem.structure.face.exposing
    assert (abs(result.y @ e) / (e @ e) * norm(problem.A.T @ e) < 500 * norm(problem.G)) == again


def test_newton_is_not_returned_to_once_it_has_done_no_better(monkeypatch):
    monkeypatch.setattr(Newton, "advance", lambda self, state: None)
    problem = distant(generators.random_graph(16, 0.3).relax(), 100)
    eager = {"forecast.cost": 1e-3, "interior-point-forecast.enabled": False}
    result = conesplit.solve(problem, overrides=eager)
    assert_nearest(problem, result)
    (lost,) = [when for when, note in result.notes if "abcd-newton has done no better" in note]
    assert "abcd-newton" not in {entry.phase for entry in result.history if entry.iteration > lost}


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.floats(0.01, 100), st.floats(0.01, 100))
def test_a_curved_turn_ends_where_turns_in_its_two_blocks_do(seed, q, sigma):
    C = np.random.default_rng(seed).standard_normal(6)
    problem = Problem([PSD(3)], C, Q=q * sparse.eye_array(6))
    state, _, advance = staged(problem, {"use": "curved-sweep", "order": ["cone"]}, sigma=sigma)
    advance(), advance()
    T = state.T.copy()
    assert pytest.approx(problem.space.project(-sigma * C) / (1 + sigma * q)) == T
    state.refresh()
    assert pytest.approx(T, abs=1e-9) == state.T
    for name in "cone", "quadratic":
        state.minimise(name)
        assert pytest.approx(T, abs=1e-9) == state.T


def test_a_curved_sweep_refuses_any_other_Q():
    problem = Problem([PSD(2)], np.ones(3), Q=np.diag([1.0, 2.0, 1.0]))
    with pytest.raises(InputError, match="multiple of the identity"):
        staged(problem, {"use": "curved-sweep", "order": ["cone"]})


def test_a_phase_of_a_reduced_problem_looks_for_a_floor_in_the_stated_one():
    problem = planted(0, inequalities=3)[0].least_squares()
    phase = {
        "name": "own",
        "steps": [{"use": "sweep", "order": ["cone", "equality", "inequality", "box"]}],
    }
    result = conesplit.solve(problem, {"phases": [phase | {"controls": ["stall"]}]}, tol=1e-7)
    assert_nearest(problem, result)


def test_a_refusal_names_only_the_weakest_condition():
    with pytest.raises(InputError, match=r"it needs least-squares$"):
        conesplit.solve(planted(0)[0], "admm-squares")
