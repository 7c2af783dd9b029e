"""The scalings and the linear system, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from conesplit import PSD, Free, Hermitian, Nonnegative, Problem, SecondOrder, Space, testing
from conesplit_plugins.interior import cones, schur
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.schur import BlockSchur
from conesplit_plugins.interior.system import System

SEEDS = st.integers(0, 2**32 - 1)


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
    point = scaling.point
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
    assert space.distance(v - t * scaling.point) < 1e-12
    assert space.distance(v - (t + 1e-6) * scaling.point) > 1e-8


@pytest.mark.parametrize("kind", [PSD, Hermitian])
def test_the_paths_for_large_blocks_match_the_plain_ones(kind, monkeypatch):
    rng, space = np.random.default_rng(0), Space([kind(40)] * 2)
    layout, X, S, scaling = interior_pair(space, rng)
    v = rng.standard_normal(space.dimension) * (rng.random(space.dimension) < 0.01)
    scaled, lowest = scaling.scale(v), scaling.lowest(v)
    monkeypatch.setattr(cones, "LARGE_ORDER", 40)
    monkeypatch.setattr(cones, "_PANEL", 16)
    assert scaling.unscale(scaling.point) == pytest.approx(X)
    assert Scaling(layout, X, S).point == pytest.approx(scaling.point)
    assert scaling.scale(v) == pytest.approx(scaled)
    assert lowest - 1e-2 <= scaling.lowest(v) <= lowest + 1e-9


@pytest.mark.parametrize("cone", [Nonnegative(2), SecondOrder(3), PSD(2), Hermitian(2)])
def test_a_point_outside_the_cone_has_no_scaling(cone):
    layout, X, S, _ = interior_pair(Space([cone]), np.random.default_rng(0))
    for pair in (-X, S), (X, -S):
        with pytest.raises(np.linalg.LinAlgError):
            Scaling(layout, *pair)


@pytest.mark.parametrize("kind", [PSD, Hermitian])
@pytest.mark.parametrize("split", [0, 4, 9])
def test_both_formulas_for_a_block_give_the_schur_complement(kind, split, monkeypatch):
    rng, cone = np.random.default_rng(split), kind(12)
    A = rng.standard_normal((10, cone.dimension))
    A *= rng.random(A.shape) < rng.permutation(np.geomspace(0.05, 1, 10))[:, None]
    A[3] = 0.0
    W = cone.unpack(rng.standard_normal(cone.dimension))
    monkeypatch.setattr(schur, "_CHUNK", 300)
    monkeypatch.setattr(BlockSchur, "_costs", lambda _, reach: np.arange(reach.size) != split)
    block = BlockSchur(cone, sparse.csc_array(A))
    expected = A @ cone.pack(W @ cone.unpack(A) @ W).T
    assert sorted(block.rows) == [0, 1, 2, 4, 5, 6, 7, 8, 9]
    assert block.matrix(W, lambda: None) == pytest.approx(expected[np.ix_(block.rows, block.rows)])


@pytest.mark.parametrize("how", ["sparse", "dense", "orthogonal"])
@pytest.mark.parametrize("free", [[], [Free(3)]])
def test_each_factorisation_solves_the_system(how, free):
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
