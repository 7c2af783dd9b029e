"""`dsa-bd` against Algorithm 1 of the standard-form paper, and the rules of its §4."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import inv, norm
from scipy import sparse

import conesplit
from conesplit import PSD, Free, InputError, Nonnegative
from papers import hpe_standard_form as paper
from papers.hpe_two_blocks import ergodic
from papers.hpe_watching import assert_same, halvings, paired, watch
from reference import planted

M = 5
FIXED_THETA = {"initial-theta.enabled": False, "balance-theta.enabled": False}


def example(seed, cost=1.0):
    """A problem on the cone of eq. 4, and its data with the matrix flattened whole."""
    problem = planted(seed, (Free(2), Nonnegative(3), PSD(4)), M)[0]
    problem = problem.replace(C=cost * problem.C)

    def full(x):
        return np.concatenate(problem.space.unpack(x), axis=None)

    def project_K(x):
        values, V = np.linalg.eigh(x[5:].reshape(4, 4))
        return np.r_[x[:2], np.maximum(x[2:5], 0), (V * np.maximum(values, 0) @ V.T).ravel()]

    A = np.array([full(row) for row in problem.A.toarray()])
    data = SimpleNamespace(A=A, b=problem.b, c=full(problem.C), project_K=project_K, full=full)
    return problem, data


def assert_follows(data, points, twin):
    for ours, theirs in paired(points, twin):
        assert_same(data.full(ours.X), theirs.xt)
        assert_same(ours.y, theirs.yt)
        assert_same(data.full(ours.S), theirs.zt)


@pytest.mark.parametrize(("seed", "cost"), [(0, 1.0), (1, 30.0), (2, 300.0), (3, 0.02)])
def test_dsa_bd_as_printed(seed, cost):
    problem, data = example(seed, cost)
    twin = list(islice(paper.dsa_bd(data, rho=1.5), 32))
    repeats = halvings(twin[0].theta)
    points = watch(problem, "dsa-bd-printed", iterations=repeats + len(twin))[repeats:]
    assert_follows(data, points, twin)
    assert [point.sigma**2 for point in points] == pytest.approx([each.theta for each in twin])
    assert len({each.theta for each in twin}) > 1
    assert repeats or cost < 10


@settings(max_examples=6)
@given(st.integers(0, 9999), st.floats(0.1, 8))
@pytest.mark.parametrize("kind", ["gram", "identity", "dense", "list", "sparse"])
def test_algorithm_1_with_any_positive_definite_u(kind, seed, theta):
    problem, data = example(seed)
    B = np.random.default_rng(seed).standard_normal((M, M))
    dense, diagonal = B @ B.T + 0.1 * np.eye(M), np.diag([3, 1, 4, 1, 5])
    metric, U = {
        "gram": ("gram", data.A @ data.A.T),
        "identity": ("identity", np.eye(M)),
        "dense": (dense, dense),
        "list": (dense.tolist(), dense),
        "sparse": (sparse.csr_array(diagonal), diagonal),
    }[kind]
    points = watch(problem, "dsa-bd-printed", {"metric": metric, "sigma": theta**0.5} | FIXED_THETA)
    assert_follows(data, points, paper.sa_bd(data, *paper.start(data), theta * U, 0.99))


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize("metric", ["gram", "identity"])
def test_the_default_method_unscaled_moves_x_towards_the_equalities(metric, adaptive):
    problem, data = example(4)
    A, overrides = data.A, {"reductions": [], "sigma": 2, "metric": metric, "adaptive": adaptive}
    U, move = np.eye(M), A.T / norm(A, 2) ** 2
    if metric == "gram":
        U, move = A @ A.T, A.T @ inv(A @ A.T)
    twin = paper.sa_bd(data, *paper.start(data), 4 * U, 0.9, adaptive)
    moved = (SimpleNamespace(**vars(z) | {"xt": z.xt - move @ (A @ z.xt - data.b)}) for z in twin)
    assert_follows(data, watch(problem, "dsa-bd", overrides | FIXED_THETA), moved)


def test_the_ergodic_means():
    problem, data = example(5)
    twin = ergodic(paper.sa_bd(data, *paper.start(data), data.A @ data.A.T, 0.99), "xt", "yt", "zt")
    assert_follows(data, watch(problem, "dsa-bd-printed", {"ergodic": True} | FIXED_THETA), twin)


def test_a_warm_start_is_the_paper_s_starting_point():
    problem, data = example(6)
    start = conesplit.solve(problem, "dsa-bd-printed", overrides=FIXED_THETA, max_iterations=9)
    x, U = np.concatenate(start.X, axis=None), data.A @ data.A.T
    points = watch(problem, "dsa-bd-printed", FIXED_THETA, warm_start=start)
    assert_follows(data, points, paper.sa_bd(data, x, start.y, U, 0.99))


def test_a_metric_for_a_single_variable():
    problem = conesplit.Problem([Nonnegative(1)], [1.0], np.array([[2.0]]), [6.0])
    data = SimpleNamespace(A=np.array([[2.0]]), b=[6.0], c=np.ones(1), project_K=abs, full=np.array)
    points = watch(problem, "dsa-bd-printed", {"metric": [[3]]} | FIXED_THETA, iterations=2)
    assert_follows(data, points, paper.sa_bd(data, *paper.start(data), np.array([[3.0]]), 0.99))


def test_a_metric_for_rows_that_are_empty():
    problem = conesplit.Problem([Nonnegative(3)], np.ones(3), np.zeros((1, 3)), [0.0])
    assert conesplit.solve(problem, "dsa-bd-printed", overrides={"metric": "identity"}).eta < 1e-6


@pytest.mark.parametrize(
    ("metric", "cause"),
    [
        ("grim", "unknown metric 'grim'.*did you mean 'gram'"),
        ([[1, 0], [0]], "^the metric must be a name or a matrix of real numbers$"),
        ([["a", "b"], ["c", "d"]], "real numbers"),
        (1j * np.eye(2), "real numbers"),
        (2.0, "real numbers"),
        (np.ones((3, 4)), "must be 2 × 2, for the equalities .*, not 3 × 4$"),
        ([[1, 0], [0, np.nan]], "^the metric must be finite$"),
        ([[1e-20, 1e-21], [0, 1e-20]], "^the metric must be symmetric$"),
        ([[1, 2], [2, 1]], "^the metric must be positive definite$"),
        ([[0, 1], [1, 0]], "positive definite"),
        ([[1, 1], [1, 1]], "positive definite"),
        ([[0, 0], [0, 0]], "positive definite"),
    ],
)
def test_a_bad_metric_is_refused(metric, cause):
    with pytest.raises(InputError, match=cause):
        conesplit.solve(planted(0, equalities=2)[0], "dsa-bd-printed", overrides={"metric": metric})


def test_least_squares_is_refused():
    with pytest.raises(InputError, match="not for least squares"):
        conesplit.solve(planted(0)[0].least_squares(), {"steps": ["standard-extragradient"]})


@pytest.mark.parametrize(
    ("equalities", "options", "cause"),
    [
        (0, {}, "^standard-extragradient needs equalities$"),
        (2, {"cone": "box"}, "^this problem has no 'box' block$"),
        (2, {"rows": "cone"}, "^the 'cone' block needs `operator`, `b` and `solver`$"),
    ],
)
def test_unfit_blocks_are_refused(equalities, options, cause):
    spec = {"reductions": [], "steps": [{"use": "standard-extragradient", **options}]}
    with pytest.raises(InputError, match=cause):
        conesplit.solve(planted(0, equalities=equalities)[0], spec)
