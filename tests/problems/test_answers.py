"""Bounds and rounded answers, against enumeration and the best known values."""

import csv
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit_problems import BIQ, FAP, QAP, Clustering, ExtendedBIQ, MaxCut, Theta, ThetaPlus
from conesplit_problems.assignments import ExchangeSearch

# Each case is an instance, with every feasible answer and its cost worked out from the definition.


def stable_sets(rng, n, kind=Theta):
    A = np.triu(rng.random((n, n)) < 0.4, 1)
    sets = (np.array(x) for x in product((0, 1), repeat=n))
    return kind(A), {tuple(x): x.sum() for x in sets if not x @ A @ x}


def binary(rng, n, kind=BIQ):
    Q = rng.integers(-9, 10, (n, n)) / rng.choice([1, 7])
    return kind(Q), {x: x @ Q @ x for x in product((0, 1), repeat=n)}


def cuts(rng, n):
    W = np.triu(rng.integers(-3, 6, (n, n)), 1)
    sides = product((0, 1), repeat=n)
    return MaxCut(W + W.T), {x: W[np.not_equal.outer(x, x)].sum() for x in sides}


def assignments(rng, n):
    q = min(n, 4)
    A, B = rng.integers(-2, 9, (2, q, q))
    pairs = list(product(range(q), repeat=2))
    costs = {p: sum(A[i, j] * B[p[i], p[j]] for i, j in pairs) for p in permutations(range(q))}
    return QAP(A, B), costs


def plans(rng, n):
    k, W = int(rng.integers(2, 4)), np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.8), 1)
    hard = np.eye(n, k=1) * (rng.random(n) < 0.5) > 0
    same = {x: np.equal.outer(x, x) for x in product(range(k), repeat=n)}
    costs = {x: W[together].sum() for x, together in same.items() if not together[hard].any()}
    return FAP(W + W.T, k, hard=hard), costs


def partitions(rng, n):
    P = rng.integers(0, 4, (n + 1, 2))
    k = int(rng.integers(1, min(n + 1, 3) + 1))
    labels = [x for x in product(range(k), repeat=n + 1) if len(set(x)) == k and x[0] == 0]
    clusters = {x: [P[np.equal(x, c)] for c in range(k)] for x in labels}
    costs = {x: sum(len(c) * c.var(axis=0).sum() for c in cs) for x, cs in clusters.items()}
    return (Clustering(P, k) if n % 2 else Clustering(P @ P.T, k, affinity=True)), costs


CASES = {
    "theta": stable_sets,
    "theta-plus": lambda rng, n: stable_sets(rng, n, ThetaPlus),
    "biq": binary,
    "biq-extended": lambda rng, n: binary(rng, n, ExtendedBIQ),
    "maxcut": cuts,
    "qap": assignments,
    "fap": plans,
    "clustering": partitions,
}
SEEDS, SIZES = st.integers(0, 2**32), st.sampled_from([5, 4, 3, 2, 1])


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=8)
@given(SEEDS, SIZES)
def test_bounds_never_cross_the_optimum(name, seed, n):
    instance, costs = CASES[name](np.random.default_rng(seed), n)
    sense = -1 if instance.relax().maximise else 1
    best = min(sense * cost for cost in costs.values())
    for limit in (1, 20, 5000):
        result = conesplit.solve(instance, max_iterations=limit)
        assert sense * result.bound <= best + 1e-13
        assert result.rounded_objective == pytest.approx(costs[tuple(result.rounded)], abs=1e-9)
        if result.proven_optimal:
            assert sense * result.rounded_objective == pytest.approx(best, rel=1e-6, abs=1e-9)
    assert result.status == "solved"
    assert result.bound == pytest.approx(result.objective, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=12)
@given(SEEDS, SIZES, st.sampled_from([1.0, 0.0, 1e-200, 1e150]))
def test_any_iterate_rounds_to_an_answer_that_lifts_at_its_cost(name, seed, n, scale):
    rng = np.random.default_rng(seed)
    instance, costs = CASES[name](rng, n)
    problem = instance.relax()
    X = problem.space.unpack(scale * rng.standard_normal(problem.space.dimension))
    kept, answer = X[0].copy(), instance.round(X)
    assert np.array_equal(X[0], kept)
    assert np.array_equal(answer, instance.round(X))

    (lifted,) = instance.lift(answer)
    x = problem.space.pack([lifted])
    assert problem.reported(problem.C @ x) == pytest.approx(costs[tuple(answer)], abs=1e-9)
    assert np.allclose(problem.A @ x, problem.b)
    assert np.linalg.eigvalsh(lifted)[0] > -1e-12
    assert np.trace(lifted) <= problem.structure.trace_bound + 1e-12
    assert np.allclose(problem.A_ineq @ x, problem.limits.project(problem.A_ineq @ x))
    assert problem.box is None or np.allclose(x, problem.box.project(x))


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=6)
@given(SEEDS)
def test_a_lifted_optimum_rounds_to_an_optimum(name, seed):
    instance, costs = CASES[name](np.random.default_rng(seed), 5)
    best = (max if instance.relax().maximise else min)(costs, key=costs.get)
    answer = instance.round(instance.lift(np.array(best)))
    assert costs[tuple(answer)] == pytest.approx(costs[best], abs=1e-9)


@pytest.mark.parametrize("name", ["theta", "biq", "qap", "fap", "clustering"])
@settings(max_examples=3)
@given(SEEDS, SIZES)
def test_a_search_leads_from_the_worst_answer_to_the_best(name, seed, n):
    instance, costs = CASES[name](np.random.default_rng(seed), n)
    ranked = sorted(costs, key=costs.get, reverse=instance.relax().maximise)
    worst, X = np.array(ranked[-1]), [np.eye(instance.relax().space.cones[0].size)]
    first, again = ([tuple(x) for x in instance.improve(worst, X, 4e8)] for _ in range(2))
    assert first == again
    assert pytest.approx(costs[ranked[0]], abs=1e-9) in [costs[answer] for answer in first]
    assert tuple(worst) == ranked[-1]
    assert not list(instance.improve(worst, X, 0.0))


@given(SEEDS)
def test_qap_exchanges_agree_with_recomputed_costs(seed):
    rng = np.random.default_rng(seed)
    instance, p = QAP(*rng.standard_normal((2, 5, 5))), rng.permutation(5)
    (cost,), (changes,) = ExchangeSearch(instance.A, instance.B).exchanges(p[None])
    for r, s in product(range(5), repeat=2):
        exchanged = p.copy()
        exchanged[[r, s]] = p[[s, r]]
        assert cost + changes[r, s] == pytest.approx(instance.cost(exchanged))


def test_no_plan_is_given_when_the_hard_edges_cannot_be_kept():
    assert FAP(np.zeros((3, 3)), 2, hard=np.ones((3, 3))).round([np.eye(3)]) is None


def test_clusters_far_from_the_origin_keep_their_digits():
    instance = Clustering(1e9 + np.array([0, 1, 10, 11]), 2)
    assert instance.round([np.zeros((4, 4))]).tolist() == [0, 0, 1, 1]
    assert instance.cost(np.array([0, 0, 1, 1])) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("name", "file", "proven"),
    [
        ("qap", "qaplib/chr12a.dat", True),
        ("qap", "qaplib/had12.dat", True),
        ("qap", "qaplib/esc16f.dat", True),
        ("biq", "biq/gka1b.sparse", True),
        ("biq", "biq/gka8a.sparse", False),
    ],
)
def test_best_known_values(data, name, file, proven):
    rows = csv.DictReader((data / "best-known.csv").read_text().splitlines())
    best = next(float(row["best_known"]) for row in rows if f"/{row['instance']}." in file)
    problem = conesplit.read(data / file, name)
    for limit in (1, 20):
        assert conesplit.solve(problem, max_iterations=limit).bound <= best
    result = conesplit.solve(problem)
    assert result.bound <= best == result.rounded_objective
    assert result.proven_optimal == proven
