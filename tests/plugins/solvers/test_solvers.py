import threading

import numpy as np
import pytest
import qdldl
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from conesplit import BlockProblem, Settings
from conesplit.plugin import Context, Entry, MatrixOperator
from conesplit.testing import check_linear_solver
from conesplit_plugins.solvers import direct, waiting
from conesplit_plugins.solvers.cost import predicted_cost
from conesplit_plugins.solvers.fill import predict_fill

RNG = np.random.default_rng(0)
BAND = sparse.diags_array([np.ones(300), np.full(300, 0.5)], offsets=[0, 1], shape=(300, 301))
SLACKED = sparse.hstack([RNG.standard_normal((400, 3)), sparse.eye_array(400)])
# A dense row and a dense column, which fills A A*.
ARROW = sparse.block_array([[BAND, np.ones((300, 1))], [np.cos(np.arange(301.0))[None], None]])


def build(A, use, settings=None, **options):
    context = Context(BlockProblem({}, []), settings or Settings())
    return context.build(Entry("linear_solver", use, options), MatrixOperator(A)), context.ledger


@pytest.mark.parametrize(
    ("A", "options", "expected"),
    [
        (sparse.kron(sparse.eye_array(9), [[1, 2]]), {}, "Diagonal"),
        (SLACKED, {}, "Woodbury"),
        (RNG.standard_normal((9, 20)), {}, "DenseCholesky"),
        (BAND, {}, "Augmented"),
        (ARROW, {}, "Augmented"),
        (BAND, {"most_entries": 10}, "ConjugateGradient"),
    ],
)
def test_the_choice_follows_the_structure(A, options, expected):
    solver, _ = build(A, "auto", **options)
    r = np.cos(np.arange(A.shape[0]))
    assert type(solver).__name__ == expected
    np.testing.assert_allclose(A @ (A.T @ solver.solve(r)[0]), r, atol=1e-8)


@pytest.mark.parametrize("use", ["augmented", "cholesky", "sparse", "pcg"])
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


@pytest.mark.parametrize("use", ["augmented", "cholesky"])
@given(st.integers(0, 999))
def test_long_columns_dependent_rows_and_uneven_scales(use, seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((45, 40)) * (rng.random((45, 40)) < np.geomspace(0.01, 1, 40))
    A *= 10 ** rng.uniform(-3, 3, (45, 1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(direct, "PANEL", 7)
        patch.setattr(waiting, "PANEL", 7)
        check_linear_solver(build(A, use)[0], MatrixOperator(A), seed)


def test_refinement_makes_up_for_the_shift():
    r = np.cos(np.arange(300.0))
    _, rough = build(BAND, "augmented", shift=1e-4, max_steps=1)[0].solve(r)
    _, refined = build(BAND, "augmented", shift=1e-4)[0].solve(r)
    assert refined < 1e-4 * rough


def grid(n):
    chain = sparse.diags_array([np.ones(n - 1), np.ones(n - 1)], offsets=[-1, 1])
    return sparse.kronsum(chain, chain)


@pytest.mark.parametrize(
    "graph",
    [
        grid(40),
        BAND @ BAND.T,
        sparse.block_array([[None, ARROW], [ARROW.T, None]]),
        RNG.random((600, 600)) < 0.005,
        np.ones((50, 50)),
    ],
)
def test_the_predicted_fill_is_near_the_true_one(graph):
    graph = abs(sparse.csc_array(graph, dtype=float))
    matrix = sparse.csc_array(graph + graph.T + 1e4 * sparse.eye_array(graph.shape[0]))
    true = qdldl.Solver(matrix).factors()[0].nnz
    assert 0.8 * true <= predict_fill(matrix).entries <= 3 * true


def test_a_factor_that_fills_in_is_priced_but_not_paid_for():
    rng, m = np.random.default_rng(0), 12_000
    places = rng.integers(m, size=10 * m), np.arange(10 * m) // 5
    A = sparse.csr_array((np.ones(10 * m), places))
    context = Context(BlockProblem({}, []))
    assert predicted_cost(context, A).solver == "pcg"
    assert not context.ledger.counts["factorisations"]


@pytest.mark.parametrize(("use", "call"), [("augmented", "Solver"), ("sparse", "splu")])
def test_an_interrupt_is_heard_during_a_factorisation(use, call, monkeypatch):
    interrupt, release = threading.Event(), threading.Event()
    owner = direct if use == "sparse" else qdldl
    factorise = getattr(owner, call)

    def slowly(*arguments, **options):
        interrupt.set()
        release.wait(20)
        return factorise(*arguments, **options)

    monkeypatch.setattr(owner, call, slowly)
    solver, _ = build(BAND, use, Settings(interrupt=interrupt))
    assert solver.solve(np.ones(300))[1] == pytest.approx(300**0.5)
    release.set()
    monkeypatch.setattr(owner, call, None)  # a later solve takes up the same factor
    solver.context.settings = Settings()
    again = solver.context.build(Entry("linear_solver", use), solver.operator)
    assert again.solve(np.ones(300))[1] < 1e-8


def test_an_interrupt_stops_a_dense_factorisation_between_panels(monkeypatch):
    (event := threading.Event()).set()
    monkeypatch.setattr(waiting, "PANEL", 100)
    solver, ledger = build(BAND, "cholesky", Settings(interrupt=event))
    assert solver.solve(np.ones(300))[1] == pytest.approx(300**0.5)
    assert not ledger.counts["factorisations"]
