import attrs
import numpy as np
import pytest
from hypothesis import given, settings

import conesplit
from conesplit import PSD, InputError, Result
from conesplit.cli import main
from conesplit.testing import PROBLEM_KINDS, problems
from conesplit_plugins.formats import dimacs_errors, write_sdpa, write_sol
from reference import MIXED, assert_solved, eta, planted

FIGURES = dict.fromkeys(("objective", "dual_objective", "eta", "gap", "iterations", "seconds"), 0)


def as_result(X, y, S, Z=None):
    Z = Z or tuple(0 * block for block in S)
    return Result(status="solved", method="", X=X, y=np.array(y), S=S, Z=Z, **FIGURES)


def read_sol(path, problem):
    """A solution file as a result for the minimisation form."""
    first, *entries = path.read_text().split("\n")[:-1]
    S, X = (tuple(np.zeros(cone.shape) for cone in problem.space.cones) for _ in range(2))
    for *indices, value in map(str.split, entries):
        matrix, block, i, j = (int(word) - 1 for word in indices)
        M = (S, X)[matrix][block]
        assert i <= j
        M[(i, j)[: M.ndim]] = M[(j, i)[: M.ndim]] = float(value)
    return as_result(X, [-float(word) for word in first.split()], S)


@pytest.mark.parametrize("kind", [kind for kind in PROBLEM_KINDS if "form" not in kind])
def test_a_solution_of_any_problem_is_written_as_a_solution_of_its_file(tmp_path, kind):
    @settings(max_examples=2)
    @given(problems(kind))
    def law(example):
        problem, point = example.problem, example.point
        problem = problem.replace(offset=2.5, maximise=problem.G is None and point.sigma > 1)
        X, S, Z = map(problem.space.unpack, (point.X, point.S, point.Z))
        result = as_result(X, np.append(point.y, point.y_ineq), S, Z)
        note = write_sdpa(problem, tmp_path / "p.dat-s.gz")
        write_sol(problem, result, tmp_path / "p.sol")
        back = conesplit.read(tmp_path / "p.dat-s.gz")
        solution = read_sol(tmp_path / "p.sol", back)
        assert eta(back, solution) < 1e-12
        value = problem.C @ point.X
        if problem.G is not None:
            r = np.append(point.X - problem.G, problem.A_ineq @ point.X - problem.g)
            value = r @ r / 2
        optimum = -back.C @ back.space.pack(solution.X)
        assert (-optimum if "minus" in note else optimum) == pytest.approx(problem.reported(value))
        assert dimacs_errors(problem, result) == pytest.approx([0] * 6, abs=1e-10)

    law()


def test_the_written_file_solves_to_the_same_value(tmp_path):
    problem, value = planted(3, MIXED, inequalities=3, box=True)
    write_sdpa(problem, tmp_path / "p.dat-s")
    back = conesplit.read(tmp_path / "p.dat-s")
    assert_solved(back, conesplit.solve(back), -value)


def test_an_sdpa_file_is_written_back_as_it_was(load, tmp_path):
    text = "2\n2\n2 -1\n1.5 0.0\n0 1 1 2 0.3\n1 1 1 1 1\n1 2 1 1 -7\n2 1 1 1 0\n"
    write_sdpa(load(text), tmp_path / "p.dat-s")
    assert (tmp_path / "p.dat-s").read_text().partition("\n")[2] == text


def test_a_problem_without_constraints_is_written(tmp_path):
    write_sdpa(conesplit.sdp(np.eye(2)), tmp_path / "p.dat-s")
    assert conesplit.read(tmp_path / "p.dat-s").C.tolist() == [1, 0, 1]


def test_an_unknown_cone_is_refused_and_nothing_is_written(tmp_path):
    @attrs.frozen
    class Origin(conesplit.Cone):
        def project(self, x):
            return 0 * x

    with pytest.raises(InputError, match="Origin cone"):
        write_sdpa(conesplit.Problem([Origin(1)], [1]), tmp_path / "p.dat-s")
    assert not list(tmp_path.iterdir())


def test_the_dimacs_errors_of_a_poor_point():
    C, eye = np.array([[1.0, 3], [3, 1]]), np.eye(2)
    problem = conesplit.sdp([C, eye], [[eye, None]], [4], cones=[PSD(2), PSD(2)])
    X, S = (np.diag([3.0, -1]), eye), (np.diag([-2.0, 0]), 2 * eye)
    expected = 2 / 5, 1 / 5, (np.sqrt(4 + 18) + np.sqrt(2)) / 4, 2 / 4, 0, -2 / 9
    assert dimacs_errors(problem, as_result(X, [1.0], S)) == pytest.approx(expected)


@pytest.mark.parametrize("flag", [[], ["--out"]])
def test_convert_writes_the_relaxation_of_a_class(tmp_path, capsys, flag):
    source, out = tmp_path / "cycle.clq", tmp_path / "cycle.dat-s"
    source.write_text("p edge 5 5\n" + "".join(f"e {k + 1} {(k + 1) % 5 + 1}\n" for k in range(5)))
    assert main(["convert", str(source), "--problem", "theta-plus", *flag, str(out)]) == 0
    assert "optimum is the optimum" in capsys.readouterr().out
    assert_solved(back := conesplit.read(out), conesplit.solve(back), np.sqrt(5))


@pytest.mark.parametrize("names", [[], ["p.dat-s"], ["p.mat"], ["no/q.dat-s"]])
def test_convert_refuses_a_bad_target(tmp_path, monkeypatch, names):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.dat-s").write_text(text := "1\n1\n1\n1\n1 1 1 1 1\n")
    assert main(["convert", "p.dat-s", *names]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


@pytest.mark.parametrize(("name", "code"), [("other.clq", 2), ("old.dat-s", 0), ("old.SDPA.gz", 0)])
def test_convert_replaces_only_sdpa_files(tmp_path, name, code):
    (source := tmp_path / "p.dat-s").write_text("1\n1\n1\n1\n1 1 1 1 1\n")
    (out := tmp_path / name).write_bytes(b"kept")
    assert main(["convert", str(source), str(out)]) == code
    assert (out.read_bytes() == b"kept") == bool(code)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_sol_file_holds_the_ray(tmp_path, status):
    # One row, X₀₀ = b, and the bound X₁₁ ≥ 2, whose slack must lose its constant in a ray.
    box = conesplit.Box(np.array([-np.inf, -np.inf, 2]), np.full(3, np.inf))
    b, C = ([-1.0], [0.0, 0, 0]) if status == "infeasible" else ([1.0], [0.0, 0, -1])
    problem = conesplit.Problem([PSD(2)], np.array(C), np.eye(1, 3), np.array(b), box=box)
    result = conesplit.solve(problem)
    assert result.status == status
    write_sdpa(problem, tmp_path / "p.dat-s")
    write_sol(problem, result, tmp_path / "p.sol")
    back = conesplit.read(tmp_path / "p.dat-s")
    ray = read_sol(tmp_path / "p.sol", back).point(back)
    assert np.allclose(back.A @ ray.X, 0, atol=1e-7)
    assert np.allclose(back.A.T @ ray.y + ray.S, 0, atol=1e-7)
    assert back.b @ ray.y - back.C @ ray.X == pytest.approx(1)
