import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

import conesplit
from reference import planted


@pytest.fixture
def counts():
    """Gives each BLAS two threads, as a process may start with, and tells their counts."""
    pools = ThreadpoolController().select(user_api="blas")
    before = [pool.num_threads for pool in pools.lib_controllers]

    def change(counts):
        for pool, count in zip(pools.lib_controllers, counts, strict=True):
            pool.set_num_threads(count)
        with pools.limit():
            pass

    change([2] * len(before))
    yield lambda: [pool.num_threads for pool in pools.lib_controllers]
    change(before)


def test_overlapping_solves_leave_the_count_as_it_was(counts):
    problem, before, during = planted(0)[0], counts(), []
    first_runs, second_runs, first_ended = (threading.Event() for _ in range(3))

    def solve(started, until):
        def hold(_):
            started.set()
            assert until.wait(60)
            during.extend(counts())
            return True

        return conesplit.solve(problem, callback=hold)

    with ThreadPoolExecutor(2) as executor:
        first = executor.submit(solve, first_runs, second_runs)
        assert first_runs.wait(60)
        second = executor.submit(solve, second_runs, first_ended)
        first.result()
        first_ended.set()
        second.result()
    assert (counts(), set(during)) == (before, {1})


def test_a_solve_inside_another_gives_the_count_back(counts):
    problem, before, after_inner = planted(0)[0], counts(), []

    def inner(_):
        conesplit.solve(problem, threads=1, max_iterations=1)
        after_inner.append(counts())
        return True

    conesplit.solve(problem, threads=2, callback=inner)
    assert after_inner[0] == counts() == before
