"""Each way of solving with I + σQ, against a dense solve, and the choice among them."""

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator

from conesplit import Free, InputError, Problem
from conesplit.plugin import Context, Entry

# The last row is empty, and the first three are singular.
Q = linalg.block_diag([[1.0, -1, 0], [-1, 3, -2], [0, -2, 2]], 0.25, 0.0)
DIAGONAL = np.diag([2.0, 0, 5, 1, 0])
V = np.array([1.0, -2, 3, 4, 5])
ITERATIVE = {"dense_rows": 0, "most_entries": 0}


def built(Q, context=None, **options):
    context = context or Context(Problem([Free(5)], np.ones(5), Q=Q))
    return context.build(Entry("block", "quadratic", options)), context


def moved(block, sigma, v=V):
    """T after a step from T − σw = v."""
    w = np.arange(5.0)
    T = v + sigma * w
    block.minimise(w, T, sigma)
    assert sigma * block.adjoint(w) == pytest.approx(T - v, nan_ok=True)
    return T


def exact(Q, sigma):
    return np.linalg.solve(np.eye(5) + sigma * Q, V)


@pytest.mark.parametrize(
    ("Q", "options", "factorisations"),
    [
        (DIAGONAL, {}, 0),
        (Q, {}, 1),
        (Q, {"dense_rows": 4, "dense_share": 8 / 16}, 1),
        (Q, {"dense_rows": 3}, 2),
        (Q, {"dense_share": 8.1 / 16}, 2),
        (Q, ITERATIVE | {"reduction": 1e-13}, 0),
    ],
)
def test_the_first_solve_that_fits_is_exact(Q, options, factorisations):
    block, context = built(Q, **options)
    for sigma in 1.0, 1.0, 0.3, 0.3:
        assert moved(block, sigma) == pytest.approx(exact(Q, sigma), rel=1e-10)
    assert context.ledger.counts["factorisations"] == factorisations
    assert (block.size, block.covers) == (5, ("quadratic",))


def test_the_eigenvalues_are_kept_between_phases():
    block, context = built(Q)
    moved(block, 1.0)
    moved(built(Q, context)[0], 2.0)
    assert context.ledger.counts["factorisations"] == 1


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_conjugate_gradients_go_on_from_their_last_solution(form):
    """One step, preconditioned by the diagonal, or by the rows' norms where that is unknown."""
    block, _ = built(form(Q), **ITERATIVE, max_steps=1)
    scales = 1 + 2 * (Q.diagonal() if form is np.asarray else np.linalg.norm(Q, axis=1))
    M, x = np.eye(5) + 2 * Q, V + 2 * np.arange(5)
    for _ in range(3):
        r = V - M @ x
        d = r / scales
        x = x + (r @ d) / (d @ M @ d) * d
        assert moved(block, 2.0) == pytest.approx(x)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_conjugate_gradients_stop_at_the_reduction(scale):
    block, M = built(Q, **ITERATIVE, reduction=0.5)[0], np.eye(5) + 2 * Q
    w, T = np.zeros(5), scale * V
    block.minimise(w, T, 2.0)
    assert 1e-3 < np.linalg.norm(M @ T / scale - V) / np.linalg.norm(M @ V - V) <= 0.5


def test_an_overflow_is_not_carried_into_the_next_solve():
    block, _ = built(Q, **ITERATIVE, reduction=1e-13)
    with np.errstate(all="ignore"):
        block.minimise(np.zeros(5), np.full(5, np.nan), 1.0)
    assert moved(block, 1.0) == pytest.approx(exact(Q, 1.0))


def test_the_variable_is_minus_the_gradient():
    block, context = built(Q)
    point = context.problem.origin()
    point.X[:] = V
    assert block.load(point) == pytest.approx(-Q @ V)
    assert built(None)[0] is None


@pytest.mark.parametrize("options", [{"reduction": 0}, {"reduction": 1}, {"max_steps": 0}])
def test_an_option_out_of_range_is_refused(options):
    with pytest.raises(InputError, match=r"^quadratic: need 0 < reduction < 1, max_steps > 0$"):
        built(Q, **options)
