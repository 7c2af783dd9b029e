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
