import threading

import numpy as np
import pytest
from scipy import sparse

from conesplit import BlockProblem, Settings
from conesplit.plugin import Context, Entry, MatrixOperator

RNG = np.random.default_rng(0)
BAND = sparse.diags_array([np.ones(300), np.full(300, 0.5)], offsets=[0, 1], shape=(300, 301))
SLACKED = sparse.hstack([RNG.standard_normal((40, 3)), sparse.eye_array(40)])


def build(A, use, settings=None, **options):
    context = Context(BlockProblem({}, []), settings or Settings())
    return context.build(Entry("linear_solver", use, options), MatrixOperator(A)), context.ledger


@pytest.mark.parametrize(
    ("A", "options", "expected"),
    [
        (sparse.kron(sparse.eye_array(9), [[1, 2]]), {}, "Diagonal"),
        (SLACKED, {}, "Woodbury"),
        (RNG.standard_normal((9, 20)), {}, "DenseCholesky"),
        (BAND, {}, "SparseFactorisation"),
        (BAND, {"most_entries": 10}, "ConjugateGradient"),
    ],
)
def test_the_choice_follows_the_structure(A, options, expected):
    solver, _ = build(A, "auto", **options)
    r = np.cos(np.arange(A.shape[0]))
    assert type(solver).__name__ == expected
    np.testing.assert_allclose(A @ (A.T @ solver.solve(r)[0]), r, atol=1e-8)


@pytest.mark.parametrize("use", ["cholesky", "sparse", "pcg"])
def test_dependent_rows_do_no_harm(use):
    A = np.vstack([rows := np.cos(np.arange(24.0).reshape(3, 8) ** 2), rows[0] + rows[1]])
    r = A @ np.arange(8.0)
    np.testing.assert_allclose(A @ A.T @ build(A, use)[0].solve(r)[0], r, atol=1e-8)


def test_deflation_and_warm_starts_save_steps():
    U = np.linalg.qr(np.random.default_rng(1).standard_normal((150, 150)))[0]
    A, r = U * np.r_[np.geomspace(1e3, 10, 12), np.linspace(1, 2, 138)], np.ones(150)
    steps = []
    for deflate in (0, 13):
        solver, ledger = build(A, "pcg", deflate=deflate)
        y, _ = solver.solve(r, tol=1e-6)
        steps.append(ledger.counts["CG steps"])
        assert np.linalg.norm(A @ A.T @ y - r) < 2e-6
        solver.solve(r, y, tol=1e-5)
        assert ledger.counts["CG steps"] == steps[-1]
    assert 2 * steps[1] < steps[0]


def test_an_interrupt_stops_cg_between_steps():
    (event := threading.Event()).set()
    solver, ledger = build(BAND, "pcg", Settings(interrupt=event))
    assert solver.solve(np.ones(300))[1] == pytest.approx(300**0.5)
    assert not ledger.counts["CG steps"]
