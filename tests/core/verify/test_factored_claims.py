"""What is said of a point on patterns, against the same point in full matrices."""

import math

import attrs
import numpy as np
import pytest

from conesplit import PSD, Free, Hermitian, Nonnegative, Problem, Space
from conesplit.model import patterns
from conesplit.plugin import Iterate, Structure, kkt_residuals
from conesplit.verify import inertia, negative
from conesplit.verify.factored import Evidence
from conesplit.verify.judge import judge_of

N = 12


@pytest.fixture(autouse=True)
def both_blocks_on_patterns(monkeypatch):
    monkeypatch.setattr(patterns, "_LEAST_ORDER", N)


@pytest.fixture
def by_lanczos(monkeypatch):
    monkeypatch.setattr(negative, "_SMALL", 0)
    monkeypatch.setattr(inertia, "_MOST_ORDER", -1)
    monkeypatch.setattr(inertia, "_MOST_THIN", -1)


def banded(rng, kind):
    M = rng.standard_normal((N, N, 2)) @ [1, 1j if kind is Hermitian else 0]
    M = np.triu(np.tril(M + M.conj().T, 2), -2)
    return M if kind is Hermitian else M.real


def example(seed, kinds=(PSD, Hermitian), tail=()):
    """A problem with one row, and a point of it in full and on the patterns, where S = C − A*y."""
    rng, space = np.random.default_rng(seed), Space([*(kind(N) for kind in kinds), *tail])
    rest = [rng.standard_normal(cone.size) for cone in tail]
    C = space.pack([*(banded(rng, kind) for kind in kinds), *rest])
    trace = space.pack([*(np.eye(N) for _ in kinds), *(np.ones(cone.size) for cone in tail)])
    problem = Problem(space, C, trace[None], [3.0], structure=Structure(trace_bound=3.0))
    factors = {k: banded(rng, kind)[:, 2:5] for k, kind in enumerate(kinds)}
    X = space.pack([*(R @ R.conj().T for R in factors.values()), *(-x for x in rest)])
    full = Iterate(X, np.array([-0.5]), np.zeros(0), C + 0.5 * trace, 0 * C)
    kept = patterns.places(problem.compact.space)
    return (
        problem,
        full,
        Iterate(X[kept], full.y, full.y_ineq, full.S[kept], 0 * C[kept], factors=factors),
    )


def least(problem, S, k):
    return np.linalg.eigvalsh(problem.space.unpack(S)[k])[0]


@pytest.mark.parametrize("tail", [(), (Nonnegative(4),), (Free(2), Nonnegative(3))])
def test_each_term_is_that_of_the_full_matrices(tail):
    problem, full, point = example(0, tail=tail)
    judge = judge_of(problem.compact)
    for scale in 1.0, 0.01:  # the second must not be answered from the first
        ours, theirs = (attrs.evolve(p, S=scale * p.S) for p in (point, full))
        expected = kkt_residuals(problem, theirs).terms
        assert judge.residuals(ours).terms == pytest.approx(expected, rel=1e-9, abs=1e-14)


def test_the_bound_is_that_of_the_full_matrices():
    problem, full, point = example(1)
    lowest = min(least(problem, full.S, k) for k in range(2))
    found = judge_of(problem.compact).appraise(point, (), 1e-6)
    assert found.bound == pytest.approx(-1.5 + 3 * lowest, rel=1e-9)
    assert found.probable_bound is found.failure_probability is None


def test_a_slack_that_differs_from_S_is_allowed_for():
    problem, full, point = example(2, [PSD])
    evidence, identity = Evidence(problem.compact, 1e-6), problem.compact.A.toarray()[0]
    depth = evidence.depth(0, point, point.S - 0.25 * identity, certain=True)
    assert depth == pytest.approx(0.25 - least(problem, full.S, 0))


def test_only_the_probable_bound_rests_on_lanczos(by_lanczos):
    problem, full, point = example(3)
    found, blocks = (
        judge_of(problem.compact).appraise(point, (), 1e-6),
        problem.space.unpack(full.S),
    )
    discs = min((2 * np.maximum(S.diagonal().real, 0) - abs(S).sum(axis=1)).min() for S in blocks)
    best = -1.5 + 3 * min(least(problem, full.S, k) for k in range(2))
    assert found.bound == pytest.approx(-1.5 + 3 * discs, rel=1e-9)
    assert found.bound <= found.probable_bound <= best
    assert found.failure_probability == pytest.approx(2e-7, rel=1e-9)


@pytest.mark.parametrize("certain", [True, False])
@pytest.mark.parametrize("kind", [PSD, Hermitian])
@pytest.mark.parametrize("excess", [0.8, 1.2])
def test_a_block_is_held_to_each_diagonal_entrys_allowance(kind, excess, certain, request):
    if not certain:
        request.getfixturevalue("by_lanczos")
    problem, full, point = example(4, [kind])
    (cone,), diagonal = problem.compact.space.cones, np.geomspace(1, 1e4, N)
    scaled = problem.space.unpack(full.S)[0] / np.sqrt(np.outer(diagonal, diagonal))
    allowances = np.full(cone.dimension, math.nan)
    depth = -np.linalg.eigvalsh(scaled)[0]
    allowances[cone.index(*np.diag_indices(N))] = diagonal * depth / excess
    evidence = Evidence(problem.compact, 1e-6)
    found = evidence.scaled_depth(0, point, point.S, allowances)
    assert found == 1 if excess < 1 else found >= excess
    assert evidence.failure == pytest.approx(0 if certain else 2e-7, rel=1e-9)


def test_a_block_that_its_least_allowance_covers_needs_no_second_test():
    problem, full, point = example(5, [PSD])
    evidence, depth = Evidence(problem.compact, 1e-6), -least(problem, full.S, 0)
    for share, passes in (2.0, True), (0.6, False):
        found = evidence.scaled_depth(0, point, point.S, np.full(point.S.size, share * depth))
        assert found == pytest.approx(1 / share)
        assert (found <= 1) == passes
