"""Stating problems: packing, matrices, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Box, Cone, Hermitian, InputError, Nonnegative, Problem, SecondOrder, sdp
from reference import assert_solved

EYE = np.eye(2)


@given(st.integers(0, 99), st.integers(1, 6), st.sampled_from([PSD, Hermitian]))
def test_packing_is_an_isometry(seed, n, kind):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, 2, n, n))
    pair = real + 1j * imaginary if kind is Hermitian else real
    X, Y = pair + pair.conj().swapaxes(1, 2)
    cone = kind(n)
    assert cone.pack(X) @ cone.pack(Y) == pytest.approx(np.trace(X @ Y).real)
    np.testing.assert_allclose(cone.unpack(cone.pack(X)), X)


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
def test_the_least_eigenvalue_from_any_kind_of_matrix(wrap):
    C = np.array([[2.0, 1.0], [1.0, 3.0]])
    problem = sdp(wrap(C), [wrap(EYE)], [1])
    result = conesplit.solve(problem)
    assert_solved(problem, result, np.linalg.eigvalsh(C)[0])
    np.testing.assert_allclose(result.y[0] * EYE + result.S[0] + result.Z[0], C, atol=1e-5)


def test_complex_data_give_a_hermitian_block():
    C = np.array([[1, 2j], [-2j, 1]])
    result = conesplit.solve(sdp(C, [EYE], [1], maximise=True), "admm3c")
    assert result.objective == pytest.approx(3, abs=1e-4)
    np.testing.assert_allclose(result.X[0], [[0.5, 0.5j], [-0.5j, 0.5]], atol=1e-4)


def test_blocks_bounds_and_inequalities():
    problem = sdp(
        [-np.ones((2, 2)), [1, 0], [1, 0, 0]],
        [[EYE, None, None], [None, None, [0, 1, 0]]],
        [1, 3],
        cones=[PSD(2), Nonnegative(2), SecondOrder(3)],
        A_ineq=[[None, [1, 0], None], [None, None, [0, 0, 1]]],
        ineq_lower=[2, 4],
        upper=[[[np.inf, 0.25], [0.25, np.inf]], 7, None],
    )
    assert_solved(problem, conesplit.solve(problem, "admm3c"), -1.5 + 2 + 5)


def test_flattened_rows_equal_a_list_of_matrices():
    A = [EYE, np.array([[0.0, 1], [1, 0]])]
    flat = sparse.csr_array(np.reshape(A, (2, 4)))
    assert sdp(EYE, flat, [1, 0]).fingerprint == sdp(EYE, A, [1, 0]).fingerprint


def test_asymmetric_data_are_symmetrised_with_a_warning():
    with pytest.warns(UserWarning, match="C is not symmetric"):
        problem = sdp([[0, 2], [0, 0]], [EYE], [1])
    np.testing.assert_allclose(problem.space.unpack(problem.C)[0], [[0, 1], [1, 0]])


def test_a_new_cone_needs_only_a_projection():
    class Nonpositive(Cone):
        def project(self, x):
            return np.minimum(x, 0)

    problem = Problem([Nonpositive(2)], [-1, -2], [[1, 1]], [-1])
    for method in ("auto", "msncg-alm"):
        np.testing.assert_allclose(conesplit.solve(problem, method).X[0], [-1, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda: sdp(EYE * np.nan), "NaN"),
        (lambda: sdp(EYE, [EYE], [np.inf]), "b holds NaN or an infinity"),
        (lambda: sdp(EYE, [EYE], [1, 2]), "b has shape"),
        (lambda: sdp(EYE, [np.eye(3)], [1]), "A has shape"),
        (lambda: sdp(np.ones((2, 3))), "C has shape"),
        (lambda: sdp(EYE, lower=1, upper=0), "no value lies between"),
        (lambda: sdp(EYE, lower=np.nan), "no value lies between"),
        (lambda: sdp(EYE, A_ineq=[EYE], ineq_lower=2, ineq_upper=1), "no value lies between"),
        (lambda: sdp(EYE, G=EYE), "either C or G"),
        (lambda: sdp("text"), "must be a matrix"),
        (lambda: sdp([["a", "b"], ["c", "d"]]), "not numeric"),
        (lambda: sdp([EYE], cones=[PSD(2), PSD(2)]), "list of 2 blocks"),
        (lambda: Problem([PSD(10**6)], []), "GiB"),
        (lambda: sdp(EYE, [1e-170 * EYE], [1]), "underflows"),
        (lambda: sdp(EYE, lower=1j), "must be real"),
        (lambda: conesplit.solve(sdp(EYE), callback=3), "callable"),
        (lambda: conesplit.solve(sdp(EYE), overrides=["tau=1"]), "mapping"),
        (lambda: PSD(0), "positive integer"),
        (lambda: Box([0], [1, 2]), "one length"),
        (lambda: conesplit.solve(EYE), "cannot solve a ndarray"),
        (lambda: conesplit.solve(sdp(EYE), tol=-1), "tol must be positive"),
        (lambda: conesplit.solve(sdp(EYE), toll=1), "did you mean 'tol'"),
    ],
)
def test_bad_input_names_its_cause(state, cause):
    with pytest.raises(InputError, match=cause):
        state()
