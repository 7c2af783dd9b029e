"""A solve in slices takes the same steps as a whole one."""

import attrs
import numpy as np
import pytest

import conesplit
from reference import MIXED, assert_solved, planted


@pytest.mark.parametrize("method", ["auto", "interior-point"])
@pytest.mark.parametrize("length", [1, 3])
def test_a_solver_that_is_called_again_goes_on(method, length):
    problem, value = planted(3, MIXED, 12, 3, box=True)
    whole = conesplit.solve(problem, method)
    solver = conesplit.Solver(problem, method, max_iterations=length)
    slices = [solver.solve()]
    while slices[-1].status != "solved" and len(slices) < 50:
        slices.append(solver.solve())
    assert_solved(problem, slices[-1], value)
    assert sum(part.iterations for part in slices) <= whole.iterations
    assert not slices[-1].memo


def test_a_checkpoint_holds_the_latest_iterate(tmp_path):
    problem, path = planted(1, MIXED, 12)[0], tmp_path / "state.npz"
    whole = conesplit.solve(problem)
    for limit in 1, 2, 4, 100:
        result = conesplit.solve(problem, checkpoint=path, max_iterations=limit)
    assert (result.status, result.iterations) == ("solved", whole.iterations)
    assert result.objective == pytest.approx(whole.objective, rel=1e-12)


def test_slices_go_on_in_the_phase_that_they_reached():
    solver = conesplit.Solver(planted(0)[0], "interior-point", tol=1e-30, max_iterations=4)
    assert "stalled" in (solver.solve().status for _ in range(60))


@pytest.mark.parametrize("limit", [4, 100])
def test_a_start_from_another_problem_costs_no_iterations(limit):
    problem = planted(2, MIXED, 12)[0]
    start, other = conesplit.solve(problem, max_iterations=limit), planted(4, MIXED, 12)[0]
    warm = conesplit.solve(other, warm_start=start)
    assert (warm.status, warm.iterations) == ("solved", conesplit.solve(other).iterations)


@pytest.mark.parametrize("damage", [np.negative, lambda array: np.zeros(2)])
def test_a_memo_that_is_no_interior_point_is_passed_over(damage):
    problem, value = planted(2, MIXED, 12)
    start = conesplit.solve(problem, max_iterations=3)
    start = attrs.evolve(start, memo={name: damage(x) for name, x in start.memo.items()})
    result = conesplit.solve(problem, warm_start=start)
    assert_solved(problem, result, value)
    assert result.iterations == conesplit.solve(problem).iterations
