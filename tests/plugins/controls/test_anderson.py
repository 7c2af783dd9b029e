import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conesplit
from conesplit_plugins.controls import anderson
from conesplit_plugins.solvers.direct import Direct
from conesplit_problems import BIQ, QAP, generators
from reference import assert_solved, planted


@given(st.integers(0, 999))
def test_the_running_history_against_least_squares(seed):
    rng, memory = np.random.default_rng(seed), 3
    F, G = 9 + rng.standard_normal((8, 40)), rng.standard_normal((8, 40))
    history = anderson.History(memory, 40, 0.0)
    assert history.extrapolate(F[0], G[0]) is None
    for k in range(1, 8):
        dF, dG = (np.diff(past[max(k - memory, 0) : k + 1], axis=0) for past in (F, G))
        expected = F[k] - np.linalg.lstsq(dG.T, G[k])[0] @ dF
        np.testing.assert_allclose(history.extrapolate(F[k], G[k]), expected, atol=1e-4)


def test_acceleration_saves_iterations():
    problem = generators.random_biq(50).relax()
    plain = conesplit.solve(problem, overrides={"anderson.enabled": False})
    fast = conesplit.solve(problem)
    assert_solved(problem, fast, plain.objective)
    assert fast.iterations < 0.7 * plain.iterations


@pytest.mark.parametrize("tau", [1.0, 1.618])
def test_any_sweep_can_be_accelerated(tau):
    order = ["box", "equality", "cone", "equality"]
    steps = [{"use": "sweep", "order": order}, {"use": "multiplier", "tau": tau}]
    problem, value = planted(2, box=True)
    plain, fast = (
        conesplit.solve(problem, {"steps": steps, "controls": c}) for c in ([], ["anderson"])
    )
    assert_solved(problem, fast, value)
    assert fast.iterations < plain.iterations


@pytest.mark.parametrize("tau", [1.0, 1.618])
@pytest.mark.parametrize("plus", [False, True], ids=["no box", "box"])
@pytest.mark.parametrize(
    ("step", "order"),
    [
        ("sweep", ["box", "equality", "cone", "equality"]),
        ("sweep", ["equality", "cone", "equality", "box"]),
        ("sgs", ["cone", "equality", "box"]),
        ("jacobi", ["cone", "equality", "box"]),
    ],
)
def test_acceleration_keeps_every_block_whose_past_matters(step, order, plus, tau):
    steps = [{"use": step, "order": order}, {"use": "multiplier", "tau": tau}]
    problem = generators.random_graph(20, 0.3, plus=plus).relax()
    plain, fast = (
        conesplit.solve(problem, {"steps": steps, "controls": c}, max_iterations=3000)
        for c in (["balance-penalty"], ["balance-penalty", "anderson"])
    )
    assert_solved(problem, fast, plain.objective)
    assert fast.iterations < plain.iterations


@pytest.mark.parametrize(
    ("instance", "value"),
    [(BIQ([[-3 / 7]]), -3 / 7), (QAP([[7, -1], [-1, 6]], [[-1, 6], [4, 7]]), 25)],
)
def test_a_constant_residual_does_not_throw_the_iterate_away(instance, value):
    first = "face" if isinstance(instance, QAP) else "cone"
    steps = [{"use": "sweep", "order": [first, "polyhedron"]}, {"use": "multiplier", "tau": 1}]
    spec = {"steps": steps, "controls": ["balance-penalty", "anderson"]}
    assert_solved(instance.relax(), conesplit.solve(instance, spec, max_iterations=200), value)


def test_the_history_shrinks_to_fit(monkeypatch):
    problem, made, history = generators.random_biq(50).relax(), [], anderson.History
    monkeypatch.setattr(anderson, "memory_limit", lambda: 10 * 8 * 4.5 * problem.space.dimension)
    monkeypatch.setattr(anderson, "History", lambda *a: made.append(a[0]) or history(*a))
    assert_solved(problem, conesplit.solve(problem))
    assert made == [4]


def test_acceleration_repeats_no_linear_solve(monkeypatch):
    calls, solve = [], Direct.solve
    monkeypatch.setattr(Direct, "solve", lambda *a: calls.append(1) or solve(*a))
    steps = [{"use": "sweep", "order": ["cone", "equality"]}, {"use": "multiplier", "tau": 1}]
    problem, value = planted(2)
    result = conesplit.solve(problem, {"steps": steps, "controls": ["anderson"]})
    assert_solved(problem, result, value)
    assert len(calls) == result.iterations


def test_reflection_lengthens_the_step(monkeypatch):
    problem, seen = generators.random_biq(5).relax(), []
    steps = [{"use": "sweep", "order": ["cone", "polyhedron"]}, {"use": "multiplier", "tau": 1}]
    monkeypatch.setattr(anderson.History, "extrapolate", lambda _, f, g: seen.append((f, g)))
    for reflection in 0.0, 0.6:
        controls = [{"use": "anderson", "reflection": reflection}]
        conesplit.solve(problem, {"steps": steps, "controls": controls}, max_iterations=3)
    (plain, step), (reflected, _) = seen
    assert step.any()
    np.testing.assert_allclose(reflected, plain + 0.6 * step)
