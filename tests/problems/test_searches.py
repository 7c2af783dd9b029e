"""The local searches' own laws, and how a solve spends work on them."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit_problems import QAP, Theta, generators
from conesplit_problems.effort import rounds, until_settled
from conesplit_problems.plans import PlanAnnealing
from conesplit_problems.stable_sets import SwapSearch

SEEDS = st.integers(0, 2**32)
RING = np.roll(np.eye(5), 1, axis=1)


class Scripted(Theta):
    """A ring of five, which rounds to one vertex. θ is 2.24, so any two are optimal."""

    def __init__(self, *script, then=lambda: None):
        super().__init__(RING)
        self.script, self.then, self.asked, self.work = script, then, 0, None

    def round(self, X):
        return np.eye(5, dtype=int)[0]

    def improve(self, answer, X, work):
        self.work = work
        for found in self.script:
            self.asked += 1
            self.then()
            yield np.array(found)


def test_the_best_answer_is_kept_and_a_proof_ends_the_search():
    worse = conesplit.solve(Scripted([0, 0, 0, 0, 0]))
    assert (worse.rounded_objective, worse.proven_optimal) == (1, False)
    instance = Scripted([0, 0, 0, 0, 0], [0, 1, 0, 1, 0], [1, 0, 1, 0, 0])
    result = conesplit.solve(instance)
    assert result.rounded.tolist() == [0, 1, 0, 1, 0]
    assert (result.rounded_objective, result.proven_optimal, instance.asked) == (2, True, 2)


def test_an_interrupt_ends_the_search():
    interrupt = threading.Event()
    instance = Scripted(*[[0, 0, 0, 0, 1]] * 3, then=interrupt.set)
    assert conesplit.solve(instance, interrupt=interrupt).status == "solved"
    assert instance.asked == 1


def test_the_work_follows_the_share_and_the_iterations_alone():
    def work(iterations, **share):
        conesplit.solve(instance := Scripted(), "admm", max_iterations=iterations, **share)
        return instance.work

    assert work(2, search=0) is None
    assert work(2, search=0.5) == 2 * work(2, search=0.25)
    assert work(2) == work(2) < work(6)
    with pytest.raises(conesplit.InputError, match="search must be finite"):
        work(2, search=-1)


@given(st.floats(0, 1e5), st.floats(0, 50), st.floats(1, 50), st.integers(1, 20))
def test_rounds_spend_nearly_all_the_work_and_no_more(work, opening, step, shortest):
    lengths = list(rounds(work, opening, step, shortest, 100))
    left = work - sum(opening + steps * step for steps in lengths)
    assert -1e-6 <= left < opening + shortest * step + 1e-6
    assert all(shortest // 2 <= steps <= 100 for steps in lengths)


def test_a_record_must_be_reached_three_more_times():
    costs = [5, 5, 4, 6, 4, 4, 4, 3]
    assert list(until_settled(costs, float, 5)) == costs[:-1]


@settings(max_examples=15)
@given(SEEDS, st.integers(1, 70), st.sampled_from([0.0, 0.1, 0.6, 1.0]))
def test_swaps_keep_the_set_stable_and_as_large_as_a_greedy_one(seed, n, density):
    adjacency = Theta(np.random.default_rng(seed).random((n, n)) < density).adjacency
    x = SwapSearch(adjacency, seed).run(np.zeros(n), 3 * n)
    assert x @ adjacency @ x == 0
    assert x.sum() >= n / (1 + adjacency.sum(axis=1).max())


def test_swaps_find_the_largest_code_that_corrects_a_deletion():
    code = generators.code_graph("1dc", 8)
    assert SwapSearch(code.adjacency).run(np.zeros(256), 5000).sum() == 30


def test_starts_pick_one_optimum_out_of_their_mean():
    rng, size = np.random.default_rng(0), 6
    sets = np.kron(np.eye(20), np.ones(size))[:, rng.permutation(20 * size)]
    X = sets.T @ sets
    graph = Theta((X == 0) & (rng.random(X.shape) < 0.7))
    assert all(start @ X @ start == size**2 for start in graph._greedy(X, 4, rng))

    optima, qap = [np.roll(np.arange(7), k) for k in range(7)], QAP(np.eye(7), np.eye(7))
    Y = sum(qap.lift(p)[0] for p in optima)
    assert qap._starts(Y, rng)[0].tolist() in [p.tolist() for p in optima]


@settings(max_examples=10)
@given(SEEDS)
def test_a_sweep_keeps_the_prices_and_at_zero_sheds_weight(seed):
    rng = np.random.default_rng(seed)
    W = np.triu(rng.random((15, 15)), 1)
    annealing = PlanAnnealing(W + W.T, np.zeros(15, int), 4)
    for temperature in (0.0, 0.0, 1.0, 0.3):
        before = W[annealing.plan[:, None] == annealing.plan].sum()
        annealing.sweep(temperature)
        assert annealing.prices == pytest.approx((W + W.T) @ np.eye(4)[annealing.plan])
        assert temperature or W[annealing.plan[:, None] == annealing.plan].sum() < before


def test_interior_point_iterations_count_for_more_than_splitting_ones():
    dear, cheap = Scripted(), Scripted()
    conesplit.solve(dear, "interior-point", max_iterations=3)
    conesplit.solve(cheap, "admm", max_iterations=3)
    assert dear.work > 2 * cheap.work
