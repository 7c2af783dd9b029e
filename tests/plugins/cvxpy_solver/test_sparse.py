"""Hermitian blocks are recovered from CVXPY's real form, and sparse blocks are split."""

import cvxpy as cp
import numpy as np
import pytest

from conesplit import PSD, Hermitian
from conesplit.model import deferred
from conesplit_plugins.cvxpy import ConeSplit, interface, sparsity
from cvxpy_checks import solved

FORCED = {"chordal.payoff": 0.0, "chordal.merging": False}


def hermitian(seed, n, width=None):
    M = np.random.default_rng(seed).standard_normal((n, n, 2)) @ [1, 1j]
    M = np.triu(np.tril(M, n if width is None else width))
    return M + M.conj().T


def matrices(problem):
    return [cone for cone in problem.space.cones if isinstance(cone, PSD)]


def was_split(model):
    notes = model.solver_stats.extra_stats["result"].notes
    return any(note.startswith("chordal: split") for _, note in notes)


def test_hermitian_variables_are_blocks_with_complex_duals():
    C, X, Y = hermitian(0, 4), *(cp.Variable((4, 4), hermitian=True) for _ in range(2))
    rows = [X >> 0, Y >> 0, cp.real(cp.trace(X + Y)) == 1]
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X) + cp.trace(Y))), rows)
    problem, least = solved(model), np.linalg.eigvalsh(C)[0]
    assert (problem.space.cones, problem.b.size) == ((Hermitian(4),) * 2, 1)
    assert model.value == pytest.approx(least, rel=1e-5)
    assert rows[0].dual_value == pytest.approx(C - least * np.eye(4), abs=1e-5)


def test_a_real_block_that_only_resembles_an_embedding_stays_real():
    R, x = cp.Variable((2, 2), symmetric=True), cp.Variable()
    J, one = np.array([[0, 1], [-1, 0]]), np.diag([1.0, 0.0])
    corners = [(x * J, R + one), (x * J + abs(J), R), (x * abs(J), R), (0 * J, R), (x * J + J, R)]
    rows = [cp.bmat([[R, corner.T], [corner, last]]) >> 0 for corner, last in corners]
    problem = solved(cp.Problem(cp.Minimize(cp.trace(R) - x), rows))
    assert matrices(problem) == [PSD(4)] * 4 + [Hermitian(2)]


def test_a_hermitian_distance_is_least_squares():
    G, X = hermitian(1, 3), cp.Variable((3, 3), hermitian=True)
    distance = cp.sum_squares(cp.real(X - G)) + cp.sum_squares(cp.imag(X - G))
    assert solved(cp.Problem(cp.Minimize(distance), [X >> 0])).G is not None
    values, Q = np.linalg.eigh(G)
    assert X.value == pytest.approx((Q * np.maximum(values, 0)) @ Q.conj().T, abs=1e-5)


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_the_dual_of_a_banded_inequality_is_completed(part):
    B, t = part(hermitian(2, 12, 2)), cp.Variable()
    model = cp.Problem(cp.Minimize(t), [inequality := t * np.eye(12) >> B])
    solved(model, overrides=FORCED)
    values, Q = np.linalg.eigh(B)
    assert (t.value, was_split(model)) == (pytest.approx(values[-1], rel=1e-5), True)
    assert inequality.dual_value == pytest.approx(np.outer(Q[:, -1], Q[:, -1].conj()), abs=1e-3)


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_an_infeasible_inequality_has_a_full_certificate(part):
    B, x = part(hermitian(3, 10, 2)), cp.Variable(10)
    model = cp.Problem(cp.Minimize(x[0]), [cp.diag(x) >> B, cp.sum(x) <= B.trace().real + 1])
    solved(model, "infeasible", overrides=FORCED)
    assert was_split(model)


def test_a_parameter_may_change_the_pattern():
    C, X = cp.Parameter((10, 10), symmetric=True), cp.Variable((10, 10), PSD=True)
    model = cp.Problem(cp.Minimize(cp.trace(C @ X)), [cp.trace(X) == 1])
    for width in 1, 3:
        C.value = hermitian(width, 10, width).real
        model.solve(solver=ConeSplit(overrides=FORCED))
        assert was_split(model)
        assert model.value == pytest.approx(np.linalg.eigvalsh(C.value)[0], rel=1e-5)


@pytest.fixture
def B(monkeypatch):
    """A tridiagonal matrix of an order that now counts as large."""
    monkeypatch.setattr(sparsity, "_LARGE_ORDER", 20)
    monkeypatch.setattr(deferred, "LARGE_ORDER", 20)
    return hermitian(4, 20, 1).real


def test_a_large_sparse_inequality_is_solved_with_no_full_matrix(B):
    t = cp.Variable()
    model = cp.Problem(cp.Minimize(t), [inequality := t * np.eye(20) >> B])
    assert solved(model, overrides=FORCED).b.size == 1
    assert model.solver_stats.extra_stats["result"].factors[0].shape[1] <= 2
    assert t.value == pytest.approx(np.linalg.eigvalsh(B)[-1], rel=1e-5)
    assert (inequality.dual_value * B).sum() == pytest.approx(t.value, rel=1e-5)


def test_a_dual_without_a_solution_leads_back_to_the_model(B):
    t = cp.Variable()
    model = cp.Problem(cp.Minimize(t), [t * np.eye(20) >> B, t <= 0])
    assert solved(model, "infeasible").b.size > 200


def test_a_solution_of_the_dual_is_checked_on_the_model(B, monkeypatch):
    t = cp.Variable()
    model = cp.Problem(cp.Minimize(t), [t * np.eye(20) >> B])
    assert solved(model).b.size == 1
    monkeypatch.setattr(interface, "is_solution", lambda *arguments: False)
    assert solved(model).b.size == 210
