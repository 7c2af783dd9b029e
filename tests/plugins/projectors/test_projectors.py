"""Each fast projection against a plain twin."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy import linalg, optimize, sparse

from conesplit import PSD, Box, Hermitian, testing
from conesplit.plugin import Face
from conesplit_plugins.projectors.jacobians import linearise, linearise_box
from conesplit_plugins.projectors.polyhedron import PolyhedronProjector
from conesplit_plugins.projectors.spectral import SpectralProjector
from conesplit_plugins.projectors.tracker import Tracking

seeds = st.integers(0, 9999)


def symmetric(rng, n):
    M = rng.standard_normal((n, n))
    return (M + M.T) / norm(M + M.T)


def with_rank(rng, n, rank):
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return (Q * rng.uniform(0.1, 1, n) * np.where(np.arange(n) < rank, 1, -1)) @ Q.T


def plain(M, face=None, trace=None):
    V = linalg.null_space(face.normals.T) if face else np.eye(len(M))
    offset = face.offset if face and face.offset is not None else 0 * M
    values, Q = np.linalg.eigh(V.T @ M @ V)
    if trace is not None:
        left = trace - np.trace(offset)
        values -= optimize.brentq(
            lambda mu: np.maximum(values - mu, 0).sum() - left, -1e3, 1e3, xtol=1e-15
        )
    return offset + (V @ Q * np.maximum(values, 0)) @ (V @ Q).T


def follow(seed, n, rank, steps, face=None, trace=None, **tracking):
    """Project along a random walk, holding each error to a share of its step."""
    rng, cone, counts = np.random.default_rng(seed), PSD(n), Counter()
    projector = SpectralProjector(cone, Tracking(**tracking), counts, face, trace)
    M = with_rank(rng, n, rank)
    for step in steps:
        M = M + step * symmetric(rng, n)
        error = norm(cone.unpack(projector.project(cone.pack(M))) - plain(M, face, trace))
        assert error <= 2 * projector._tracker.tracking.accuracy * step + 1e-11
    return counts


@settings(max_examples=12)
@given(
    seeds,
    st.sampled_from([0, 3, 20, 40, 57, 60]),
    st.sampled_from([None, 2.0, 60.0]),
    st.booleans(),
)
def test_tracking_stays_within_its_allowance(seed, rank, trace, on_face):
    normals = np.random.default_rng(seed).standard_normal((60, 3))
    face = Face(normals, normals @ normals.T / norm(normals) ** 2) if on_face else None
    counts = follow(seed, 60, rank, np.geomspace(1, 1e-8, 40), face, trace)
    assert counts["full decompositions"] < 25


def test_every_path_is_taken():
    counts = follow(0, 120, 2, np.geomspace(1, 1e-8, 30))
    assert min(counts["warm projections"], counts["expanded projections"]) > 0
    for rank in (2, 118):
        assert follow(0, 120, rank, [1e-3] * 4, accuracy=0.0)["partial decompositions"] == 3


def test_an_eigenspace_that_crosses_without_turning_is_caught():
    cone, values = PSD(60), np.linspace(-3, 0.2, 60)
    projector = SpectralProjector(cone, Tracking(), Counter())
    for moving in np.linspace(-3, 3, 25):
        M = np.diag([*[moving] * 6, *values[6:]])
        assert norm(cone.unpack(projector.project(cone.pack(M))) - plain(M)) <= 0.05


@given(seeds)
def test_the_polyhedron_against_a_root_for_each_row(seed):
    rng, n = np.random.default_rng(seed), 14
    inside, row = rng.standard_normal(n), rng.integers(0, 6, n)
    a = rng.choice([-2.0, -0.5, 1.0, 3.0], n)
    box = Box(inside - rng.choice([0, 1, np.inf], n), inside + rng.choice([0.5, np.inf], n))
    A = sparse.csr_array([np.where(row == k, a, 0) for k in np.unique(row)[1:]])
    projector, v = PolyhedronProjector(A, A @ inside, box), 3 * rng.standard_normal(n)
    expected = box.project(v)
    for a in A.toarray():

        def excess(t, a=a):
            return a @ (box.project(v + t * a) - inside)

        t = optimize.brentq(excess, -1e4, 1e4, xtol=1e-14)
        expected[a != 0] = box.project(v + t * a)[a != 0]
    x = projector.project(v)
    np.testing.assert_allclose(x, expected, atol=1e-9)
    Z = x - v - A.T @ projector.multipliers(x - v, projector.shifts)
    np.testing.assert_allclose(box.project(x - Z), x, atol=1e-9)
    testing.check_projector(projector, n)


@given(seeds, st.integers(0, 7), st.sampled_from([PSD, Hermitian]))
def test_the_thin_jacobian_against_the_full_formula(seed, rank, kind):
    rng, cone = np.random.default_rng(seed), kind(7)
    Q = np.linalg.eigh(cone.unpack(rng.standard_normal(cone.dimension)))[1]
    values = rng.uniform(0.1, 1, 7) * np.where(np.arange(7) < rank, 1, -1)
    plus, h = np.maximum(values, 0), rng.standard_normal(cone.dimension)
    weights = np.add.outer(plus, plus) / np.add.outer(abs(values), abs(values))
    expected = cone.pack(Q @ (weights * (Q.conj().T @ cone.unpack(h) @ Q)) @ Q.conj().T)
    _, jacobian = linearise(cone, cone.pack((Q * values) @ Q.conj().T))
    np.testing.assert_allclose(jacobian(h), expected, atol=1e-10)
    np.testing.assert_allclose(jacobian.rough(h), expected, atol=1e-4)


@given(seeds)
def test_the_box_jacobian_against_differences(seed):
    x, h = np.random.default_rng(seed).standard_normal((2, 9))
    box = Box(np.full(9, -0.5), np.resize([0.5, np.inf], 9))
    point, jacobian = linearise_box(box, x)
    assert jacobian(h) == pytest.approx((box.project(x + 1e-8 * h) - point) / 1e-8, abs=1e-6)
