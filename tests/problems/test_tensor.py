from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit_problems import Rank1Tensor
from reference import assert_solved

KINDS = [
    ((3, 4, 2), {}),
    ((2, 1, 3, 2), {}),
    ((3, 3), {"symmetric": True}),
    ((3, 3, 3), {"symmetric": True}),
    ((2,) * 5, {"symmetric": True}),
    ((3,) * 4, {"symmetric": True}),
    ((2,) * 6, {"symmetric": True, "sign": -1}),
]


def weight(T, factors):
    return np.vdot(T, reduce(np.multiply.outer, factors))


@pytest.mark.parametrize(
    ("shape", "options", "n", "m"),
    [
        ((5,) * 4, {}, 125, 3374),
        ((10,) * 3, {}, 100, 3024),
        ((8,) * 4, {}, 512, 46655),
        ((20,) * 4, {"symmetric": True, "sign": 1}, 210, 8854),
        ((20,) * 3, {"symmetric": True}, 231, 10625),
    ],
)
def test_sizes_are_those_of_yang_sun_and_toh(shape, options, n, m):
    problem = Rank1Tensor(np.random.default_rng(0).standard_normal(shape), **options).relax()
    assert (problem.space.cones, problem.b.size) == ((conesplit.PSD(n),), m)


@pytest.mark.parametrize(("shape", "options"), KINDS)
@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from([1.0, 0.0]))
def test_any_iterate_gives_factors_and_a_bound(shape, options, seed, scale):
    rng = np.random.default_rng(seed)
    T = rng.standard_normal(shape)
    instance = Rank1Tensor(T, **options)
    problem = instance.relax()
    blocks = problem.space.unpack(scale * rng.standard_normal(problem.space.dimension))
    answer = instance.round(blocks)
    found, factors = instance.factors(answer)
    assert np.allclose([np.linalg.norm(u) for u in factors], 1)
    assert found == pytest.approx(weight(T, factors))
    assert instance.cost(answer) <= instance.value(instance.bound(blocks))

    S = problem.space.pack(instance.lift(answer))
    y = problem.structure.gram_inverse(problem.A @ (problem.C - S))
    assert np.allclose(problem.A.T @ y + S, problem.C)
    assert instance.value(problem.reported(problem.b @ y)) == pytest.approx(instance.cost(answer))


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_bounds_never_cross_a_search_of_the_circle(order):
    instance = Rank1Tensor(np.random.default_rng(order).normal(size=(2,) * order), symmetric=True)
    circle = np.exp(1j * np.linspace(0, np.pi, 2000)).view(float).reshape(-1, 2)
    best = max(abs(weight(instance.tensor, [x] * order)) for x in circle)
    for limit in (1, 20, 5000):
        result = conesplit.solve(instance, max_iterations=limit)
        assert result.bound >= best
    assert_solved(instance.relax(), result, best)
    assert result.rounded_objective == pytest.approx(best, rel=1e-5)
    assert result.proven_optimal


def test_a_matrix_gives_its_largest_singular_value():
    M = np.random.default_rng(0).standard_normal((5, 3))
    result, largest = conesplit.solve(Rank1Tensor(M)), np.linalg.norm(M, 2)
    assert result.objective == pytest.approx(largest**2, rel=1e-4)
    assert result.rounded_objective == pytest.approx(largest)
    assert largest <= result.bound < largest + 1e-5


def test_a_loose_bound_proves_nothing():
    T = np.random.default_rng(0).standard_normal((4, 4, 4))
    assert not conesplit.solve(Rank1Tensor(T), max_iterations=1).proven_optimal


def test_the_zero_tensor():
    for shape in ((2, 2, 2), (2, 3, 2)):
        instance = Rank1Tensor(np.zeros(shape))
        found, factors = instance.factors(conesplit.solve(instance).rounded)
        assert found == 0
        assert np.allclose([np.linalg.norm(u) for u in factors], 1)


@pytest.mark.parametrize(
    ("file", "params", "expected"),
    [
        ("kofidis-regalia", {}, -1.0953),
        ("kofidis-regalia", {"sign": 1}, 0.8893),
        ("symmetric-3x3x3", {}, 0.8730),
    ],
)
def test_published_weights(data, file, params, expected):
    problem = conesplit.read(data / "tensors" / f"{file}.npy", "rank1-tensor", params)
    result = conesplit.solve(problem)
    assert_solved(problem, result, abs(expected))
    assert result.rounded[0] == pytest.approx(expected, abs=1e-4)
    assert result.proven_optimal
