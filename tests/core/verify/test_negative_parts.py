"""The bounds on a sparse matrix's negative part, against all of its eigenvalues."""

from itertools import islice

import numpy as np
import pytest
from scipy import sparse

from conesplit.verify import inertia, negative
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
