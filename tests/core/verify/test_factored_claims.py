"""What is said of a point on patterns, against the same point in full matrices."""

import math

import attrs
import numpy as np
import pytest
from scipy import sparse

from conesplit import PSD, Free, Hermitian, Nonnegative, Problem, Space
from conesplit.model import patterns
from conesplit.model.original import Original
from conesplit.plugin import Iterate, Structure, is_solution, kkt_residuals
from conesplit.verify import factored, inertia, negative
from conesplit.verify.factored import Evidence
from conesplit.verify.flaws import into_cone
from conesplit.verify.judge import judge_of
from conesplit.verify.margins import _tight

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


@pytest.mark.parametrize("tail", [(), (Nonnegative(4),)])
def test_each_flaw_is_that_of_the_full_matrices(tail):
    problem, full, point = example(6, tail=tail)
    found, expected = (
        [flaw.excess for flaw in judge.flaws(at, judge.residuals(at), 1e-6, 1e-4)]
        for judge, at in ((judge_of(problem.compact), point), (judge_of(problem), full))
    )
    assert min(expected) > 1
    # A block on a pattern is first held to its least allowance, which can only ask for more.
    assert found[:2] + found[3:] == pytest.approx(expected[:2] + expected[3:], rel=0.2)
    assert expected[2] <= found[2] * (1 + 1e-9) <= 20 * expected[2]


def test_a_block_after_one_on_a_pattern_is_still_moved_into_its_cone():
    problem, _, point = example(0, [PSD], [Nonnegative(4)])
    inside = into_cone(problem.compact.space, point.X, np.ones(point.X.size))
    assert point.X[-4:].min() < 0
    np.testing.assert_array_equal(inside, np.append(point.X[:-4], np.maximum(point.X[-4:], 0)))


def test_a_block_on_a_pattern_that_dwarfs_its_margin_is_taken_for_singular():
    space = example(0, [PSD])[0].compact.space
    margins, slack = np.full(space.dimension, 1e-9), space.cones[0].pack(np.eye(N))
    np.testing.assert_array_equal(_tight(space, margins, slack), margins)


def test_a_dual_relaxation_is_bounded_by_the_whole_of_X():
    class Total(Original):
        dual, cost, lift = True, None, None

        def round(self, X):
            return None

        def bound(self, X):
            return X[0].sum()

    problem, full, point = example(7, [PSD])
    compact = attrs.evolve(problem.compact, instance=Total())
    found = judge_of(compact).appraise(point, (), 1e-6)
    assert found.bound == pytest.approx(problem.space.unpack(full.X)[0].sum())


@pytest.mark.parametrize(("size", "unit"), [(1.0, None), (1e-6, 100), (0.0, 1)])
def test_the_blocks_share_what_S_may_be_outside_its_cone(size, unit, monkeypatch):
    """A Hermitian block's real form has each eigenvalue twice, and its factor each column."""
    problem, _, point = example(8)
    compact, asked = problem.replace(C=size * problem.C).compact, []
    S = np.resize(2 * size, compact.C.size)
    monkeypatch.setattr(
        factored, "negative_part", lambda *given: asked.append(given) or negative.NegativePart(0, 0)
    )
    point = attrs.evolve(compact.origin(), S=S, factors=point.factors)
    Evidence(compact, 1e-5).cone_terms(point, exact=True)
    sizes = np.linalg.norm([S, compact.C], axis=1)
    allowed = 1e-5 * (1 + sizes.min() if unit is None else unit * (sizes.sum() or 1))
    assert [target for *_, target in asked] == pytest.approx(0.98 * allowed * np.sqrt([0.5, 1]))
    U, R = asked[1][1], point.factors[1]
    whole = negative.real_form(sparse.csr_array(R @ R.conj().T)).toarray()
    np.testing.assert_allclose(U @ U.T, whole, atol=1e-12)


class Doubling(Original):
    """An instance whose costs are twice the relaxation's, and whose answers all cost 1."""

    dual, lift = False, None

    def __init__(self, dual):
        self.dual = dual

    def round(self, X):
        return np.zeros(1)

    def cost(self, answer):
        return 1.0

    def value(self, relaxed):
        return 2 * relaxed


def test_an_instance_gets_the_certain_bound_and_the_probable_one_in_its_own_costs(monkeypatch):
    problem, _, point = example(3)
    certain = judge_of(problem.compact).bound(point)
    # A random test that wrongly finds S semidefinite must reach the probable bound alone.
    monkeypatch.setattr(factored, "negative_part", lambda *_: negative.NegativePart(0, 0, False))
    judge, dual = (
        judge_of(attrs.evolve(problem.compact, instance=Doubling(dual))) for dual in (False, True)
    )
    found = judge.appraise(point, (), 1e-6)
    assert found.bound <= 2 * certain < -20
    assert found.probable_bound == pytest.approx(2 * -1.5)
    assert not found.proven_optimal
    assert judge.appraise(point, (), 1.01 * (1 - found.bound)).proven_optimal
    assert dual.appraise(point, (), 1e-6).probable_bound is None


def test_a_claim_asks_for_a_bound_as_sharp_as_its_tolerance(monkeypatch):
    problem, _, point = example(0, [PSD])
    asked = []
    monkeypatch.setattr(
        factored, "negative_part", lambda *given: asked.append(given) or negative.NegativePart(0, 0)
    )
    for tol in 1e-6, 1e-9:
        is_solution(problem.compact, point, tol, 1e-4)
    assert asked[-1][-1] == pytest.approx(asked[0][-1] / 1000)
