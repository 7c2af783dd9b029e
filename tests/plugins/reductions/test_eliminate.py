"""Sparse Gauss-Jordan elimination, and the dual form that it leads to."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Problem, Space, testing
from conesplit.plugin import Context, Entry, Iterate
from conesplit_plugins.reductions import echelon
from reference import MIXED, assert_solved

SEEDS = st.integers(0, 2**32 - 1)
ALWAYS = Entry("reduction", "eliminate", {"saving": 0})


def short_rows(rng, m, n):
    """Rows of about three entries, and four more that depend on them."""
    A = rng.choice([-2, -1, 1, 3], (m, n)) * (rng.random((m, n)) < 3 / n)
    return rng.permutation(np.vstack([A, A[0] - A[1], 0.1 * A[2] + 0.7 * A[3], A[4], 0 * A[0]]))


def example(seed):
    rng, space = np.random.default_rng(seed), Space(MIXED)
    n = space.dimension
    A, v = short_rows(rng, 2 * n // 3, n), rng.standard_normal(n)
    X, y = space.project(v), rng.standard_normal(len(A))
    problem = Problem(space, y @ A + X - v, A, A @ X)
    return testing.Planted(problem, Iterate(X, y, y[:0], X - v, 0 * X))


@given(SEEDS)
def test_elimination_finds_the_rank_and_keeps_the_null_space(seed):
    A = short_rows(np.random.default_rng(seed), 25, 30)
    matrix, rows, columns, steps = echelon.eliminated(sparse.csr_array(A))
    B, rank = matrix.toarray(), np.linalg.matrix_rank(A)
    assert rows.size == rank == np.count_nonzero(B.any(axis=1))
    assert np.array_equal(B[:, columns] != 0, np.eye(len(A))[:, rows])
    for step in steps:
        A = step @ A
    assert np.allclose(A, B, rtol=0, atol=1e-10)


@pytest.mark.parametrize("rounds", [1, 50])
@given(seed=SEEDS)
def test_the_laws_hold_however_far_elimination_goes(rounds, seed):
    planted = example(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(echelon, "_MOST_ROUNDS", rounds)
        testing.check_reduction(Context(planted.problem).build(ALWAYS), planted)


def test_dense_rows_are_left_as_they_are():
    A = sparse.block_diag([np.random.default_rng(0).standard_normal((40, 50)), [[1.0, -1]]])
    assert echelon.eliminated(sparse.csr_array(A)).rows.tolist() == [40]


def test_rows_that_contradict_each_other_give_a_certificate():
    A = [[1, -1, 0, 0], [0, 1, -1, 0], [1, 0, -1, 0]]
    problem = Problem([conesplit.Nonnegative(4)], np.ones(4), A, [0, 0, 1])
    spec = {"reductions": [{"use": "eliminate", "saving": 0}], "steps": ["interior-point"]}
    result = conesplit.solve(problem, spec)
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert np.allclose(result.certificate["y"], [-1, -1, 1])


def toeplitz(C):
    """Minimise ⟨C, X⟩ over the Toeplitz X ⪰ 0 with a unit diagonal, by a row for each tie."""
    cone = PSD(len(C))
    place = np.zeros(C.shape, dtype=int)
    place[cone.entries()] = place[cone.entries()[::-1]] = np.arange(cone.dimension)
    i, j = np.triu_indices(len(C) - 1)
    eye = sparse.eye_array(cone.dimension, format="csr")
    A = sparse.vstack([eye[[place[0, 0]]], eye[place[i, j]] - eye[place[i + 1, j + 1]]])
    return Problem([cone], cone.pack(C), A, np.arange(A.shape[0]) == 0)


@pytest.mark.parametrize("method", ["auto", "interior-point"])
def test_a_moment_problem_is_solved_for_its_moments(method):
    C = np.random.default_rng(0).standard_normal((70, 70))
    problem = toeplitz(C + C.T)
    result = conesplit.solve(problem, method, overrides={"symmetry.enabled": False})
    # The extreme points are the matrices cos((i − j) t).
    lags = np.subtract.outer(*[np.arange(70)] * 2)
    sums = np.bincount(abs(lags).ravel(), (C + C.T).ravel())
    least = (np.cos(np.outer(np.linspace(0, np.pi, 50_000), np.arange(70))) @ sums).min()
    assert_solved(problem, result, least)
    assert [note for _, note in result.notes if "leave" in note] == [
        "the 2416 equalities leave 69 variables: solving for those"
    ]


def test_a_small_problem_and_one_with_few_rows_are_left_alone():
    whole = toeplitz(np.eye(70))
    for problem in toeplitz(np.eye(10)), whole.replace(A=whole.A[:1200], b=whole.b[:1200]):
        assert Context(problem).build(Entry("reduction", "eliminate")) is None
