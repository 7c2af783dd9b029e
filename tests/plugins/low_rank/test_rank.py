"""Which columns `adapt-rank` drops and adds."""

import numpy as np
import pytest

from conesplit_plugins.steps.low_rank import rank
from conesplit_plugins.steps.low_rank.lagrangian import Point
from factor_cases import N, begun, example, graph


def settled(problem, first_rank, **options):
    """A stationary factor, and the step that adapts its rank."""
    factor, advance, adapt = begun(problem, {"use": "adapt-rank", **options}, first_rank=first_rank)
    for _ in range(25):
        advance()
    return factor, adapt


def spectrum(point):
    return np.linalg.eigh(point.S.toarray())


@pytest.mark.parametrize(
    ("share", "pushed", "columns"), [(0.019, True, 2), (0.021, True, 3), (0.019, False, 3)]
)
def test_a_faint_column_goes_only_if_S_pushes_it_to_zero(share, pushed, columns):
    factor, adapt = settled(graph(40).relax(), 2)
    F, v = factor.point.F, spectrum(factor.point)[1][:, -1 if pushed else 0]
    factor.point = factor.point.moved(np.column_stack([F, share * np.linalg.norm(F, 2) * v]))
    adapt()
    assert factor.point.F.shape[1] == columns
    np.testing.assert_allclose(factor.point.F @ factor.point.F.T, F @ F.T, atol=0.02)


@pytest.mark.parametrize(("kind", "least"), [("diagonal", 1), ("frames", 3)])
def test_dependent_columns_go_down_to_the_least_rank_of_the_manifold(kind, least):
    factor, _, adapt = begun(example(kind, 0), "adapt-rank")
    point = factor.point
    factor.point = Point(point.lagrangian, np.ones((N, 5)) / 5**0.5, point.y, 1.0)
    adapt()
    assert factor.point.F.shape[1] == least


@pytest.mark.parametrize(("share", "columns"), [(0.99, 2), (1.01, 3)])
def test_a_column_comes_when_its_eigenvalue_outweighs_the_gradient(share, columns):
    factor, advance, adapt = begun(graph(40).relax(), "adapt-rank", first_rank=2)
    while (g := factor.point.stationarity) > 0.05:
        advance()
    factor.vectors = spectrum(factor.point)[1][:, :2]
    factor.values = np.array([-share * 0.3 * g * (1 + g / 0.02), 0.0])
    spare = factor.vectors[:, columns - 2 :]
    adapt()
    assert factor.point.F.shape[1] == columns
    np.testing.assert_array_equal(factor.vectors, spare)


@pytest.mark.parametrize("kind", ["diagonal", "inequalities"])
def test_new_columns_follow_the_eigenvectors_and_gain_a_quarter_of_their_promise(kind):
    before = settled(example(kind, 3), 2)[0].point
    before = before.moved(before.F[:, :1])
    values, Q = spectrum(before)
    after = rank._widened(before, Q[:, :2], values[:2])
    new = after.F[:, 1:] / (after.F[:, :1] / before.F)  # as they were before the retraction
    alpha = new[:, 0] @ Q[:, 0] / np.sqrt(-values[0])
    np.testing.assert_allclose(new, alpha * Q[:, :2] * np.sqrt(-values[:2]), atol=1e-9)
    assert 0 < np.abs(new).max() <= np.abs(before.F).max() / 2 + 1e-12
    assert before.value - after.value >= alpha**2 * (values[:2] @ values[:2]) / 4


class Quartic:
    """A function of one new column of length t, as the line search sees it: −t² + c t⁴."""

    def __init__(self, c, F):
        self.c, self.F = c, F
        self.value = c * np.sum(F[:, 1:] ** 2) ** 2 - np.sum(F[:, 1:] ** 2)

    def moved(self, F):
        return Quartic(self.c, F)


@pytest.mark.parametrize(
    ("c", "size", "length"), [(0.7, 2, 1), (0.8, 2, 1.6**-0.5), (50, 2, 0.1), (1, 0, 0.5)]
)
def test_a_column_that_is_too_long_is_cut_to_the_minimiser_of_a_quartic(c, size, length):
    point = rank._widened(Quartic(c, np.full((2, 1), size)), np.eye(2, 1), -np.ones(1))
    assert point.F[0, 1] == pytest.approx(length)


@pytest.mark.filterwarnings("error")
def test_a_column_that_would_gain_nothing_is_not_added():
    point = Quartic(1, np.zeros((2, 1)))
    assert rank._widened(point, np.eye(2, 1), np.array([-1e-170])) is point


@pytest.mark.parametrize(("room", "columns"), [(2.99, 2), (3, 3), (4, 4)])
def test_the_rank_grows_no_further_than_fits_in_memory(room, columns, monkeypatch):
    monkeypatch.setattr(rank, "memory_limit", lambda: int(room * 12 * 8 * 80))
    factor, adapt = settled(graph(80).relax(), 2)
    values, Q = spectrum(factor.point)
    factor.values, factor.vectors = values[:3], Q[:, :3]
    assert values[2] < -0.01
    adapt()
    assert factor.point.F.shape[1] == columns
