"""A margin counts however it is stated, and in every constraint on its variables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import conesplit
from conesplit import PSD, Free, Nonnegative, sdp
from conesplit.algebra.probing import lone_entries
from conesplit.verify.judge import judge_of
from conesplit_plugins import operators as op
from conesplit_plugins.sets import EigenvalueBounds, FrobeniusBall

EYE, ONE, ZERO = np.eye(3), np.eye(9), np.zeros((9, 9))
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]


def lyapunov_rows(growth, margin, cap):
    """P − S₁ = margin·I, AᵀP + PA + S₂ = 0 and P + S₃ = cap·I."""
    L = op.lyapunov(TURN @ np.array([[-1, 1, 0], [0, -2, 1], [0, 0, growth]]) @ TURN.T).toarray()
    rows = np.block([[ONE, -ONE, ZERO, ZERO], [L, ZERO, ONE, ZERO], [ONE, ZERO, ZERO, ONE]])
    return rows, np.kron([margin, 0, cap], EYE.ravel())


def as_slacks(rows, b):
    return sdp([None] * 4, op.as_operator(rows), b, cones=[PSD(3)] * 4)


def without_a_matrix(rows, b):
    return sdp([None] * 4, aslinearoperator(rows), b, cones=[PSD(3)] * 4)


def as_a_set(rows, b):
    within = [EigenvalueBounds(b[0], b[-1]), None]
    A = op.as_operator(rows[9:18, np.r_[:9, 18:27]])
    return sdp([None] * 2, A, b[9:18], cones=[PSD(3)] * 2, within=within)


def as_the_dual(rows, b):
    """S = C − A*y holds the three slacks, and y holds P."""
    signs = np.repeat([-1, 1, 1], 9)
    basis = np.array([PSD(3).unpack(e).ravel() for e in np.eye(6)])
    A = op.as_operator(basis @ rows[:, :9].T * signs)
    return sdp(list((signs * b).reshape(3, 3, 3)), A, np.zeros(6), cones=[PSD(3)] * 3)


FORMS = [as_slacks, without_a_matrix, as_a_set, as_the_dual]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("margin", "cap"), [(1e-8, 1e3), (1e-6, 1.0)])
def test_an_unstable_system_is_never_proved_stable(form, margin, cap):
    problem = form(*lyapunov_rows(0.1, margin, cap))
    assert conesplit.solve(problem, "admm3c", max_iterations=250).status != "solved"


@pytest.mark.parametrize("form", FORMS)
def test_a_stable_system_is_proved_stable(form):
    problem = form(*lyapunov_rows(-0.1, 1e-6, 1.0))
    assert conesplit.solve(problem, max_iterations=1000).status == "solved"


def test_a_slack_is_found_in_rows_without_a_matrix():
    rows = aslinearoperator(np.array([[1.0, -1, -1, 0], [-1, 1, 0, -1], [1, 1, 0, 0]]))
    problem = sdp([None], rows, [1e-2, 0, 1e4], cones=[Nonnegative(4)])
    assert conesplit.solve(problem, max_iterations=100).status != "solved"


def flaw_at(problem, X):
    judge, point = judge_of(problem), problem.origin()
    point.X = problem.space.pack(X)
    return max(judge.flaws(point, judge.residuals(point), 1e-6, 1e-5))


def test_floors_reach_rows_without_a_matrix():
    rows = aslinearoperator(np.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, -1]]))
    x = np.array([1, 1e-7, 1.1e-7])
    flaw = flaw_at(sdp([None], rows, [*x, 0], cones=[Free(3)]), [x])
    assert flaw.excess > 1
    assert flaw.what == "equality 3 is violated"


@pytest.mark.parametrize("rows", [op.as_operator, aslinearoperator])
def test_a_huge_diagonal_entry_does_not_excuse_a_zero_one(rows):
    """X₀₀ = 0 and X₀₁ = 1 hold to any accuracy, if X₁₁ is large enough."""
    problem = sdp(np.zeros((2, 2)), rows(np.eye(2, 4)), [0, 1])
    assert flaw_at(problem, [np.array([[1e-7, 1], [1, 1e7]])]).excess > 1


def test_nor_does_it_in_the_dual():
    """No y makes [[0, 1], [1, −y]] semidefinite."""
    problem = sdp(1 - np.eye(2), [np.diag([0.0, 1])], [0])
    judge, point = judge_of(problem), problem.origin()
    point.y, point.S = np.array([-1e7]), problem.space.pack([np.array([[1e-7, 1], [1, 1e7]])])
    assert max(judge.flaws(point, judge.residuals(point), 1e-6, 1e-5)).excess > 1


def test_a_large_set_does_not_hide_a_small_one():
    within = [FrobeniusBall(1e6), FrobeniusBall(1e-3)]
    flaw = flaw_at(sdp([None] * 2, cones=[PSD(3)] * 2, within=within), [1e5 * EYE, 1e-3 * EYE])
    assert flaw.excess > 1
    assert flaw.what == "X[1] is outside its set"


def test_least_squares_with_no_constant_takes_its_scales_from_the_target():
    v = np.array([1.0, -1, 1])
    problem = sdp(G=[1e6 * EYE, 1e-3 * np.outer(v, v)], cones=[PSD(3)] * 2, lower=[0, 0])
    result = conesplit.solve(problem, max_iterations=500)
    assert result.status == "solved"
    assert result.objective == pytest.approx(2e-6, rel=1e-3)


@given(st.integers(0, 2**31))
def test_probes_find_the_columns_with_one_entry(seed):
    rng = np.random.default_rng(seed)
    M = rng.standard_normal((6, 12)) * (rng.random((6, 12)) < 0.25)
    columns, rows, entries = lone_entries(op.as_operator(aslinearoperator(M)))
    assert np.array_equal(columns, np.flatnonzero(np.count_nonzero(M, axis=0) == 1))
    assert np.allclose(entries, np.abs(M[:, columns]).max(axis=0, initial=0))
    assert M[rows, columns].all()
