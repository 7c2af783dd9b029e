"""Each relaxation is the stated one, and its declared structure is true."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import conesplit
from conesplit import InputError
from conesplit_problems import (
    BIQ,
    FAP,
    QAP,
    Clustering,
    ExtendedBIQ,
    MaxCut,
    NearestCorrelation,
    RandomSDP,
    Rank1Tensor,
    Theta,
    ThetaPlus,
    generators,
)
from conesplit_problems.graphs import read_graph
from reference import assert_solved

CYCLE = np.roll(np.eye(5), 1, axis=1) + np.roll(np.eye(5), -1, axis=1)


def any_matrix(n):
    M = np.random.default_rng(0).standard_normal((n, n))
    return M + M.T


def test_theta_of_the_pentagon_is_root_five():
    for kind in (Theta, ThetaPlus):
        problem = kind(sparse.csr_array(np.triu(CYCLE))).relax()
        assert_solved(problem, conesplit.solve(problem), np.sqrt(5))


def test_maxcut_of_the_pentagon():
    problem = MaxCut(CYCLE).relax()
    assert_solved(problem, conesplit.solve(problem), 2.5 * (1 + np.cos(np.pi / 5)))


def test_theta_rows():
    problem, X = Theta(CYCLE).relax(), any_matrix(5)
    expected = [*2 * X[np.triu(CYCLE) > 0], np.trace(X)]
    assert np.allclose(problem.A @ problem.space.pack([X]), expected)


def test_biq_rows():
    problem, X = ExtendedBIQ(np.ones((4, 4))).relax(), any_matrix(5)
    packed, x, (i, j) = problem.space.pack([X]), X[4], np.triu_indices(4, 1)
    assert np.allclose(problem.A @ packed, [*(X.diagonal() - x)[:4], X[4, 4]])
    pairs = [x[i] - X[i, j], x[j] - X[i, j], X[i, j] - x[i] - x[j]]
    assert np.allclose(problem.A_ineq @ packed, np.concatenate(pairs))
    assert problem.limits.lower.tolist() == [0] * 12 + [-1] * 6
    assert problem.limits.upper.tolist() == [1] * 12 + [0] * 6


@pytest.mark.parametrize("q", [2, 3, 5])
def test_qap_rows_are_independent_and_expose_the_face(q):
    problem, Y = generators.random_qap(q).relax(), any_matrix(q * q)
    blocks, pairs = Y.reshape(q, q, q, q), np.triu_indices(q)
    sums, traces, totals = (np.einsum(s, blocks)[pairs] for s in ("iaib", "iaja", "iajb->ij"))
    assert np.allclose(problem.A @ problem.space.pack([Y]), [*sums, *traces[:-1], *totals[:-1]])
    assert np.linalg.matrix_rank(problem.A.toarray()) == problem.b.size == 3 * q * (q + 1) // 2 - 2

    face = problem.structure.face
    (exposed,) = problem.space.unpack(problem.A.T @ face.exposing)
    assert abs(problem.b @ face.exposing) < 1e-12
    assert face.normals.shape == (q * q, 2 * q - 2)
    assert np.allclose(exposed, q * face.normals @ face.normals.T)


def test_qap_easy_rows_are_the_zeros():
    q, problem = 4, generators.random_qap(4).relax()
    rows = problem.A[problem.structure.easy_sets.rows]
    (uses,) = problem.space.unpack((rows != 0).sum(axis=0) * problem.space.cones[0].weights)
    assert np.allclose(uses, np.kron(np.eye(q), 1 - np.eye(q)) + np.kron(1 - np.eye(q), np.eye(q)))


def test_fap_bounds_only_its_edges():
    hard, free = np.eye(5, k=1) * [0, 1, 0, 0, 0], np.eye(5, k=2) * [0, 0, 1, 0, 0]
    problem = FAP(CYCLE, 3, hard=hard, edges=free).relax()
    (lower,), (upper,) = map(problem.space.unpack, (problem.box.lower, problem.box.upper))
    assert np.allclose(lower, np.where(CYCLE + free + free.T, -0.5, -np.inf))
    assert np.allclose(upper, np.where(hard + hard.T, -0.5, np.inf))
    assert problem.space.unpack(problem.C)[0][0, 1] == 0


def test_random_sdp_has_its_planted_optimum():
    instance = RandomSDP(12, 60, rank=3, seed=4)
    problem, result = instance.relax(), conesplit.solve(instance)
    assert_solved(problem, result, instance.optimum)
    assert np.allclose(result.X[0], instance.solution, atol=1e-3)
    assert np.linalg.matrix_rank(instance.solution) == 3
    assert instance.optimum - 1e-2 < result.bound <= instance.optimum
    assert problem.fingerprint == RandomSDP(12, 60, rank=3, seed=4).relax().fingerprint
    assert problem.fingerprint != RandomSDP(12, 60, rank=3, seed=5).relax().fingerprint
    assert np.linalg.matrix_rank(RandomSDP(6, 21, nonzeros=2).relax().A.toarray()) == 21


@pytest.mark.parametrize(
    ("name", "instance", "file", "params", "rel"),
    [
        ("theta", "keller4", "graphs/keller4.clq.b", {"complement": True}, 1e-4),
        ("theta-plus", "hamming-7-5-6", "graphs/hamming-7-5-6.clq", {}, 1e-4),
        ("biq", "be100.1", "biq/be100.1.sparse", {}, 1e-4),
        ("fap", "fap08", "fap/fap08.dat", {}, 1e-4),
        ("qap", "nug12", "qaplib/nug12.dat", {}, 1e-3),
        ("clustering", "soybean-small.3", "points/soybean-small.data", {"k": 3}, 1e-4),
    ],
)
@pytest.mark.filterwarnings("ignore:left out")
def test_published_sizes_and_values(data, name, instance, file, params, rel):
    rows = csv.DictReader((data / "published.csv").read_text().splitlines())
    row = next(row for row in rows if (row["problem"], row["instance"]) == (name, instance))
    problem = conesplit.read(data / file, name, params)
    assert (problem.space.cones[0].size, problem.b.size) == (int(row["n"]), int(row["m"]))
    assert_solved(problem, conesplit.solve(problem), float(row["sdpnal_primal"]), rel=rel)


@pytest.mark.parametrize(
    ("file", "make"),
    [
        ("1dc.128", lambda: generators.code_graph("1dc", 7)),
        ("1et.256", lambda: generators.code_graph("1et", 8)),
        ("1tc.512", lambda: generators.code_graph("1tc", 9)),
        ("1zc.256", lambda: generators.code_graph("1zc", 8)),
        ("hamming-7-5-6", lambda: generators.hamming_graph(7, [5, 6])),
    ],
)
def test_generated_graphs_are_the_public_ones(data, file, make):
    assert np.array_equal(make().adjacency, read_graph(data / "graphs" / f"{file}.clq"))


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: generators.random_graph(12, 0.3, seed=seed, plus=True),
        lambda seed: generators.random_maxcut(12, 0.3, seed=seed),
        lambda seed: generators.random_biq(8, seed=seed, extended=True),
        lambda seed: generators.random_qap(4, seed=seed),
        lambda seed: generators.random_clustering(12, 3, seed=seed),
        lambda seed: generators.random_fap(12, 4, seed=seed),
    ],
)
def test_generators_follow_their_seed(make):
    first, again, other = (make(seed).relax().fingerprint for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Theta(np.ones((2, 3))), "must be square"),
        (lambda: Theta([[1, 2], [3]]), "real numbers"),
        (lambda: Theta(sparse.coo_array((10**7, 10**7))), "GiB"),
        (lambda: BIQ(np.zeros((0, 0))), "empty"),
        (lambda: BIQ([[np.nan]]), "NaN"),
        (lambda: BIQ([[1j]]), "real numbers"),
        (lambda: BIQ([[1e200]]), "rescale"),
        (lambda: MaxCut(np.triu(CYCLE)), "row 1, column 2"),
        (lambda: QAP(np.eye(2), np.eye(3)), "order 2"),
        (lambda: QAP(np.eye(999), np.eye(999)), "GiB"),
        (lambda: FAP(CYCLE, 1), "frequencies"),
        (lambda: FAP(CYCLE, 3, hard=np.eye(2)), "order 5"),
        (lambda: Clustering(CYCLE, 6), "from 1 to 5"),
        (lambda: Clustering(CYCLE, 2.5), "whole number"),
        (lambda: Clustering(np.zeros(10**6), 2), "GiB"),
        (lambda: Rank1Tensor([1, 2]), "modes"),
        (lambda: Rank1Tensor(np.ones((2, 3)), symmetric=True), "cannot be symmetric"),
        (lambda: Rank1Tensor(np.ones((2, 2, 2)), sign=-1), "even order"),
        (lambda: Rank1Tensor(np.ones((2,) * 19), symmetric=False), "GiB"),
        (lambda: NearestCorrelation(CYCLE, floor=1), "floor"),
        (lambda: NearestCorrelation(CYCLE, lower=0.5, upper=0.2), "row 1, column 2"),
        (lambda: NearestCorrelation(2 * CYCLE, fixed=CYCLE), "no correlation"),
        (lambda: RandomSDP(3, 7), "from 1 to 6"),
        (lambda: generators.code_graph("1dd", 4), "did you mean '1dc'"),
    ],
)
def test_bad_arrays_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_an_instance_keeps_its_own_copy():
    W = CYCLE + np.eye(5)
    instance = MaxCut(W)
    assert W[0, 0] == 1
    W[:] = 0
    assert np.array_equal(instance.weights, CYCLE)


def test_loading_the_classes_imports_nothing_heavy():
    # Older versions of scipy.sparse import csgraph themselves.
    code = "import sys, scipy.sparse; old = {*sys.modules}; import conesplit_problems; "
    code += "print(*sys.modules.keys() - old)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy.optimize", "scipy.io", "scipy.sparse.csgraph"} & set(run.stdout.split())
