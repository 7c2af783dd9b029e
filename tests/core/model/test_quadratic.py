"""Stating a quadratic objective: what Q means, and which ones are refused."""

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import conesplit
from conesplit import PSD, Free, Hermitian, InputError, Problem, SecondOrder
from conesplit.algebra import definite
from conesplit.testing.strategies import SEEDS
from conesplit_plugins.formats.writing import write_sdpa


def action(Q):
    return LinearOperator(Q.shape, lambda x: Q @ x, dtype=Q.dtype)


FORMS = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, action])


def on_vectors(Q, **more):
    return conesplit.sdp(np.ones(Q.shape[0]), cones=[Free(Q.shape[0])], Q=Q, **more)


@FORMS
@given(seed=SEEDS)
def test_q_acts_on_the_blocks_stacked_by_columns(form, seed):
    rng, cones = np.random.default_rng(seed), [PSD(3), SecondOrder(2), Hermitian(2)]
    F = rng.standard_normal((4, 15)) + 1j * rng.standard_normal((4, 15))
    problem = conesplit.sdp(cones=cones, Q=form(F.conj().T @ F))
    x = rng.standard_normal(problem.space.dimension)
    flat = np.concatenate([block.ravel(order="F") for block in problem.space.unpack(x)])
    assert problem.objective.value(x, x[:0]) == pytest.approx(np.linalg.norm(F @ flat) ** 2 / 2)


@FORMS
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_a_fault_of_q_is_found_at_any_scale(form, scale):
    rng = np.random.default_rng(0)
    F, d = rng.standard_normal((5, 30)), np.geomspace(1, 100, 30)
    Q, v = F.T @ F, np.linalg.svd(F)[2][-1]
    units = scale * np.outer(d, d)
    assert on_vectors(form(units * Q)).Q is not None
    with pytest.raises(InputError, match="not positive semidefinite"):
        on_vectors(form(units * (Q - 1e-6 * np.outer(v, v))))
    with pytest.raises(InputError, match="not symmetric"):
        on_vectors(form(units * (Q + 1e-6 * np.eye(30, k=1))))


@pytest.mark.parametrize(
    "Q", [[[1, 0], [0, -1e-40]], [[1, 1e-20], [1e-20, 0]], [[1e40, 2e10], [2e10, 1e-20]]]
)
def test_a_large_entry_hides_no_fault_of_a_matrix(Q):
    with pytest.raises(InputError, match="not positive semidefinite"):
        on_vectors(np.array(Q))


def test_a_matrix_with_no_narrow_band_is_probed(monkeypatch):
    monkeypatch.setattr(definite, "_LARGEST_BAND", 0)
    F = sparse.hstack([np.ones((50, 1)), sparse.eye_array(50)])
    assert on_vectors(F.T @ F).Q is not None
    with pytest.raises(InputError, match="not positive semidefinite"):
        on_vectors(F.T @ F - 1e-6 * sparse.eye_array(51))


def test_only_the_action_on_symmetric_matrices_counts():
    transpose = np.eye(9)[np.arange(9).reshape(3, 3).T.ravel()]
    assert np.allclose(conesplit.sdp(Q=transpose).Q.toarray(), np.eye(6))
    skew = np.eye(9) - transpose
    F = np.random.default_rng(0).standard_normal((9, 9)) @ skew
    assert conesplit.sdp(Q=F.T @ F).Q is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"C": np.eye(2), "Q": np.eye(3)}, r"Q has shape \(3, 3\), expected \(4, 4\)"),
        ({"C": np.eye(2), "Q": np.full((4, 4), np.nan)}, "Q holds NaN"),
        ({"C": np.eye(2), "Q": action(np.full((4, 4), np.nan))}, "Q gives NaN"),
        ({"C": np.eye(2), "Q": LinearOperator((4, 4), lambda x: x + 1)}, "not linear"),
        ({"C": np.eye(2), "Q": "large"}, "an operator or a matrix"),
        ({"Q": 2.0}, "an operator or a matrix"),
        ({"G": np.eye(2), "Q": np.eye(4)}, "least-squares problem has no Q"),
        ({"C": np.eye(2), "Q": np.eye(4), "maximise": True}, "not negative semidefinite"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        conesplit.sdp(**arguments)


def test_packed_data_are_checked_and_replaced():
    with pytest.raises(InputError, match="not positive semidefinite"):
        Problem([Free(2)], [1, 1], Q=[[1, 2], [2, 1]])
    with pytest.raises(InputError, match="Q has shape"):
        Problem([Free(2)], [1, 1], Q=np.eye(3))
    problem = Problem([Free(2)], [1, 1], Q=[[2, 1], [1, 2]])
    assert problem.replace(C=[0, 1]).Q is problem.Q
    assert problem.replace(Q=None).Q is None


@FORMS
def test_the_fingerprint_covers_q(form):
    marks = [on_vectors(form(k * np.eye(2))).fingerprint for k in (0.0, 1.0, 2.0, 1.0)]
    assert len(set(marks)) == 3
    assert marks[0] == conesplit.sdp(np.ones(2), cones=[Free(2)]).fingerprint


def test_a_concave_objective_is_maximised_and_updated():
    solver = conesplit.Solver(on_vectors(-np.eye(2), maximise=True))
    assert solver.solve().objective == pytest.approx(1.0, abs=1e-5)
    solver.update(C=[2, 2])
    assert solver.solve().objective == pytest.approx(4.0, abs=1e-5)
    solver.update(Q=-4 * np.eye(2))
    assert solver.solve().objective == pytest.approx(1.0, abs=1e-5)


def test_the_writer_refuses_to_drop_q(tmp_path):
    with pytest.raises(InputError, match="quadratic objective"):
        write_sdpa(on_vectors(np.eye(2)), tmp_path / "q.dat-s")
