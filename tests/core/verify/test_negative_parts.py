"""The bounds on a sparse matrix's negative part, against all of its eigenvalues."""

from itertools import islice

import numpy as np
import pytest
import qdldl
from scipy import optimize, sparse

from conesplit.verify import inertia, lanczos, negative
from conesplit.verify.lanczos import counts_below


def matrix(seed, n=120):
    rng = np.random.default_rng(seed)
    S = sparse.csr_array((rng.standard_normal(2 * n), rng.integers(n, size=(2, 2 * n))), (n, n))
    return sparse.csr_array(S + S.T)


def with_negatives(seed, count, n=120):
    """A matrix with so many negative eigenvalues, and its spectrum."""
    values, Q = np.linalg.eigh((S := matrix(seed, n)).toarray())
    shift = (values[count - 1] + values[count]) / 2 if count else values[0] - 1e-7
    return sparse.csr_array(S - shift * sparse.eye_array(n)), values - shift, Q


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """Small matrices take sparse rounds, Cholesky's method and the indefinite rest."""
    monkeypatch.setattr(negative, "_SMALL", 0)
    for name, value in {"_ROUND_FLOPS": 0, "_ENTRY_FLOPS": 30, "_LAST": 10, "_WIDTH": 0}.items():
        monkeypatch.setattr(inertia, name, value)


@pytest.mark.parametrize("count", [0, 1, 3, 12, 100])
def test_inertia_counts_the_negative_eigenvalues(count):
    assert inertia.count_nonpositive(with_negatives(count, count)[0]) == count


def test_a_zero_eigenvalue_is_never_taken_for_positive():
    for seed in range(5):
        W = abs(matrix(seed))
        laplacian = sparse.csr_array(sparse.diags_array(W.sum(axis=1)) - W)
        parts = np.count_nonzero(np.linalg.eigvalsh(laplacian.toarray()) < 1e-10)
        assert inertia.count_nonpositive(laplacian) == parts


@pytest.mark.parametrize("way", ["inertia", "lanczos"])
@pytest.mark.parametrize(("count", "known"), [(0, 1), (2, 2), (2, 1), (5, 0)])
@pytest.mark.parametrize("target", [1e-5, 30.0])
def test_the_bounds_hold_whatever_the_factor_misses(way, count, known, target, monkeypatch):
    monkeypatch.setattr(inertia, "_MOST_ORDER", 6000 if way == "inertia" else -1)
    S, values, Q = with_negatives(count + known, count)
    found = negative.negative_part(S, Q[:, count - known : count] if count else Q[:, :1], target)
    assert found.size >= np.linalg.norm(np.minimum(values, 0))
    assert found.depth >= -values[0]
    assert found.certain or way == "lanczos"
    if not count:
        assert found.size <= target


@pytest.mark.parametrize("way", ["inertia", "lanczos"])
def test_a_few_negative_eigenvalues_do_not_count_as_n(way, monkeypatch):
    monkeypatch.setattr(inertia, "_MOST_ORDER", 6000 if way == "inertia" else -1)
    values, Q = np.linalg.eigh((S := matrix(0)).toarray())
    S = sparse.csr_array(S - (values[0] + 1e-6) * sparse.eye_array(120))
    found = negative.negative_part(S, Q[:, :1], target := 2e-6 if way == "inertia" else 6e-6)
    assert 1e-6 <= found.size <= target
    assert found.certain == (way == "inertia")


@pytest.mark.parametrize("most", [6000, -1])
@pytest.mark.parametrize(("least", "holds"), [(-0.9, True), (-1.1, False)])
def test_whether_a_matrix_is_above_minus_one(most, least, holds, monkeypatch):
    monkeypatch.setattr(inertia, "_MOST_ORDER", most)
    S = sparse.csr_array(with_negatives(0, 0)[0] + least * sparse.eye_array(120))
    assert negative.is_above(S) == (holds, most > 0)


@pytest.mark.parametrize("vectors", [2, 24])
def test_lanczos_counts_no_fewer_eigenvalues_than_there_are(vectors):
    values = np.append([-1e-3] * 3, np.random.default_rng(0).random(300))
    steps = counts_below(sparse.diags_array(values).tocsr(), np.array([-2e-3, -5e-4]), vectors)
    counts = np.array([counts for counts, _ in islice(steps, 600)])
    assert counts[:, 1].min() >= 3
    assert counts[0, 0] > 300
    assert counts[-1, 0] < 1


def test_a_grid_is_factorised_sparsely_and_a_random_graph_is_not(monkeypatch):
    monkeypatch.setattr(inertia, "_WIDTH", 3)
    path = sparse.diags_array([np.ones(19), np.ones(19)], offsets=[-1, 1])
    grid = sparse.csr_array(sparse.kronsum(path, path))
    assert inertia._is_thin(grid)
    assert not inertia._is_thin(matrix(0, 2000))
    values = np.linalg.eigvalsh(grid.toarray())
    for shift in 4.0, 3.8, 1.01:
        S = sparse.csr_array(grid + shift * sparse.eye_array(400))
        assert inertia._count_sparse(S) == np.count_nonzero(values < -shift)


def test_gershgorins_depth_is_that_of_the_lowest_disc():
    S = sparse.csr_array([[0.5, -2, 0], [-2, 4, 1], [0, 1, -0.25]])
    assert negative.gershgorin(S) == pytest.approx(1.5)
    assert negative.gershgorin(S + 2 * sparse.eye_array(3)) == 0


def test_a_hermitian_matrix_has_each_eigenvalue_twice_in_its_real_form():
    H = matrix(0, 6) + 1j * (sparse.eye_array(6, k=1) - sparse.eye_array(6, k=-1))
    twice = np.repeat(np.linalg.eigvalsh(H.toarray()), 2)
    assert np.allclose(np.linalg.eigvalsh(negative.real_form(H).toarray()), twice)


@pytest.mark.parametrize("most", [6000, -1])
@pytest.mark.parametrize("target", [1e-9, 0.03, 0.3, 3.0, 50.0])
@pytest.mark.parametrize(
    "depths", [[0.01] * 400, [0.002] * 399 + [0.02], [1.0] * 40 + [0.01] * 360]
)
def test_the_bounds_hold_where_nearly_every_eigenvalue_is_negative(
    most, target, depths, monkeypatch
):
    monkeypatch.setattr(inertia, "_MOST_ORDER", most)
    monkeypatch.setattr(inertia, "_MOST_THIN", -1)
    S = sparse.diags_array(np.append(np.negative(depths), [1.0, 2.0])).tocsr()
    found = negative.negative_part(S, np.eye(402, 1), target)
    assert found.size >= np.linalg.norm(depths)
    assert found.depth >= max(depths)


@pytest.mark.parametrize("most", [6000, -1])
@pytest.mark.parametrize(("least", "holds"), [(-0.9, True), (-1.1, False)])
def test_discs_show_only_what_is_so_and_show_it_for_certain(most, least, holds, monkeypatch):
    monkeypatch.setattr(inertia, "_MOST_ORDER", most)
    monkeypatch.setattr(inertia, "_MOST_THIN", -1)
    S = sparse.diags_array(np.linspace(least, 3, 50)).tocsr()
    assert negative.is_above(S) == (holds, holds or most > 0)


@pytest.mark.parametrize("vectors", [2, 24])
def test_lanczos_divides_each_weight_by_chernoffs_share(vectors):
    """The first count is the sum of n × `vectors` squares, over `vectors` × u."""
    n = 40_000
    first = next(counts_below(sparse.eye_array(n, format="csr"), np.zeros(1), vectors))[0][0]
    u = optimize.brentq(lambda u: (u * np.exp(1 - u)) ** (vectors / 2) - 0.5e-7, 0, 1, xtol=1e-20)
    assert first == pytest.approx(n / u, rel=0.02)


def test_lanczos_is_near_the_bound_of_gauss_quadrature_and_repeats():
    """After two steps on two eigenvalues, the weight of the lower one is known."""
    S = sparse.diags_array(np.repeat([-1.0, 1.0], [5000, 15_000])).tocsr()
    runs = [[c[0] for c, _ in islice(counts_below(S, np.array([-1.001]), 24), 2)] for _ in "12"]
    assert runs[0] == runs[1]
    assert runs[0][1] / runs[0][0] == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize(
    "count", [inertia._count_sparse, lambda S: inertia._count_dense(S.toarray())]
)
@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_rounding_never_hides_a_zero_eigenvalue_in_any_units(count, scale):
    for seed in range(8):
        w = scale * np.random.default_rng(seed).uniform(0.1, 1, 59)
        degrees = np.append(w, 0) + np.append(0, w)
        assert count(sparse.diags_array([-w, degrees, -w], offsets=[-1, 0, 1]).tocsr()) == 1


EPSILON = np.finfo(float).eps


@pytest.mark.parametrize(("share", "count"), [(0.9, 1), (1.1, 0)])
def test_a_dense_count_allows_n_epsilons_of_each_row(share, count):
    """The last two rows have the eigenvalues 2 − δ and δ, beside a far larger row."""
    M = np.diag([1e6, *np.ones(15)])
    M[-1, -2] = M[-2, -1] = share * 16 * EPSILON * 2 - 1
    assert inertia._count_dense(M) == count


@pytest.mark.parametrize(("share", "count"), [(0.9, 1), (1.1, 0)])
def test_cholesky_allows_as_much_again_for_what_it_takes_off_the_last_rows(share, count):
    """Here the first and last rows lose 2nε each, and the last one nε more."""
    M = np.eye(100)
    M[0, -1] = M[-1, 0] = share * 100 * EPSILON * 2.5 - 1
    assert inertia._count_dense(M) == count


def test_a_schur_complement_is_lowered_by_a_bound_on_its_errors(monkeypatch):
    monkeypatch.setattr(inertia, "_EPSILON", 1e-3)
    D, B, C = np.array([4.0, -1.0]), np.array([[2.0, -6, 0], [0, 3, 0]]), 1 + np.diag([5.0, -7, 0])
    S = sparse.csr_array(np.block([[np.diag(D), B], [B.T, C]]))
    terms = (np.abs(B).T / np.abs(D) @ np.abs(B) + np.abs(C)).sum(axis=1)
    errors = 1e-3 * (np.count_nonzero(B, axis=0) + 8) * terms
    found = inertia._schur_complement(S, np.arange(5) < 2).toarray()
    np.testing.assert_allclose(found, C - B.T / D @ B - np.diag(errors))


def test_a_sparse_count_widens_its_margins_to_four_times_the_bound_on_its_errors(monkeypatch):
    """For L D Lᵀ that bound is (entries in the row of L + 4) ε |L| |D| |Lᵀ| e."""
    S, tried, solver = with_negatives(0, 3, n=12)[0], [], qdldl.Solver

    def recorded(triangle, **options):
        tried.append((triangle.diagonal(), found := solver(triangle, **options)))
        return found

    monkeypatch.setattr(qdldl, "Solver", recorded)
    monkeypatch.setattr(inertia, "_EPSILON", 1e-10)
    monkeypatch.setattr(inertia, "_GROWTH", 1.0)
    assert inertia._count_sparse(S) == 3
    (_, first), (diagonal, _) = tried
    L, D, order = first.factors()
    L = np.abs(L.toarray()) + np.eye(12)
    errors = 1e-10 * (np.count_nonzero(L, axis=1) + 4) * (L * np.abs(D) @ L.T).sum(axis=1)
    np.testing.assert_allclose((S.diagonal() - diagonal)[order], 4 * errors, rtol=1e-4)


def test_a_disc_is_widened_by_the_rounding_of_its_sum(monkeypatch):
    monkeypatch.setattr(negative, "_EPSILON", 0.01)
    assert negative.gershgorin(sparse.csr_array(-np.ones((3, 3)))) == pytest.approx(3 * 1.03)


@pytest.mark.parametrize(("count", "holds"), [(0.99, True), (1.01, False)])
def test_lanczos_rules_out_a_level_only_by_a_count_under_one(count, holds, monkeypatch):
    def counts(S, levels, vectors):
        yield np.where(levels > 0, 9.0, np.where(levels >= -1, count, 0.0)), levels < np.inf

    monkeypatch.setattr(negative, "counts_below", counts)
    S = sparse.csr_array(-5 * np.eye(9))
    assert negative.is_above(S, fits=False) == (holds, False)
    found = negative._by_lanczos(S, 1e-3, 5.0)
    assert found.depth < 1e-4 if holds else 1 < found.depth < 1.1
    assert found.size == pytest.approx(found.depth * (3 if holds else 2.9), rel=0.01)


@pytest.mark.parametrize(("size", "depth", "vectors"), [(30.0, 2.0, 8), (0.7, 0.1, 2)])
def test_the_size_is_the_largest_that_laurent_and_massart_leave_possible(size, depth, vectors):
    weighed = size**2 - 2 * depth * size * np.sqrt(-np.log(0.5e-7) / vectors)
    found = lanczos.size_bound(weighed / lanczos.least_share(vectors), depth, vectors)
    assert found == pytest.approx(size)


def test_the_size_errs_no_more_often_than_stated(monkeypatch):
    monkeypatch.setattr(lanczos, "FAILURE", 0.4)
    sums = np.random.default_rng(0).chisquare(8 * 400, 2000) / (8 * lanczos.least_share(8))
    errors = np.mean([lanczos.size_bound(each, 1.0, 8) < 20 for each in sums])
    assert 0.02 < errors < 0.2


@pytest.mark.parametrize(("count", "looseness"), [(1, 4.0), (2000, 1.25)])
def test_lanczos_is_the_sharper_the_more_eigenvalues_are_negative(count, looseness):
    S = sparse.diags_array(np.append([-0.01] * count, np.linspace(0.1, 1, 9000))).tocsr()
    size = 0.01 * count**0.5
    assert size <= negative._by_lanczos(S, looseness * size, 1.0).size <= looseness * size
    assert size <= negative._by_lanczos(S, size / 2, 1.0).size <= looseness * size / 0.7
