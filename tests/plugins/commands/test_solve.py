import errno
import os
import subprocess
import sys
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

import conesplit
from reference import assert_solved

SOLVE = "solve one.dat-s --method admm3c"
MINE = """
[[steps]]
use = "sweep"
order = ["box", "equality", "cone", "equality"]
[[steps]]
use = "multiplier"
tau = 1.618
"""
PENTAGON = "p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"


def test_json_is_one_object_and_progress_goes_to_stderr(cli, sdp):
    done = cli(f"{SOLVE} --json --out r.npz")
    answer = done.json()
    assert (done.code, answer["status"], answer["method"]) == (0, "solved", "admm3c")
    assert answer.keys() >= {"dual_objective", "eta", "gap", "iterations", "seconds"}
    assert answer["objective"] == pytest.approx(sdp.optimum, rel=1e-4)
    assert len(answer["dimacs_errors"]) == 6
    assert "iteration" in done.err
    assert_solved(sdp.problem, conesplit.load_result("r.npz"), sdp.optimum)


def test_the_summary_of_a_class_has_its_bound_and_rounded_answer(cli):
    Path("c5.clq").write_text(PENTAGON)
    done = cli("solve c5.clq --problem theta --quiet")
    rows = {line[:19].strip(): line[19:] for line in done.out.splitlines()}
    assert (done.code, done.err, rows["status"]) == (0, "", "solved")
    assert float(rows["objective"]) == pytest.approx(5**0.5, rel=1e-4)
    assert float(rows["bound"]) >= 5**0.5
    assert rows["rounded objective"].startswith("2 (proven optimal")


def test_params_reach_the_class(cli):
    Path("empty.clq").write_text("p edge 4 1\ne 1 2\n")
    line = "solve empty.clq --problem theta --json"
    assert cli(line).json()["objective"] == pytest.approx(3, rel=1e-4)
    assert cli(f"{line} --param complement=true").json()["objective"] == pytest.approx(2, rel=1e-4)


def test_flags_do_what_the_keywords_do(cli, sdp):
    answer = cli(f"{SOLVE} --json --tol 1e-3 --gap-tol 1e-2 --threads 1 --set sigma=3").json()
    same = conesplit.solve(sdp.problem, "admm3c", tol=1e-3, gap_tol=1e-2, overrides={"sigma": 3})
    assert (answer["iterations"], answer["objective"]) == (same.iterations, same.objective)


def test_least_squares(cli, sdp):
    answer = cli("solve one.dat-s --least-squares --json").json()
    assert answer["objective"] == conesplit.solve(sdp.problem.least_squares()).objective
    assert "dimacs_errors" not in answer


@pytest.mark.parametrize(
    ("limit", "status"),
    [("--max-iterations 2", "iteration_limit"), ("--time-limit 1e-9", "time_limit")],
)
def test_a_limit_gives_exit_1_and_still_saves(cli, sdp, limit, status):
    done = cli(f"{SOLVE} --json --out r.npz {limit}")
    assert (done.code, done.json()["status"]) == (1, status)
    assert conesplit.load_result("r.npz").status == status


def test_infeasible_gives_exit_0_strict_json_and_a_saved_certificate(cli):
    Path("no.dat-s").write_text("1\n1\n2\n-1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n")
    done = cli("solve no.dat-s --json --out r.npz --plot p.png")
    assert (done.code, done.json()["status"], done.json()["objective"]) == (0, "infeasible", None)
    assert conesplit.load_result("r.npz").certificate["y"][0] < 0
    assert "certificate" in cli("solve no.dat-s").out


def test_sol_begins_with_y(cli, sdp):
    assert cli(f"{SOLVE} --out r.SOL --checkpoint r.npz").code == 0
    y = np.array(Path("r.SOL").read_text().splitlines()[0].split(), dtype=float)
    np.testing.assert_allclose(y, -conesplit.load_result("r.npz").y)


def test_a_warm_start_saves_iterations_and_may_be_overwritten(cli, sdp):
    cold = cli(f"{SOLVE} --json --out r.npz").json()
    warm = cli(f"{SOLVE} --json --warm-start r.npz --out r.npz").json()
    assert warm["status"] == "solved"
    assert warm["iterations"] < cold["iterations"]


@pytest.mark.parametrize("flag", ["--warm-start", "--checkpoint"])
def test_a_result_of_another_problem_is_refused_and_kept(cli, refused, sdp, flag):
    cli("solve other.dat-s --out r.npz")
    saved = Path("r.npz").read_bytes()
    assert "r.npz: was saved for another problem" in refused(f"{SOLVE} {flag} r.npz")
    assert Path("r.npz").read_bytes() == saved


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out absent/r.npz", "absent/r.npz"),
        ("--plot absent/p.png", "absent/p.png"),
        ("--checkpoint absent/c.npz", "absent/c.npz"),
        ("--out folder.npz", "folder.npz"),
        ("--out r.txt", ".npz or .sol"),
        ("--plot p.txt", ".png"),
        ("--checkpoint one.dat-s", "would be overwritten"),
        ("--out link.npz", "would be overwritten"),
        ("--method mine.toml --checkpoint ./mine.toml", "would be overwritten"),
        ("--plot p.png --checkpoint folder.npz/../p.png", "overwrite the checkpoint"),
        ("--warm-start absent.npz", "absent.npz"),
        ("--checkpoint other.dat-s", "not a saved result"),
        ("--method admm3", "did you mean"),
        ("--problem thetta", "did you mean 'theta'"),
        ("--set nonsense", "KEY=VALUE"),
        ("--param k=1", "unknown option 'k'"),
        ("--tol 0", "tol must be positive"),
        ("--tol nan", "tol must be a number"),
        ("--tol x", "--tol"),
        ("--bogus", "--bogus"),
    ],
)
def test_bad_input_is_refused_before_the_solve(refused, sdp, flags, cause):
    Path("folder.npz").mkdir()
    Path("link.npz").symlink_to("one.dat-s")
    Path("mine.toml").write_text(MINE)
    assert cause in refused(f"solve one.dat-s {flags}")


def test_a_missing_matplotlib_is_found_before_the_solve(refused, sdp, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    assert "'.[plot]'" in refused(f"{SOLVE} --plot p.png")


def test_a_failed_save_loses_neither_the_answer_nor_the_other_files(cli, sdp, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("conesplit_plugins.commands.outputs.save_result", full)
    done = cli(f"{SOLVE} --json --out r.npz --plot p.svg")
    assert (done.code, done.json()["status"]) == (2, "solved")
    assert "r.npz: not saved: No space left" in done.err
    assert "<svg" in Path("p.svg").read_text()


def test_a_closed_pipe_loses_nothing_and_shows_no_traceback(spawn, sdp):
    reader, writer = os.pipe()
    os.close(reader)
    quiet = spawn(f"{SOLVE} --quiet --out quiet.npz", stdout=writer)
    loud = spawn(f"{SOLVE} --out loud.npz", stdout=writer, stderr=writer)
    os.close(writer)
    assert (quiet.communicate()[1], quiet.returncode, loud.wait()) == ("", 1, 1)
    for name in "quiet.npz", "loud.npz":
        assert_solved(sdp.problem, conesplit.load_result(name))


def test_warnings_are_one_line_and_memory_errors_are_exit_2(cli, monkeypatch):
    def greedy(*_):
        warnings.warn("two\nlines", stacklevel=1)
        raise MemoryError

    monkeypatch.setattr("conesplit_plugins.commands.solve.read", greedy)
    with warnings.catch_warnings(action="default"):
        done = cli("solve big.dat-s")
    assert done.code == 2
    assert done.err == "conesplit: notice: two lines\nconesplit: error: out of memory.\n"


def test_version_and_misspelt_commands(cli, refused, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli("--version")
    assert capsys.readouterr().out == f"conesplit {metadata.version('conesplit')}\n"
    assert "did you mean 'solve'" in refused("slove")
    assert cli("").code == 2


def test_help_loads_no_optional_library():
    command = [sys.executable, "-X", "importtime", "-m", "conesplit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    optional = {"clarabel", "cvxpy", "dask", "distributed", "hypothesis", "matplotlib", "scs"}
    assert "numpy" in loaded
    assert not loaded & {*optional, "pytest"}
    assert all(name in done.stdout for name in ("solve", "explain", "plugins", "batch"))


def test_an_unsaved_certificate_is_told(cli):
    Path("no.dat-s").write_text("1\n1\n1\n-1\n1 1 1 1 1\n")
    assert "--out FILE.npz" in cli("solve no.dat-s").out
    assert "--out" not in cli("solve no.dat-s --out r.npz").out


def test_a_problem_is_read_from_a_pipe(spawn, sdp):
    process = spawn("solve /dev/stdin --quiet", stdin=subprocess.PIPE)
    assert "solved" in process.communicate(Path("one.dat-s").read_text())[0]
    process = spawn("solve /dev/stdin --quiet", stdin=subprocess.PIPE)
    assert "/dev/stdin, line 5" in process.communicate("1\n1\n1\n1\n1 1 1 9 1\n")[1]


@pytest.mark.parametrize(("old", "new"), [("box", "bx"), ('"cone", ', ""), ("1.618", "-3")])
def test_faults_in_building_a_spec_name_its_file(refused, sdp, old, new):
    Path("mine.toml").write_text(MINE.replace(old, new))
    assert "error: mine.toml: " in refused("solve one.dat-s --quiet --method mine.toml")


def test_suggestions_ignore_case(refused, sdp):
    assert "did you mean 'admm3c'" in refused("solve one.dat-s --method ADMM3c")


def test_an_objective_on_another_scale_is_labelled(cli):
    np.save("t.npy", np.array([[0.0, 3, 0], [1, 0, 0]]))
    line = cli("solve t.npy --problem rank1-tensor").out.splitlines()[1]
    assert line.endswith("on the scale of the bound)")
    assert float(line.split(";")[1].split()[0]) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("arguments", [(None,), ("a", 3), ("a", "theta", "k=2")])
def test_read_refuses_arguments_of_the_wrong_type(arguments):
    with pytest.raises(conesplit.InputError, match=r"file's name|must be"):
        conesplit.read(*arguments)
