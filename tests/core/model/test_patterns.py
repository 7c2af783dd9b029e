"""Blocks on a pattern, problems that defer their full form, and results that defer theirs."""

import pickle
import tracemalloc

import attrs
import numpy as np
import pytest
from scipy import io, sparse

import conesplit
from conesplit import PSD, Hermitian, InputError, Nonnegative, Problem
from conesplit.plugin import Completable
from conesplit_problems import MaxCut


def ring(n):
    k = np.arange(n)
    W = sparse.coo_array((np.ones(n), (k, (k + 1) % n)), (n, n))
    return W + W.T


def unit_diagonal(n):
    k = np.arange(n)
    return sparse.csr_array((np.ones(n), (k, k * (n + 1))), (n, n * n))


@pytest.mark.parametrize("dense", [PSD(9), Hermitian(9)], ids=str)
@pytest.mark.parametrize("entries", [0, 6, 200])
def test_a_pattern_keeps_the_full_blocks_coordinates(dense, entries):
    rng = np.random.default_rng(entries)
    cone = Completable.of(dense, rng.integers(dense.dimension, size=entries))
    R = rng.standard_normal((9, 2)) + (1j * rng.standard_normal((9, 2)) if cone.hermitian else 0)
    x = dense.pack(R @ R.conj().T)
    np.testing.assert_allclose(cone.gram(R), x[cone.coordinates], atol=1e-14)
    np.testing.assert_equal(cone.entries(), np.array(dense.entries())[:, cone.coordinates])
    masked = np.where(np.isin(np.arange(x.size), cone.coordinates), x, 0.0)
    matrix = cone.matrix(x[cone.coordinates])
    np.testing.assert_allclose(matrix.toarray(), dense.unpack(masked))
    np.testing.assert_allclose(cone.pack(matrix), x[cone.coordinates])


def test_a_deferred_problem_shows_the_data_of_a_plain_one():
    n, cones = 400, [Nonnegative(2), PSD(400)]
    A = sparse.hstack([sparse.eye_array(n, 2), unit_diagonal(n)])
    stated = {"C": [[1.0, 0.0], ring(n)], "A": A, "b": np.ones(n), "cones": cones, "maximise": True}
    deferred, plain = conesplit.sdp(**stated), conesplit.sdp(**stated, lower=-np.inf)
    assert deferred.compact.space.dimension == plain.compact.space.dimension == 2 + 2 * n
    assert deferred.compact.fingerprint == plain.compact.fingerprint != plain.fingerprint
    for problem in pickle.loads(pickle.dumps(deferred)), attrs.evolve(deferred), deferred:
        assert isinstance(problem, Problem)
        assert problem.space.cones == problem.cones == tuple(cones)
        assert np.array_equal(problem.C, plain.C)
        assert (problem.A != plain.A).nnz == 0
        assert problem.fingerprint == plain.fingerprint
    assert not deferred.replace(C=0 * plain.C).compact.C.any()


@pytest.mark.parametrize("edit", ["C", "C off the pattern", "b", "A", "lower"])
def test_the_compact_form_follows_an_edit_in_place(edit):
    n, lower = 400, np.where(np.eye(400), 0.0, -np.inf) if edit in ("b", "lower") else None
    problem = conesplit.sdp(ring(n), unit_diagonal(n), np.ones(n), lower=lower)
    assert problem.compact is problem.compact
    if edit == "C off the pattern":
        problem.C[5] = 1.0
    else:
        box = problem.box and problem.box.lower
        {"C": problem.C, "b": problem.b, "A": problem.A.data, "lower": box}[edit][0] += 0.5
    assert problem.compact is problem.compact
    assert problem.compact.fingerprint == attrs.evolve(problem).compact.fingerprint
    assert pickle.loads(pickle.dumps(problem)).fingerprint == problem.fingerprint


def test_new_constants_need_no_full_matrices(monkeypatch):
    monkeypatch.setattr("conesplit.support.memory.memory_limit", lambda: 2**26)
    solver = conesplit.Solver(MaxCut(ring(3000)), max_iterations=1)
    solver.update(b=np.full(3000, 2.0))
    result = solver.solve()
    np.testing.assert_allclose((result.factors[0] ** 2).sum(axis=1), 2.0)
    assert result.bound is result.rounded is solver.problem.structure.easy_sets is None


def test_blocks_that_wait_are_joined_and_shown_like_a_tuple():
    result = conesplit.solve(MaxCut(ring(7)), "low-rank", max_iterations=1)
    joined = tuple(result.S) + result.X
    assert joined[1] is result.X[0]
    assert "(7, 7)" in repr(result.X)


def test_nothing_from_the_data_to_the_saved_answer_is_of_size_n_squared(tmp_path):
    n, path = 3000, tmp_path / "run.npz"
    tracemalloc.start()
    problem = conesplit.sdp(ring(n), unit_diagonal(n), np.ones(n))
    result = conesplit.solve(problem, max_iterations=2, checkpoint=path)
    resumed = conesplit.solve(problem, max_iterations=3, checkpoint=path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n * n  # a packed vector takes twice as many bytes
    assert resumed.iterations == 3
    assert resumed.objective < result.objective


def write_sdpa(path, n):
    path.write_text(f"1\n1\n{n}\n2\n0 1 1 {n} -1\n1 1 {n} {n} 1\n")


def write_cbf(path, n):
    data = f"OBJFCOORD\n1\n0 {n - 1} 0 1\nFCOORD\n1\n0 0 {n - 1} {n - 1} 1\nBCOORD\n1\n0 -2\n"
    path.write_text(f"VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n{n}\nCON\n1 1\nL= 1\n{data}")


def write_sedumi(path, n):
    At, c = (
        sparse.csc_array((np.ones(len(k)), (k, [0] * len(k))), (n * n, 1))
        for k in ([n * n - 1], [n - 1, n * n - n])
    )
    io.savemat(path, {"At": At, "b": 2.0, "c": c, "K": {"s": n}})


@pytest.mark.parametrize(
    ("name", "write"), [("p.dat-s", write_sdpa), ("p.cbf", write_cbf), ("p.mat", write_sedumi)]
)
def test_a_sparse_file_is_read_in_the_memory_of_its_entries(name, write, tmp_path):
    write(tmp_path / name, n := 10_000)
    conesplit.load_spec("auto")  # so that no import is counted
    tracemalloc.start()
    problem = conesplit.read(tmp_path / name).compact
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n
    (cone,) = problem.space.cones
    C, A = cone.matrix(problem.C), cone.matrix(problem.A.toarray()[0])
    found = C[0, n - 1], abs(C).sum(), A[n - 1, n - 1], abs(A).sum(), *problem.b
    assert found == pytest.approx((1, 2, 1, 1, 2))


def test_what_cannot_fit_is_refused_only_when_it_is_asked_for(monkeypatch):
    monkeypatch.setattr("conesplit.support.memory.memory_limit", lambda: 2**26)
    problem = MaxCut(ring(3000)).relax()
    result = conesplit.solve(problem, max_iterations=1)
    assert "PSD(size=3000)" in repr(problem)
    assert "3000×3000" in result._repr_html_()
    for ask in lambda: problem.C, lambda: result.X[0], lambda: conesplit.solve(problem, "admm"):
        with pytest.raises(InputError, match="GiB of memory"):
            ask()


@pytest.mark.parametrize("compact", [False, True])
def test_a_factored_result_is_saved_and_starts_any_method(compact, tmp_path):
    problem = MaxCut(ring(7)).relax()
    result = conesplit.solve(problem, "low-rank")
    conesplit.save_result(result, path := tmp_path / "answer.npz", compact=compact)
    with np.load(path) as saved:
        assert saved["format_version"] == 1 + compact
        assert {"X0", "S0", "Z0"} & set(saved) == (set() if compact else {"X0", "S0", "Z0"})
        assert np.array_equal(saved["R0"], result.factors[0])
    loaded = conesplit.load_result(path)
    for name in "XSZ":
        assert np.array_equal(getattr(loaded, name)[0], getattr(result, name)[0])
    for method in "admm", "low-rank":
        again = conesplit.solve(problem, method, warm_start=path)
        assert (again.status, again.iterations) == ("solved", 0)
        assert (again.factors[0] is None) == (method == "admm")
    with pytest.raises(InputError, match="another problem"):
        conesplit.solve(MaxCut(2 * ring(7)), warm_start=path)
