import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conesplit
from conesplit_problems import NearestCorrelation

PATH = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])


def assert_correlation(R, floor=0.0):
    assert np.array_equal(R, R.T)
    assert np.array_equal(R.diagonal(), np.ones(len(R)))
    assert np.linalg.eigvalsh(R)[0] >= floor - 1e-14


def dykstra(G, lower, upper, floor):
    """Alternating projections with Dykstra's corrections (Higham 2002)."""
    R, cone_part, box_part = G, 0, 0
    for _ in range(1500):
        values, Q = np.linalg.eigh(R + cone_part)
        inside = (Q * np.maximum(values, floor)) @ Q.T
        cone_part = R + cone_part - inside
        R = np.clip(inside + box_part, lower, upper)
        np.fill_diagonal(R, 1)
        box_part = inside + box_part - R
    return R


def test_highams_example():
    result = conesplit.solve(NearestCorrelation(PATH))
    assert result.status == "solved"
    assert result.objective == pytest.approx(0.139281, abs=1e-5)
    assert result.rounded[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    assert_correlation(result.rounded)


@pytest.mark.parametrize("floor", [0.0, 0.2])
def test_bounds_and_a_floor_agree_with_alternating_projections(floor):
    G = np.random.default_rng(1).uniform(-0.5, 0.5, (6, 6))
    G, fixed = G + G.T, np.eye(6, k=4) + np.eye(6, k=-4)
    result = conesplit.solve(NearestCorrelation(G, fixed=fixed, lower=-0.3, floor=floor))
    expected = dykstra(G, np.where(fixed, G, -0.3), np.where(fixed, G, 1), floor)
    optimum = ((expected - G) ** 2).sum() / 2
    assert result.objective == pytest.approx(optimum, abs=1e-4)
    assert result.bound <= optimum + 1e-10 <= result.rounded_objective + 2e-10
    assert np.allclose(result.rounded, expected, atol=1e-3)
    assert np.allclose(result.X[0] + floor * np.eye(6), expected, atol=1e-3)


@given(st.integers(0, 2**32), st.sampled_from([1.0, 0.0, 1e150]), st.sampled_from([None, -0.2]))
def test_any_iterate_rounds_to_a_feasible_matrix(seed, scale, lower):
    G, fixed = np.full((5, 5), 0.6), np.eye(5, k=4) * (lower is not None)
    instance = NearestCorrelation(G, fixed=fixed, lower=lower, floor=0.1)
    problem = instance.relax()
    x = scale * np.random.default_rng(seed).standard_normal(15)
    R = instance.round(problem.space.unpack(x))
    assert_correlation(R, 0.1)
    assert lower is None or (R.min() >= lower and R[0, 4] == 0.6)
    x = problem.space.pack(instance.lift(R))
    assert np.allclose(problem.A @ x, problem.b)
    assert ((x - problem.G) ** 2).sum() / 2 == pytest.approx(instance.cost(R))


def test_entries_that_leave_no_obvious_interior_are_met_once_solved():
    instance = NearestCorrelation(0.9 * PATH, fixed=PATH)
    assert instance.round([np.zeros((3, 3))]) is None
    R = conesplit.solve(instance).rounded
    assert_correlation(R)
    assert R[0] == pytest.approx([1, 0.9, 2 * 0.9**2 - 1], abs=1e-4)


def test_options_may_name_files(tmp_path):
    np.savetxt(tmp_path / "G.csv", 0.5 * PATH, delimiter=",")
    np.save(tmp_path / "fixed.npy", np.eye(3, k=2))
    np.savetxt(tmp_path / "upper.txt", [[1, 0.25, 1], [1, 1, 1], [1, 1, 1]])
    params = {"fixed": str(tmp_path / "fixed.npy"), "upper": tmp_path / "upper.txt", "lower": 0.1}
    R = conesplit.solve(conesplit.read(tmp_path / "G.csv", "nearest-correlation", params)).rounded
    assert R[np.triu_indices(3, 1)] == pytest.approx([0.25, 0, 0.5], abs=1e-5)

    (tmp_path / "upper.txt").write_text("1 1 1\n1 x 1\n1 1 1\n")
    with pytest.raises(conesplit.InputError, match=r"upper\.txt, line 2: column 2"):
        conesplit.read(tmp_path / "G.csv", "nearest-correlation", params)


def test_weights_agree_with_clarabel():
    rng = np.random.default_rng(2)
    G, H = rng.uniform(-0.5, 0.5, (7, 7)), np.triu(10 ** rng.uniform(-1, 1, (7, 7)))
    G, H = G + G.T, H + H.T
    H[0, 1] = H[1, 0] = 0
    R = cp.Variable((7, 7), symmetric=True)
    rows = [R >> 0.1 * np.eye(7), cp.diag(R) == 1, R >= -0.4]
    cost = cp.sum_squares(cp.multiply(H, R - G)) / 2
    optimum = cp.Problem(cp.Minimize(cost), rows).solve(cp.CLARABEL)
    result = conesplit.solve(NearestCorrelation(G, weights=H, floor=0.1, lower=-0.4))
    assert result.status == "solved"
    assert_correlation(result.rounded, 0.1)
    assert result.bound <= result.rounded_objective
    found = result.objective, result.bound, result.rounded_objective
    assert found == pytest.approx([optimum] * 3, rel=1e-4)


def test_weights_of_many_magnitudes_take_few_iterations():
    rng = np.random.default_rng(0)
    G, H = rng.uniform(-0.5, 0.5, (60, 60)), np.triu(10 ** rng.uniform(-2, 2, (60, 60)))
    result = conesplit.solve(NearestCorrelation(G + G.T, weights=H + H.T), max_iterations=400)
    assert result.status == "solved"


def test_weights_come_from_a_file_and_are_checked(tmp_path):
    np.save(tmp_path / "G.npy", PATH)
    np.save(tmp_path / "H.npy", PATH)
    params = {"weights": str(tmp_path / "H.npy")}
    R = conesplit.solve(conesplit.read(tmp_path / "G.npy", "nearest-correlation", params)).rounded
    assert np.allclose(R, 1, atol=0.02)
    for weights, message in (-PATH, "negative"), (np.eye(2), "order 3"), (np.tri(3), "symmetric"):
        with pytest.raises(conesplit.InputError, match=message):
            NearestCorrelation(PATH, weights=weights)
