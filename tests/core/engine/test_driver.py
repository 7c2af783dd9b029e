"""The driver's promises: honest statuses, repeatable runs, re-solves, and good manners."""

import subprocess
import sys
import threading

import attrs
import numpy as np
import pytest
import threadpoolctl
from hypothesis import given
from hypothesis import strategies as st

import conesplit
from conesplit import InputError, Registry, Solver
from conesplit.plugin import hookimpl
from conesplit_problems import generators
from reference import MIXED, assert_solved, eta, planted


def solve_with(observe, problem, **options):
    """Solve by admm3c with one more control."""

    class Watcher:
        def __init__(self, context):
            self.start, self.observe = lambda run: None, observe

    class Plugin:
        @hookimpl
        def conesplit_controls(self):
            return {"watcher": Watcher}

    spec = conesplit.load_spec("admm3c").to_table()
    spec["controls"].append("watcher")
    return conesplit.solve(problem, spec, registry=Registry([Plugin()]), **options)


@given(st.integers(0, 99), st.integers(1, 30))
def test_eta_is_the_papers_residual_at_any_iterate(seed, iterations):
    problem, _ = planted(seed, MIXED, inequalities=3, box=True)
    problem = problem.replace(limits=conesplit.Box(problem.limits.lower, np.full(3, np.inf)))
    result = conesplit.solve(problem, "admm3c", max_iterations=iterations)
    assert (result.status, result.iterations) == ("iteration_limit", iterations)
    assert result.eta == pytest.approx(eta(problem, result))


def test_a_control_cannot_claim_solved():
    with pytest.raises(InputError, match="reason to stop"):
        solve_with(lambda run: run.stop("solved"), planted(0)[0])


def test_solved_needs_the_gap_too():
    problem = planted(0)[0]
    loose, tight = (conesplit.solve(problem, "admm3c", tol=1e-2, gap_tol=g) for g in (1, 1e-9))
    assert loose.status == tight.status == "solved"
    assert tight.gap <= 1e-9 < loose.gap


def test_every_way_to_stop_returns_an_iterate():
    def press_control_c(run):
        if run.iteration == 3:
            raise KeyboardInterrupt

    problem, event = planted(0)[0], threading.Event()
    event.set()
    results = [
        solve_with(press_control_c, problem),
        conesplit.solve(problem, interrupt=event),
        conesplit.solve(problem, callback=lambda progress: progress.iteration > 0),
        conesplit.solve(problem, time_limit=1e-9),
    ]
    assert [r.status for r in results] == ["interrupted"] * 3 + ["time_limit"]
    assert all(r.eta == pytest.approx(eta(problem, r)) and r.iterations <= 3 for r in results)


def test_an_unreachable_tolerance_stalls_at_the_best_iterate():
    problem = planted(0)[0]
    result = conesplit.solve(problem, "admm3c", tol=1e-30, overrides={"patience": 100})
    assert result.status == "stalled"
    assert eta(problem, result) < 1e-12


def test_runs_repeat_and_are_silent_and_frozen(capfd):
    problem = generators.random_graph(60, 0.3, plus=True).relax()
    first, second = conesplit.solve(problem), conesplit.solve(problem)
    np.testing.assert_array_equal(first.X[0], second.X[0])
    assert tuple(capfd.readouterr()) == ("", "")
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        first.status = "solved"


def test_threads_are_set_for_the_solve_and_then_restored():
    def threads():
        return {
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        }

    during = []
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        conesplit.solve(planted(0)[0], callback=lambda _: during.append(threads()))
        assert threads() == before
    assert during[-1] == {1}


@pytest.mark.parametrize(
    "instance",
    [generators.random_biq(45), generators.random_qap(6), generators.random_clustering(50, 3)],
)
def test_a_solution_is_a_warm_start_for_itself(instance):
    cold = conesplit.solve(instance, tol=1e-7)
    assert conesplit.solve(instance, warm_start=cold).iterations <= 2 < cold.iterations


def test_a_re_solve_keeps_the_factorisation_and_the_iterate():
    problem, _ = planted(3, box=True)
    solver = Solver(problem, "admm3c")
    assert solver.solve().counts["factorisations"] == 1
    C, lower = (problem.space.unpack(x)[0] for x in (problem.C, problem.box.lower))
    for change in ({"C": C + 1e-3 * np.eye(6)}, {"b": 1.0001 * problem.b}, {"lower": lower - 1e-4}):
        before = solver.problem.fingerprint
        solver.update(**change)
        warm, cold = solver.solve(), conesplit.solve(solver.problem, "admm3c")
        assert solver.problem.fingerprint != before
        assert_solved(solver.problem, warm, cold.objective)
        assert "factorisations" not in warm.counts
        assert warm.iterations < cold.iterations


def test_branching_on_a_bound_drops_the_declared_structure():
    solver = Solver(generators.hamming_graph(3, [1], plus=True))
    assert solver.solve().objective == pytest.approx(4, abs=1e-4)
    solver.update(upper=1 / 8)
    assert solver.problem.structure.easy_sets is None
    assert_solved(solver.problem, solver.solve(), 4)


def test_no_optional_library_is_loaded_and_the_core_stands_alone():
    script = """
import sys, conesplit, conesplit.plugin, conesplit.cli
assert not [name for name in sys.modules if name.startswith("conesplit_")]
conesplit.Registry()
optional = {"clarabel", "cvxpy", "dask", "distributed", "hypothesis", "matplotlib", "scs"}
assert not optional & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def correlation(cost=1.0, size=1.0):
    M = np.random.default_rng(0).standard_normal((8, 8))
    rows = [np.diag(e) for e in np.eye(8)]
    return conesplit.sdp(cost * (M + M.T), rows, np.full(8, size), lower=0)


@pytest.mark.parametrize("method", ["auto", "admm3c"])
@pytest.mark.parametrize(("cost", "size"), [(1e-8, 1), (1e-8, 1e8), (1, 1e-8), (1e-9, 1e-9)])
def test_tiny_data_do_not_pass_for_solved(method, cost, size):
    expected = cost * size * conesplit.solve(correlation()).objective
    result = conesplit.solve(correlation(cost, size), method)
    assert result.status == "solved"
    assert result.objective == pytest.approx(expected, rel=1e-3, abs=0)


def test_tiny_data_hide_neither_a_ray_nor_a_row():
    eye = np.eye(2)
    assert conesplit.solve(conesplit.sdp(-1e-7 * eye)).status == "unbounded"
    result = conesplit.solve(conesplit.sdp(G=0 * eye, A=[1e-7 * eye], b=[1e-7]))
    np.testing.assert_allclose(result.X[0], eye / 2, atol=1e-3)


def test_a_changed_problem_forgets_what_its_class_knew():
    problem = generators.hamming_graph(3, [1]).relax()
    assert conesplit.solve(problem.replace(C=problem.C / 2)).rounded is None
    result = conesplit.solve(problem.replace(b=5 * problem.b), "hpe-2ebd")
    assert (result.objective, result.bound) == (pytest.approx(20, rel=1e-4), None)


def test_a_problem_keeps_its_own_copy_of_the_data():
    b = np.ones(1)
    problem = conesplit.sdp(np.eye(2), [np.eye(2)], b)
    b[0] = 3
    assert conesplit.solve(problem).objective == pytest.approx(1)


def test_a_solver_with_a_checkpoint_can_be_updated(tmp_path):
    solver = Solver(conesplit.sdp(np.eye(2), [np.eye(2)], 1), checkpoint=tmp_path / "run.npz")
    solver.solve()
    solver.update(b=2)
    assert solver.solve().objective == pytest.approx(2)
    with pytest.raises(InputError, match="not numeric"):
        solver.update(C=[[1, 2], [3]])


def test_an_improving_ray_of_an_infeasible_problem_is_not_unboundedness():
    rows = [np.diag([0.0, 1, 1]), np.array([[0.0, 0, 0], [0, 0, 1], [0, 1, 0]])]
    for entry, status in (1.1, "infeasible"), (0.9, "unbounded"):
        assert (
            conesplit.solve(conesplit.sdp(np.diag([-1, 0, 0]), rows, [1, entry])).status == status
        )


def test_divergence_ends_as_a_stall():
    result = conesplit.solve(correlation(), "admm3c", overrides={"tau": 50})
    assert result.status == "stalled"
    assert np.isfinite(result.eta)
