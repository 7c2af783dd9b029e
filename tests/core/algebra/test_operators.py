import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from conesplit import InputError, testing
from conesplit.plugin import as_operator, block, hstack, row_lengths, row_norms, vstack

ANY = testing.expressions() | testing.expressions(real=False)


def same(operator, dense):
    assert_allclose(operator.toarray(), dense, atol=1e-10)


@settings(max_examples=80)
@given(ANY)
def test_an_expression_is_its_dense_matrix(e):
    testing.check_operator(e.operator)
    same(e.operator, e.dense)
    same(e.operator.H, e.dense.conj().T)
    same(e.operator.T, e.dense.T)
    assert (e.operator.matrix is None) == ("free" in e.text)


@given(st.data(), st.booleans())
def test_the_laws_of_the_algebra(data, real):
    shapes = (2, 3), (3, 4), (3, 4), (4, 2)
    A, B, C, D = (data.draw(testing.expressions(*s, depth=1, real=real)).operator for s in shapes)
    same((A @ B).H, (B.H @ A.H).toarray())
    same((B + C).H, (B.H + C.H).toarray())
    same((2j * A).H, (-2j * A.H).toarray())
    same(A @ (B - C), (A @ B - A @ C).toarray())
    same((A @ B) @ D, (A @ (B @ D)).toarray())
    same(vstack([B, C]).H, hstack([B.H, C.H]).toarray())
    same(sum([B, C]) / 2, (B.toarray() + C.toarray()) / 2)


@given(ANY)
def test_scipy_and_back(e):
    theirs, y = e.operator.to_scipy(), np.arange(len(e.dense))
    assert_allclose(theirs.rmatvec(y), e.dense.conj().T @ y, atol=1e-10)
    assert_allclose(theirs @ np.eye(e.dense.shape[1]), e.dense, atol=1e-10)
    same(as_operator(theirs), e.dense)
    assert_allclose(y @ e.operator, y @ e.dense, atol=1e-10)


def test_sparse_matrices_are_operands_on_either_side():
    M, S = np.arange(4.0).reshape(2, 2), sparse.csr_array([[0, 1.0], [2, 0]])
    A = as_operator(aslinearoperator(M))
    same(S @ A, S @ M)
    same(A @ S - S, M @ S - S)
    same(block([[A, None], [S, np.float64(2) * A]]), np.block([[M, 0 * M], [S.toarray(), 2 * M]]))


def test_a_product_that_would_fill_in_offers_no_matrix():
    column = as_operator(np.ones((2000, 1)))
    assert (column @ column.T).matrix is None
    assert (column.T @ column).matrix.toarray().tolist() == [[2000]]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda A: A + A.T, "cannot be added"),
        (lambda A: A @ A, "cannot be composed"),
        (lambda A: A * A, "compose with @"),
        (lambda A: A @ np.ones(2), "cannot act on"),
        (lambda A: vstack([A, A.T]), r"column 0 have \[2, 3\] columns"),
        (lambda A: block([[A, None]]), "only None"),
        (lambda A: A + "text", "expected an operator"),
    ],
)
def test_a_misfit_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make(as_operator(np.ones((2, 3))))


@pytest.mark.parametrize(("rows", "error"), [(20, 1e-12), (300, 0.5)])
def test_row_norms_without_entries(rows, error):
    M = np.random.default_rng(0).standard_normal((rows, 9)) * np.geomspace(1e-9, 1e9, rows)[:, None]
    M[3] = 0
    A = as_operator(aslinearoperator(M))
    assert_allclose(row_norms(A), np.linalg.norm(M, axis=1), rtol=error)
    assert row_lengths(A)[3] == row_lengths(sparse.csr_array(M))[3] == 1
