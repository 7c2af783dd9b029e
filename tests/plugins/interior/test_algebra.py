"""The scalings and the linear system, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from conesplit import PSD, Free, Hermitian, Nonnegative, Problem, SecondOrder, Space, testing
from conesplit_plugins.interior import batch, cones, entries, factors, hkm, schur
from conesplit_plugins.interior.assembly import Assembly
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.system import System

SEEDS = st.integers(0, 2**32 - 1)
SIZES = [
    (schur, "_CHUNK"),
    (schur, "_LEAST_HEIGHT"),
    (entries, "_PREFIX_ROWS"),
    (entries, "_FEW_ENTRIES"),
]


def interior_pair(space, rng, A=None):
    A = np.zeros((0, space.dimension)) if A is None else A
    layout = Layout(Problem(space, rng.standard_normal(space.dimension), A, np.zeros(len(A))))
    X, S = (space.project(rng.standard_normal(space.dimension)) + layout.identity for _ in "XS")
    X[layout.free] = S[layout.free] = 0.0
    return layout, X, S, Scaling(layout, X, S)


def jordan(cone, u, v):
    if isinstance(cone, PSD):
        U, V = cone.unpack(u), cone.unpack(v)
        return cone.pack(U @ V + V @ U) / 2
    if isinstance(cone, SecondOrder):
        return np.append(u @ v, u[0] * v[1:] + v[0] * u[1:])
    return u * v * isinstance(cone, Nonnegative)


def product(space, u, v):
    return np.concatenate([jordan(cone, u[where], v[where]) for cone, where in space])


@given(testing.spaces(), SEEDS)
def test_the_scaling_takes_both_iterates_to_one_point(space, seed):
    rng = np.random.default_rng(seed)
    layout, X, S, scaling = interior_pair(space, rng)
    u, v = rng.standard_normal((2, space.dimension))
    point = scaling.primal
    assert scaling.scale(S) == pytest.approx(point)
    assert scaling.unscale(point) == pytest.approx(X)
    assert scaling.weigh(S) == pytest.approx(X)
    assert scaling.scale(u) @ v == pytest.approx(u @ scaling.unscale(v))
    assert product(space, point, scaling.inverse) == pytest.approx(layout.identity)
    assert product(space, point, scaling.quotient(u, v)) == pytest.approx(product(space, u, v))


@given(testing.spaces().filter(lambda space: not isinstance(space.cones[0], Free)), SEEDS)
def test_lowest_finds_the_boundary(space, seed):
    rng = np.random.default_rng(seed)
    scaling, v = interior_pair(space, rng)[-1], rng.standard_normal(space.dimension)
    t = scaling.lowest(v)
    assert space.distance(v - t * scaling.primal) < 1e-12
    assert space.distance(v - (t + 1e-6) * scaling.primal) > 1e-8


@pytest.mark.parametrize("kind", [PSD, Hermitian])
def test_the_paths_for_large_blocks_match_the_plain_ones(kind, monkeypatch):
    rng, space = np.random.default_rng(0), Space([kind(40)] * 2)
    layout, X, S, scaling = interior_pair(space, rng)
    v = rng.standard_normal(space.dimension) * (rng.random(space.dimension) < 0.01)
    scaled, lowest = scaling.scale(v), scaling.lowest(v)
    monkeypatch.setattr(cones, "LARGE_ORDER", 40)
    monkeypatch.setattr(cones, "_PANEL", 16)
    assert scaling.unscale(scaling.primal) == pytest.approx(X)
    assert Scaling(layout, X, S).primal == pytest.approx(scaling.primal)
    assert scaling.scale(v) == pytest.approx(scaled)
    assert lowest - 1e-2 <= scaling.lowest(v) <= lowest + 1e-9


@pytest.mark.parametrize("cone", [Nonnegative(2), SecondOrder(3), PSD(2), Hermitian(2)])
def test_a_point_outside_the_cone_has_no_scaling(cone):
    layout, X, S, _ = interior_pair(Space([cone]), np.random.default_rng(0))
    for pair in (-X, S), (X, -S):
        with pytest.raises(np.linalg.LinAlgError):
            Scaling(layout, *pair)


@given(st.sampled_from([7, 30]), st.sampled_from([0.02, 1.0]), st.sampled_from([0, 3]), SEEDS)
def test_the_hkm_direction_follows_its_formulas(n, density, constant, seed):
    rng, cone = np.random.default_rng(seed), PSD(n)
    space = Space([cone, Nonnegative(2), cone])
    layout, X, S, _ = interior_pair(space, rng)
    u, v = rng.standard_normal((2, X.size)) * (rng.random((2, X.size)) < [[1.0], [density]])
    v[-cone.dimension :] += constant * cone.weights
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hkm, "_SPARSE_ORDER", 30)
        patch.setattr(hkm, "_SPARSE_SHARE", 0.2)
        patch.setattr(hkm, "_LANCZOS_ORDER", 30)
        scaling = Scaling(layout, X, S, unscaled=7)
        weighed, second_order = scaling.weigh(v), scaling.quotient(u, v)
        reaches = (scaling.lowest(u), scaling.primal), (scaling.lowest_dual(u), scaling.dual)
    assert not scaling.symmetric
    assert scaling.pair(scaling.dual) == pytest.approx(scaling.primal)
    assert scaling.unscale(scaling.pair(scaling.scale(v))) == pytest.approx(weighed)
    x, s, U, V, found, term = (space.unpack(w)[2] for w in (X, S, u, v, weighed, second_order))
    for left, right in (x, found), (U, term):
        expected = left @ V @ np.linalg.inv(s)
        assert right == pytest.approx((expected + expected.T) / 2, abs=1e-9)
    for t, point in reaches:
        assert space.distance(u - 1.1 * t * point) < 1e-12 < space.distance(u - 0.97 * t * point)


def test_lanczos_keeps_its_basis_orthogonal_near_a_multiple_of_the_identity():
    values = -1 + 1e-4 * np.random.default_rng(0).random(100)
    assert hkm._lowest(np.eye(100), np.diag(values)) == pytest.approx(-1, abs=1e-3)


def mixed_rows(cone, rng):
    """Rows of every density, of rank one, nearly so, and empty, in a random order."""
    A = rng.standard_normal((10, cone.dimension))
    A *= rng.random(A.shape) < np.geomspace(0.02, 1, 10)[:, None]
    V = rng.standard_normal((6, cone.size)) * (rng.random((6, cone.size)) < 0.3)
    V[:, 2] = 1.0
    squares = cone.pack(V[:, None] * V[..., None]) * rng.choice([-1, 1], (6, 1))
    nearly = squares[0] * (1 + 1e-5 * rng.random(cone.dimension))
    return rng.permutation(np.vstack([A, squares, nearly, 0 * nearly]))


@pytest.mark.parametrize(("kind", "vectors"), [(PSD, True), (PSD, False), (Hermitian, False)])
@given(split=st.integers(0, 18), small=st.booleans(), unscaled=st.booleans(), seed=SEEDS)
def test_each_formula_gives_the_schur_complement(kind, vectors, split, small, unscaled, seed):
    rng, cone = np.random.default_rng(seed), kind(9)
    A = mixed_rows(cone, rng)
    layout, X, S, _ = interior_pair(Space([cone]), rng, A)
    scaling = Scaling(layout, X, S, unscaled=0 if unscaled else np.inf)
    expected = np.tril(A @ np.array([scaling.weigh(row) for row in A]).T)

    def choose(block):
        if vectors:
            assert block.rank_one[0].sum() >= 6
            return block.rank_one[0], schur._ByVectors
        return np.diff(block.starts).argsort().argsort() < split, schur._ByEntries

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schur, "_choose", choose)
        patch.setattr(batch, "_ORDER", 0)
        for module, name in SIZES if small else []:
            patch.setattr(module, name, 2)
        assembly = Assembly(sparse.csc_array(A), layout, lambda: None)
        for M in assembly.dense(scaling), assembly.sparse(scaling)[0].toarray():
            assert np.tril(M) == pytest.approx(expected, abs=1e-9)


@given(st.sampled_from([0, 12, np.inf]), SEEDS)
def test_a_batch_of_blocks_gives_the_schur_complement(unscaled, seed):
    rng, space = np.random.default_rng(seed), Space([PSD(7), PSD(12), Hermitian(5), PSD(7)])
    A = rng.standard_normal((9, space.dimension)) * (rng.random((9, space.dimension)) < 0.05)
    layout, X, S, _ = interior_pair(space, rng, A)
    scaling, assembly = Scaling(layout, X, S, unscaled), Assembly(sparse.csc_array(A), layout, list)
    expected = np.tril(A @ np.array([scaling.weigh(row) for row in A]).T)
    assert assembly._batched.sum() == 3
    for M in assembly.dense(scaling), assembly.sparse(scaling)[0].toarray():
        assert np.tril(M) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("rank", "last"), [(200, True), (198, True), (197, False)])
def test_free_variables_go_last_even_beside_a_singular_matrix(rank, last):
    rng = np.random.default_rng(0)
    B, F, r = (rng.standard_normal(shape) for shape in [(200, rank), (200, 2), 202])
    B = np.linalg.qr(B)[0]
    K = np.block([[B @ B.T, F], [F.T, np.zeros((2, 2))]])
    assert not last or factors._free_last(np.tril(B @ B.T), F)(K @ r) == pytest.approx(r)
    r = K @ r
    assert K @ factors.dense_lu(np.tril(B @ B.T), F)(r) == pytest.approx(r, abs=1e-8)


@pytest.mark.parametrize("how", ["sparse", "tiled", "dense", "orthogonal"])
@pytest.mark.parametrize("free", [[], [Free(3)]])
@pytest.mark.parametrize("few_flops", [0, np.inf])
def test_each_factorisation_solves_the_system(how, free, few_flops, monkeypatch):
    monkeypatch.setattr("conesplit_plugins.interior.assembly._FEW_FLOPS", few_flops)
    rng = np.random.default_rng(1)
    space = Space([Nonnegative(70), SecondOrder(50), *[PSD(2)] * 3, PSD(7), Hermitian(5), *free])
    A = rng.standard_normal((60, space.dimension)) * (rng.random((60, space.dimension)) < 0.02)
    A[:, :60] += np.eye(60)
    A[:, 65], A[:, -3:] = 1.0, rng.standard_normal((60, 3))
    layout, _, _, scaling = interior_pair(space, rng, A)
    M, F = A @ np.array([scaling.weigh(row) for row in A]).T, A[:, layout.free]
    K = np.block([[M, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    r = rng.standard_normal(len(K))
    solve = System(sparse.csr_array(A), layout, lambda: None).factorise(scaling, how)
    assert K @ solve(r) == pytest.approx(r, abs=1e-5)
