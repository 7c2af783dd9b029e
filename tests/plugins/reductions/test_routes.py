"""Chordal decomposition of blocks that are kept on a pattern, beside the other routes."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Hermitian, testing
from conesplit.model import deferred
from conesplit.plugin import Context, Entry, certify, sparse_problem
from reference import assert_solved
from sparse_blocks import sparse_planted

SEEDS, KINDS = st.integers(0, 2**32 - 1), st.sampled_from([PSD, Hermitian])
OPTIONS = {"payoff": 0.0, "merging": False}
FORCED = {f"chordal.{name}": value for name, value in OPTIONS.items()}


def on_pattern(problem):
    """A small problem as a large sparse one is kept."""
    C = sparse.csr_array(problem.C[None])
    with mock.patch.multiple(deferred, LARGE_ORDER=1, _SPARSE_SHARE=np.inf):
        return sparse_problem(problem.cones, C, problem.A, problem.b)


def banded(n, rows=None):
    """A pentadiagonal cost, with a unit diagonal or else a few rows that are as full as it is."""
    rng, cone, k = np.random.default_rng(0), PSD(n), np.arange(n)
    used = np.concatenate([cone.index(k[: n - d], k[d:]) for d in range(3)])

    def packed(values):
        places = np.arange(len(values)).repeat(used.size), np.tile(used, len(values))
        return sparse.csr_array((values.ravel(), places), (len(values), cone.dimension))

    C = packed(rng.standard_normal((1, used.size)) + 6 * (np.arange(used.size) < n))
    if rows:
        A = rng.standard_normal((rows, used.size))
        return sparse_problem([cone], C, packed(A), A[:, :n].sum(axis=1))
    A = sparse.csr_array((np.ones(n), (k, used[:n])), (n, cone.dimension))
    return sparse_problem([cone], C, A, np.ones(n))


@settings(max_examples=2, phases=[Phase.generate])
@given(SEEDS, KINDS, st.integers(1, 2))
def test_the_dense_chordal_and_low_rank_routes_agree(seed, kind, rank):
    example = sparse_planted(seed, kind, 10, rank=rank)
    problem, value = example.problem, example.problem.C @ example.point.X
    results = [
        conesplit.solve(problem, overrides={"chordal.enabled": False}),
        conesplit.solve(problem, overrides=FORCED),
        conesplit.solve(on_pattern(problem), overrides=FORCED),
        conesplit.solve(problem, "low-rank"),
    ]
    for result in results:
        assert_solved(problem, result, value)
    was_split = [any(note.startswith("chordal:") for _, note in r.notes) for r in results]
    assert was_split == [False, True, True, False]
    assert [r.factors[1] is not None for r in results] == [False, False, True, True]


@settings(max_examples=4)
@given(SEEDS, KINDS, st.booleans())
def test_laws(seed, kind, bounds):
    example = sparse_planted(seed, kind, bounds=bounds)
    compact = example.problem.compact
    point = compact.pack(example.problem.unpack(example.point))
    reduction = Context(compact).build(Entry("reduction", "chordal", OPTIONS))
    testing.check_reduction(reduction, testing.Planted(compact, point))
    there = reduction.forward(point)
    assert np.linalg.matrix_rank(reduction.recover(there).factors[1], rtol=1e-3) == 2
    assert pytest.approx(there.X) == reduction.forward(reduction.backward(there)).X


def test_nothing_is_of_the_size_of_a_full_matrix():
    problem = banded(n := 1500)
    tracemalloc.start()
    result = conesplit.solve(problem, "interior-point", max_iterations=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.factors[0].shape[0] == n
    assert peak < 8 * n * n


def test_a_checkpoint_holds_the_factor(tmp_path):
    problem, saved = on_pattern(sparse_planted(0).problem), []

    def look(progress):
        if (tmp_path / "run.npz").exists():
            saved.append(conesplit.load_result(tmp_path / "run.npz"))
        return bool(saved)

    overrides = FORCED | {"checkpoint.first": 0.0}
    conesplit.solve(problem, overrides=overrides, checkpoint=tmp_path / "run.npz", callback=look)
    assert saved[0].factors[1].shape[0] == 12
    assert_solved(problem, conesplit.solve(problem, overrides=FORCED, warm_start=saved[0]))


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_ray_is_soon_left_to_full_matrices(status):
    problem = banded(12, rows=2 if status == "unbounded" else None)
    problem = problem.replace(C=-problem.C)
    if status == "infeasible":
        A = sparse.vstack([problem.A, sparse.eye_array(1, 78, k=1)])
        problem = problem.replace(A=A, b=np.append(problem.b, 2.0))
    problem = problem.replace(C=problem.C + np.eye(1, 78, k=11)[0])  # a ring, which has fill
    result = conesplit.solve(on_pattern(problem), overrides=FORCED, max_iterations=60)
    assert result.status == status
    assert any("a factor cannot prove" in note for _, note in result.notes)


def test_a_ray_that_is_left_over_from_the_cliques_is_passed_over():
    problem = banded(12)
    assert certify(problem, problem.compact.origin()) is None
    rng = np.random.default_rng(2)
    C = sparse.diags_array([rng.standard_normal(400 - d) for d in (1, 2)], offsets=[1, 2])
    result = conesplit.solve(conesplit.sdp(C + C.T))
    assert result.status == "unbounded"


def test_a_contradiction_is_no_error_where_its_certificate_would_not_fit(monkeypatch):
    monkeypatch.setattr("conesplit.support.memory.memory_limit", lambda: 2**26)
    n = 3000
    C = sparse.diags_array([np.arange(n - 1) % 20 > 0] * 2, offsets=[1, -1], dtype=float)
    problem = conesplit.sdp(C, [sparse.eye_array(n), 0 * C], [1.0, 1.0])
    result = conesplit.solve(problem, "interior-point", overrides=FORCED | {"merging": True})
    assert result.status == "stalled"
    assert any("seems to be no solution" in note for _, note in result.notes)


@pytest.mark.parametrize("method", ["auto", "interior-point"])
def test_a_pattern_is_split_even_when_the_time_is_up(method):
    result = conesplit.solve(on_pattern(banded(12)), method, overrides=FORCED, time_limit=1e-9)
    assert result.status == "time_limit"
    assert result.factors[0] is not None


def test_a_ray_on_a_pattern_is_not_completed():
    problem = banded(12).compact
    reduction = Context(problem).build(Entry("reduction", "chordal", OPTIONS))
    assert not reduction.recover_ray(reduction.problem.origin()).factors


def test_auto_prices_cliques_against_a_factor():
    def first_note(problem, **overrides):
        return conesplit.solve(problem, overrides=overrides, max_iterations=1).notes[0][1]

    assert first_note(banded(900, rows=3)).startswith("chordal: split")
    assert first_note(banded(900, rows=3), **{"chordal.enabled": False}).startswith("low-rank")
