"""The least eigenvalues of S as `track-spectrum` follows them, beside those of the full matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval
from scipy import linalg, sparse

import conesplit
from conesplit.plugin import norm
from conesplit_plugins.steps.low_rank import guesses, spectrum
from conesplit_plugins.steps.low_rank.spectrum import filtered, orthonormal
from factor_cases import KINDS, begun, example, graph, ring

seeds = st.integers(0, 2**32)


@given(seeds)
def test_a_basis_keeps_short_columns_and_drops_dependent_ones(seed):
    V = np.random.default_rng(seed).standard_normal((9, 4))
    U = orthonormal(np.column_stack([V * [1e-30, 1e-9, 1, 1e9], V[:, 0] - V[:, 1], np.zeros(9)]))
    np.testing.assert_allclose(U.T @ U, np.eye(4), atol=1e-9)
    np.testing.assert_allclose(U @ (U.T @ V), V, atol=1e-9)


def symmetric(rng, n=10):
    S = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.3)
    return S + S.T + np.diag(rng.uniform(1, 2, n))


def direction(W):
    return W / np.abs(W).max()


@given(seeds, st.sampled_from([10, 11, 25]))
def test_the_filter_is_chebyshevs_polynomial_for_all_but_the_low_end(seed, degree):
    rng = np.random.default_rng(seed)
    S, W = symmetric(rng), 1e-9 * rng.standard_normal((10, 2))
    top, (values, Q) = np.abs(S).sum(axis=1).max(), np.linalg.eigh(S)
    low = top * (3 / degree) ** 2
    gains = chebval((top + low - 2 * values) / (top - low), np.eye(degree + 1)[-1])
    found = filtered(sparse.csr_array(S), W, np.zeros((10, 0)), degree)
    np.testing.assert_allclose(direction(found), direction(Q * gains @ Q.T @ W), atol=1e-9)


def test_a_long_filter_neither_overflows_nor_leaves_the_complement():
    rng = np.random.default_rng(0)
    S, N = symmetric(rng), orthonormal(rng.standard_normal((10, 2)))
    B = linalg.null_space(N.T)
    W = filtered(sparse.csr_array(S, dtype=np.float32), 1e60 * B[:, :1], N, 500)
    least = B @ np.linalg.eigh(B.T @ S @ B)[1][:, 0]
    assert W.dtype == float
    assert abs(least @ W[:, 0]) == pytest.approx(np.linalg.norm(W))


def test_a_zero_matrix_changes_no_direction():
    S, W = sparse.csr_array(sparse.eye_array(3)) * 0.0, np.arange(6.0).reshape(3, 2)
    np.testing.assert_allclose(direction(filtered(S, W, W[:, :0], 10)), direction(W))


def tracked(problem, steps=0, settings=None, first_rank=2, **options):
    track = {"use": "track-spectrum", **options}
    factor, advance, look = begun(problem, track, settings=settings, first_rank=first_rank)
    for _ in range(steps):
        advance()
    return factor, look


@pytest.mark.parametrize("kind", KINDS)
def test_the_pairs_are_ritz_pairs_beyond_the_factor_and_the_faces(kind):
    factor, look = tracked(example(kind, 0), 3)
    look()
    point, V = factor.point, factor.vectors
    np.testing.assert_allclose(V.T @ V, np.eye(4), atol=1e-9)
    np.testing.assert_allclose(V.T @ point.S @ V, np.diag(factor.values), atol=1e-9)
    assert np.abs(V.T @ np.hstack([point.F, factor.program.manifold.normals])).max() < 1e-9


@pytest.mark.parametrize("faces", [0, 1])
def test_looking_again_finds_the_least_direction_in_jacobis_metric(faces):
    """At a stationary factor S F is in the faces' span, so F does not disturb the filter."""
    n, C = 40, graph(40).sparse_weights
    rows = [*map(np.diag, np.eye(n)), np.ones((n, n))][: n + faces]
    factor, look = tracked(conesplit.sdp(C, rows, [1] * n + [0] * faces), 40, spare=1)
    for _ in range(60):
        look()
    point, N = factor.point, factor.program.manifold.normals
    B = linalg.null_space(N.T) if N.size else np.eye(len(N))
    values, Q = linalg.eigh(B.T @ point.S @ B, B.T * point.weights @ B)
    rest = linalg.null_space(np.hstack([N, point.F]).T)
    assert values[0] < -0.01
    np.testing.assert_allclose(
        abs(factor.vectors[:, 0]), abs(orthonormal(rest @ rest.T @ B @ Q[:, :1])[:, 0]), atol=1e-3
    )


@pytest.mark.parametrize(
    ("instance", "rank", "options", "count"),
    [
        (ring(60), 21, {}, 6),
        (ring(60), 21, {"spare": 7}, 7),
        (graph(80), 45, {}, 5),
        (ring(12), 10, {}, 2),
    ],
)
def test_how_many_vectors_are_followed(instance, rank, options, count):
    factor, look = tracked(instance.relax(), first_rank=rank, **options)
    look()
    assert factor.vectors.shape[1] == count


def seen_by_the_vectors(factor):
    """The negative Ritz values of the problem's own S, on what the factor and the vectors span."""
    program, point = factor.program, factor.point
    scale, N = program.scale[:, None], program.manifold.normals
    V = np.hstack([point.F, factor.vectors])
    V = linalg.orth(scale * (V - N @ np.linalg.lstsq(N, V)[0]))
    values = np.linalg.eigvalsh(V.T @ (program.unit * point.S.toarray() / scale / scale.T) @ V)
    return values[values < 0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_estimate_takes_each_negative_value_for_the_least(kind):
    factor, look = tracked(example(kind, 0), 1, hidden_gap=1e9)
    look()
    negative = seen_by_the_vectors(factor)
    assert factor.dual_cone_gap == pytest.approx(-1.3 * negative[0] * negative.size**0.5)


def test_the_estimate_is_raised_where_lanczos_will_verify(monkeypatch):
    estimates = []
    for most in 2e7, 10:
        monkeypatch.setattr(guesses, "_MOST_FILL", most)
        factor, look = tracked(graph(30).relax(), hidden_gap=1e9)
        look()
        estimates.append(factor.dual_cone_gap)
    assert estimates[1] == pytest.approx(3 * estimates[0])


@pytest.mark.parametrize(("gap_tol", "capped"), [(1e-6, False), (1e-9, True)])
def test_the_gap_that_a_negative_eigenvalue_hides_raises_the_estimate(gap_tol, capped):
    factor, look = tracked(example("diagonal", 0), 2, {"gap_tol": gap_tol})
    look()
    problem, negative = factor.problem, seen_by_the_vectors(factor)
    factor.store(None, point := problem.origin())
    hidden = -negative[0] * norm(point.factors[0].ravel()) ** 2 / (1 + 2 * abs(problem.C @ point.X))
    plain, raised = -1.3 * negative[0] * negative.size**0.5, hidden / (0.1 * gap_tol)
    assert raised * factor.allowance > plain
    assert factor.dual_cone_gap == pytest.approx(
        100 * plain if capped else raised * factor.allowance
    )


@pytest.fixture
def degrees(monkeypatch):
    asked = []
    monkeypatch.setattr(spectrum, "filtered", lambda *a: asked.append(a[-1]) or filtered(*a))
    return asked


@pytest.mark.parametrize(("products", "degree"), [(3, 10), (37, 37)])
def test_a_look_takes_as_many_products_as_the_step_before_it(products, degree, degrees):
    factor, look = tracked(graph(30).relax())
    factor.products = products
    look()
    assert degrees == [degree]


@pytest.mark.parametrize("scrutiny", [3, 4, 1e9])
def test_an_estimate_that_would_pass_is_looked_at_again(scrutiny, degrees):
    options = {} if scrutiny == 3 else {"scrutiny": scrutiny}
    factor, look = tracked(graph(80).relax(), 30, first_rank=8, **options)
    for _ in range(10):
        look()
    resolution = factor.point.weights.mean() / factor.values[0]
    assert factor.dual_cone_gap <= factor.allowance
    assert degrees[-2:] == [10, int(min(scrutiny * resolution**0.5, 80))]


def test_no_second_look_is_spent_on_an_infeasible_factor(degrees):
    factor, look = tracked(example("trace", 0), 30, first_rank=5)
    look()
    assert factor.dual_cone_gap <= factor.allowance
    assert len(degrees) == 1
