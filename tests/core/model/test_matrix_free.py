import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import conesplit
from conesplit import PSD, Hermitian, InputError, Nonnegative, Operator, sdp
from conesplit_plugins import operators as op
from conesplit_plugins.formats import write_sdpa
from reference import assert_solved, planted

METHODS = ["auto", "admm3c", "admm", "hpe-2ebd", "dsa-bd", "msncg-alm", "ppa-abcd"]


def hidden(problem):
    return problem.replace(A=aslinearoperator(problem.A), A_ineq=aslinearoperator(problem.A_ineq))


@pytest.mark.parametrize("method", METHODS)
def test_every_splitting_method_needs_only_the_action(method):
    problem, optimum = planted(0, equalities=4, inequalities=2, box=True)
    assert not hidden(problem).has_entries
    assert_solved(problem, conesplit.solve(hidden(problem), method, tol=1e-5), optimum, 1e-5, 1e-3)


def test_least_squares_needs_only_the_action():
    problem = planted(1, equalities=4, inequalities=2, box=True)[0].least_squares()
    found, expected = (conesplit.solve(p) for p in (hidden(problem), problem))
    assert found.status == "solved"
    assert_allclose(found.X[0], expected.X[0], atol=1e-3)


@pytest.mark.parametrize(
    "cones", [[PSD(3)], [Hermitian(3)], [Nonnegative(2), Hermitian(2), PSD(2)]]
)
def test_an_operator_acts_as_the_sparse_matrix_does(cones):
    rng, space = np.random.default_rng(0), conesplit.Space(cones)
    rows = [space.unpack(rng.standard_normal(space.dimension)) for _ in range(3)]
    flat = sparse.csr_array([np.concatenate([block.ravel() for block in row]) for row in rows])
    C, x = list(rows[0]), rng.standard_normal(space.dimension)
    expected = sdp(C, flat, np.ones(3), cones=cones).A
    for A in aslinearoperator(flat), op.as_operator(flat):
        found = sdp(C, A, np.ones(3), cones=cones).A
        assert_allclose(found @ x, expected @ x)
        assert_allclose(found.T @ np.arange(3.0), expected.T @ np.arange(3.0), atol=1e-12)


@pytest.mark.parametrize("wrap", [lambda A: A, lambda A: A.to_scipy()])
def test_a_complex_matrix_equation_holds_in_both_parts(wrap):
    rng = np.random.default_rng(0)
    C, M = (rng.standard_normal((k, 4)) + 1j * rng.standard_normal((k, 4)) for k in (4, 2))
    C, B = C @ C.conj().T, np.array([[2, 1j], [-1j, 3]])
    result = conesplit.solve(sdp(C, wrap(op.congruence(M)), B))
    X = cp.Variable((4, 4), hermitian=True)
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(C @ X))), [X >> 0, M @ X @ M.conj().T == B])
    assert (result.status, result.objective) == (
        "solved",
        pytest.approx(model.solve("CLARABEL"), 1e-4),
    )
    assert_allclose(M @ result.X[0] @ M.conj().T, B, atol=1e-4)


def test_phase_retrieval_from_masked_cosine_transforms():
    n, rng = 24, np.random.default_rng(0)
    masks, x = rng.choice([-1.0, 1.0], (8, n)), rng.standard_normal(n)
    V = np.vstack([fft.dct(np.diag(mask), axis=0, norm="ortho") for mask in masks])
    result = conesplit.solve(sdp(np.eye(n), op.rank_one(V).to_scipy(), (V @ x) ** 2))
    assert result.status == "solved"
    assert np.linalg.norm(result.X[0] - np.outer(x, x)) <= 1e-3 * (x @ x)


class Diagonal(Operator):
    def __init__(self, n, gain=1.0):
        self.shape, self.gain = (n, n * n), gain

    def apply(self, x):
        return self.gain * x[:: self.shape[0] + 1]

    def adjoint(self, y):
        return np.diag(self.gain * y).ravel()

    def gram_inverse(self, r):
        return r / self.gain**2


def cut(A, n=8):
    W = np.random.default_rng(0).random((n, n))
    return sdp(W + W.T, A, np.ones(n))


def test_an_operator_may_solve_with_its_own_gram_matrix():
    problem = cut(Diagonal(8, np.arange(1.0, 9)))
    result = conesplit.solve(problem, "admm3c")
    assert_solved(problem, result)
    assert "CG steps" not in result.counts


def test_warm_starts_and_checkpoints_know_the_operator(tmp_path):
    path = tmp_path / "state.npz"
    first = conesplit.solve(cut(Diagonal(8)), max_iterations=5, checkpoint=path)
    with pytest.raises(InputError, match="another problem"):
        conesplit.solve(cut(Diagonal(8, 1.001)), checkpoint=path)
    resumed = conesplit.solve(cut(Diagonal(8)), checkpoint=path)
    assert (first.status, resumed.status) == ("iteration_limit", "solved")
    assert (5, "resumed from the checkpoint") in resumed.notes
    assert conesplit.solve(cut(Diagonal(8)), warm_start=path).iterations == 0


def test_infeasibility_is_proven_without_entries():
    result = conesplit.solve(sdp(np.eye(3), Diagonal(3), [1, -1, 1]))
    y = result.certificate["y"]
    assert (result.status, y @ [1, -1, 1]) == ("infeasible", pytest.approx(1))
    assert y.max() <= 1e-8


M = np.random.default_rng(0).standard_normal((8, 64)) * np.geomspace(1e-6, 1, 8)[:, None]


@pytest.mark.parametrize(
    ("shape", "matvec", "rmatvec", "cause"),
    [
        ((8, 64), M.dot, lambda y: 1.01 * y @ M, "the adjoint of {} is wrong"),
        ((8, 64), M.dot, lambda y: y[1:] @ M[1:], "the adjoint of {} is wrong"),
        ((8, 64), M.dot, None, "the adjoint of {} is not defined"),
        ((8, 64), M.dot, lambda y: y, "the adjoint of {} does not act as its shape says"),
        ((8, 64), lambda x: M @ x + 1, M.T.dot, "{} is not linear"),
        ((8, 64), lambda x: (M @ x)[1:], M.T.dot, "{} does not act as its shape says"),
        ((8, 64), lambda x: M @ x * np.nan, M.T.dot, "{} gives NaN"),
        ((8, 36), M.dot, M.T.dot, "{} has 36 columns, not 64"),
    ],
)
def test_a_faulty_operator_is_refused_by_name(shape, matvec, rmatvec, cause):
    A = LinearOperator(shape, matvec, rmatvec, dtype=float)
    with pytest.raises(InputError, match=cause.format("A")):
        cut(A)
    with pytest.raises(InputError, match=cause.format("A_ineq")):
        sdp(np.eye(8), A_ineq=A, ineq_upper=1)


def test_a_wrong_gram_solve_is_refused():
    A = Diagonal(8)
    A.gram_inverse = lambda r: 2 * r
    with pytest.raises(InputError, match="gram_inverse of A is wrong"):
        cut(A)


def test_what_needs_entries_says_so(tmp_path):
    problem = cut(Diagonal(8))
    with pytest.raises(InputError, match="entries of its rows"):
        conesplit.solve(problem, "interior-point")
    with pytest.raises(InputError, match="needs the entries"):
        conesplit.solve(problem, "admm3c", overrides={"equality.linear_solver": "cholesky"})
    with pytest.raises(InputError, match="needs the entries"):
        write_sdpa(problem, tmp_path / "out.dat-s")
