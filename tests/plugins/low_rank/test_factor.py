"""The manifold's laws, and how the factor is begun from a point and stored as one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import conesplit
from conesplit.plugin import kkt_residuals, norm
from conesplit_plugins.steps.low_rank import manifold as manifolds
from conesplit_plugins.steps.low_rank.lagrangian import Point
from conesplit_plugins.steps.low_rank.manifold import Manifold, Tangent
from factor_cases import KINDS, N, begun, entry, example, graph, ring

GROUP, FRAMES = np.array([0, 1, 1, -1, -1, -1, -1, -1, 2, 2]), np.array([[3, 5], [4, 6]])


def misfit(F, normals):
    """All that is zero on the manifold of `GROUP` and `FRAMES`."""
    spheres = [np.sum(F[g == GROUP] ** 2) - 1 for g in range(3)]
    frames = [F[rows] @ F[rows].T - np.eye(2) for rows in FRAMES]
    return np.concatenate([spheres, np.ravel(frames), (normals.T @ F).ravel()])


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), faces=st.integers(0, 2), cached=st.sampled_from([7, 2**16]))
def test_the_tangent_space_is_the_null_space_of_the_constraints(seed, faces, cached):
    rng = np.random.default_rng(seed)
    normals, (start, V) = rng.uniform(1, 2, (10, faces)), rng.standard_normal((2, 10, 3))
    normals[7] = 5 * np.array([1, -1])[:faces]  # the free row can make up for the others
    manifold = Manifold(GROUP, FRAMES, normals)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(manifolds, "_CACHED", cached)
        F, projected = manifold.retracted(start), V.copy()
        Tangent(manifold, F).project(projected)
    assert np.abs(misfit(F, normals)).max() < 1e-11
    np.testing.assert_allclose(manifold.retracted(F), F, atol=1e-11)
    units = np.eye(30).reshape(-1, 10, 3)
    B = linalg.null_space(
        np.array([misfit(F + E, normals) - misfit(F - E, normals) for E in units]).T
    )
    np.testing.assert_allclose(projected.ravel(), B @ (B.T @ V.ravel()), atol=1e-9)


def test_weights_are_raised_to_the_largest_in_their_group_or_frame():
    evened = Manifold(GROUP, FRAMES, np.zeros((10, 0))).evened(np.arange(10) / 10)
    np.testing.assert_allclose(10 * evened, [0, 2, 2, 5, 6, 5, 6, 7, 9, 9])


@pytest.mark.parametrize("kind", KINDS)
def test_the_weights_are_the_size_of_the_hessian_in_each_row(kind):
    factor, _ = begun(example(kind, 0), first_rank=4, first_penalty=3.0)
    point, program = factor.point, factor.program
    weights = np.linalg.norm(point.S.toarray(), axis=1)
    active = (point.next_y != 0) | (program.limits.lower == program.limits.upper)
    for row in program.rows.matrix.toarray()[active]:
        weights += 2 * 3.0 * np.mean((program.pattern.matrix(row) @ point.F) ** 2, axis=1)
    weights = program.manifold.evened(weights)
    np.testing.assert_allclose(point.weights, np.maximum(weights, weights.mean() / 20))


@pytest.mark.parametrize("kind", ["trace", "inequalities"])
def test_the_value_and_the_next_multiplier_are_the_augmented_lagrangians(kind):
    start = begun(example(kind, 0))[0].point
    program, y, sigma = start.program, np.array([0.3, -2.0, 5.0]), 3.0
    point, M = Point(start.lagrangian, start.F, y, sigma), program.pattern.gram(start.F)
    values, limits = program.rows.apply(M), program.limits
    nearest = np.clip(values - y / sigma, limits.lower, limits.upper)
    np.testing.assert_allclose(point.next_y, y - sigma * (values - nearest), atol=1e-12)
    assert point.infeasibility == pytest.approx(norm(values - nearest))
    penalty = sigma / 2 * norm(values - y / sigma - nearest) ** 2
    assert point.value == pytest.approx(program.cost @ M + penalty)


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_stays_in_single_precision(kind):
    gradient, hessian = begun(example(kind, 0))[0].point.model(np.float32)
    assert gradient.dtype == hessian(gradient).dtype == np.float32


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_stationarity_is_relative_to_a_large_factor_only(size):
    point = begun(conesplit.sdp(np.eye(N), [entry(0, 1)], [1.0]))[0].point
    point = point.moved(size * point.F / np.linalg.norm(point.F))
    assert point.stationarity == pytest.approx(np.linalg.norm(point.S @ point.F) / max(size, 1))


@pytest.mark.parametrize(
    ("problem", "options", "rank"),
    [
        (ring(30).relax(), {}, 12),
        (ring(5).relax(), {}, 5),
        (graph(700).relax(), {}, 14),
        (ring(30).relax(), {"first_rank": 1}, 1),
        (example("frames", 0), {"first_rank": 1}, 4),
    ],
)
def test_the_first_rank(problem, options, rank):
    point = begun(problem, **options)[0].point
    assert (point.F.shape[1], point.sigma) == (rank, 1)
    np.testing.assert_array_equal(point.F, begun(problem, **options)[0].point.F)


def test_a_free_row_starts_at_about_unit_length():
    F = begun(conesplit.sdp(np.eye(N), [entry(0, 1)], [1.0]))[0].point.F
    assert np.mean(np.sum(F**2, axis=1)) == pytest.approx(1, abs=0.2)


def stored(factor):
    factor.store(None, point := factor.problem.origin())
    return point


BOXED = conesplit.sdp(3 * np.ones((N, N)), [np.eye(N)], [4.0], lower=-0.01)


@pytest.mark.parametrize("problem", [example("trace", 0), example("inequalities", 0), BOXED])
def test_a_stored_point_is_begun_from_with_its_next_multipliers(problem):
    factor, advance = begun(problem)
    advance()
    before = factor.point
    assert before.next_y.any()
    factor.load(stored(factor))
    factor.begin(None, 5.0)
    np.testing.assert_allclose(factor.point.F, before.F)
    np.testing.assert_allclose(factor.point.y, before.next_y)
    assert (factor.point.sigma, factor.start, factor.values.size) == (5, None, 0)


@pytest.mark.parametrize(("kind", "rank"), [("diagonal", 1), ("frames", 3)])
def test_a_start_at_zero_is_brought_to_the_manifold(kind, rank):
    factor, _ = begun(example(kind, 0))
    factor.load(factor.problem.origin())
    factor.begin(None, 1.0)
    assert factor.point.F.shape[1] == rank
    np.testing.assert_allclose(factor.problem.A @ stored(factor).X, factor.problem.b, atol=1e-12)


@pytest.mark.parametrize("kind", ["diagonal", "trace", "frames", "inequalities"])
def test_the_stored_S_is_the_programs_in_the_problems_units(kind):
    factor, _ = begun(example(kind, 0))
    program, point, (cone,) = factor.program, stored(factor), factor.problem.space.cones
    S = program.unit * factor.point.S.toarray() / np.outer(program.scale, program.scale)
    np.testing.assert_allclose(cone.unpack(point.S), S, atol=1e-12)
    assert kkt_residuals(factor.problem, point).terms["dual"] < 1e-14


@pytest.mark.parametrize("problem", [BOXED, example("balls", 0)])
def test_the_stored_multipliers_have_the_signs_that_their_limits_allow(problem):
    factor, _ = begun(problem)
    terms = kkt_residuals(factor.problem, stored(factor)).terms
    assert max(terms["dual"], terms["dual_box"], terms.get("dual_inequality", 0)) < 1e-14


@pytest.mark.parametrize("penalty", [1e-9, 1e3])
def test_a_large_S_does_not_excuse_the_estimate_of_its_negative_part(penalty):
    factor, _ = begun(example("trace", 0), first_penalty=penalty)
    point, cost = stored(factor), norm(factor.problem.C)
    share = point.dual_cone_gap / (1 + norm(point.S))
    assert share == pytest.approx(factor.dual_cone_gap / (1 + min(cost, norm(point.S))))
    assert point.cone_gap == 0 < share


@pytest.mark.parametrize(("cost", "allowed"), [(3, 4e-6), (1e-4, 1e-8), (0, 1e-6)])
def test_the_allowance_follows_the_cost_down_to_tiny_data(cost, allowed):
    factor, _ = begun(conesplit.sdp(cost * entry(0, 0), [np.eye(N)], [1.0]))
    assert factor.allowance == pytest.approx(allowed)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_multipliers_of_faces_bring_S_to_within_a_tenth_of_the_allowance(sign):
    rng = np.random.default_rng(0)
    C, d, v = rng.standard_normal((N, N)), rng.uniform(2, 9, N), rng.uniform(2, 3, (2, N))
    rows = [*(entry(k, k) for k in range(N)), *(sign * np.outer(u, u) for u in v)]
    factor, advance = begun(conesplit.sdp(C + C.T, rows, [*d, 0, 0]), settings={"tol": 1e-3})
    for _ in range(30):
        advance()
    depth = -np.linalg.eigvalsh(factor.problem.space.cones[0].unpack(stored(factor).S))[0]
    assert 0.001 < depth / factor.allowance <= 0.1
