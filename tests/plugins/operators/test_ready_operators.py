import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from conesplit import InputError, testing
from conesplit_plugins import operators as op


def random(rng, shape, real):
    return rng.standard_normal(shape) + (0 if real else 1j * rng.standard_normal(shape))


@given(st.integers(0, 999), st.booleans())
def test_each_is_its_formula(seed, real):
    rng = np.random.default_rng(seed)
    X, A, M = (random(rng, shape, real) for shape in [(12, 12), (12, 12), (5, 12)])
    M[rng.random(M.shape) < 0.3] = 0
    T = X.reshape(2, 3, 2, 2, 3, 2)
    for operator, expected in [
        (op.entries(12, [0, 5, -1], [3, 2, 4]), X[[0, 5, -1], [3, 2, 4]]),
        (op.diagonal(12), np.diag(X)),
        (op.trace(12), np.trace(X)),
        (op.identity(12), X),
        (op.congruence(M), M @ X @ M.conj().T),
        (op.congruence(sparse.csr_array(M)), M @ X @ M.conj().T),
        (op.lyapunov(A), A.conj().T @ X + X @ A),
        (op.rank_one(M), [v.conj() @ X @ v for v in M]),
        (op.partial_trace((2, 3, 2), 1), np.einsum("ajbcjd->abcd", T).reshape(4, 4)),
        (op.partial_trace((2, 3, 2), (2, 0)), np.einsum("ijkilk->jl", T)),
        (op.partial_transpose((2, 3, 2), 1), np.einsum("aibcjd->ajbcid", T).reshape(12, 12)),
    ]:
        assert_allclose(operator @ X.ravel("F"), np.ravel(expected, "F"), atol=1e-10)
        assert operator.matrix is not None
        testing.check_operator(operator, seed)


def test_large_products_stay_matrix_free():
    M = np.random.default_rng(0).standard_normal((150, 150))
    for operator in op.congruence(M), op.rank_one(M), op.lyapunov(M):
        assert operator.matrix is None
        testing.check_operator(operator)


@pytest.mark.parametrize(
    "make",
    [
        lambda: op.entries(3, [3], [0]),
        lambda: op.entries(3, [0.5], [0]),
        lambda: op.entries(3, [0, 1], [0]),
        lambda: op.trace(0),
        lambda: op.partial_trace((2, 2), 2),
        lambda: op.partial_transpose((2, 2), (0, 0)),
        lambda: op.lyapunov(np.ones((2, 3))),
        lambda: op.congruence([[np.nan]]),
        lambda: op.rank_one([1, 2]),
    ],
)
def test_bad_arguments_are_refused(make):
    with pytest.raises(InputError):
        make()
