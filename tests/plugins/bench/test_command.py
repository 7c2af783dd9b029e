"""`conesplit bench`: real processes once, and resuming with the processes replaced."""

import json
import sys
from functools import partial

import numpy as np
import pytest

from conesplit.cli import main
from conesplit_plugins.batch.jobs import read_jobs
from conesplit_plugins.bench import runner
from conesplit_plugins.bench.measure import Outcome, Terms
from conesplit_plugins.bench.solvers import Method, Peer
from conesplit_plugins.bench.suite import Generated, Known, built_in

PENTAGON = "p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"


@pytest.fixture
def bench(tmp_path):
    """Runs the command on a suite of the graph c5.clq under some problem classes."""
    (tmp_path / "c5.clq").write_text(PENTAGON)

    def run(*flags, classes=("theta", "theta-plus")):
        rows = [f"{name},{name},c5.clq," for name in classes]
        (tmp_path / "suite.csv").write_text("\n".join(["name,problem,file,params", *rows]))
        return main(["bench", str(tmp_path / "suite.csv"), "--out", str(tmp_path / "out"), *flags])

    return run


@pytest.fixture
def calls(monkeypatch):
    """The runs started. Each takes the next of `calls.script`, or else is solved."""

    class Calls(list):
        script = iter(())

    def isolated(solver, case, terms):
        made.append((case.name, solver.name))
        if (outcome := next(made.script, Outcome("solved", 1.0))) is KeyboardInterrupt:
            raise KeyboardInterrupt
        return outcome

    made = Calls()
    monkeypatch.setattr(runner, "isolated", isolated)
    monkeypatch.setattr("conesplit_plugins.bench.report._draw_profile", lambda *_: None)
    return made


def outcomes(tmp_path):
    data = json.loads((tmp_path / "out" / "results.json").read_text())
    return [instance["outcomes"] for instance in data["instances"]]


def test_a_real_run(bench, tmp_path, capsys):
    assert bench("--peer", "scs", "--method", "admm3c", classes=["theta-plus"]) == 0
    (found,) = outcomes(tmp_path)
    assert list(found) == ["admm3c", "scs"]
    for outcome in found.values():
        assert outcome["eta"] <= 1e-6
        assert outcome["objective"] == pytest.approx(np.sqrt(5), rel=1e-4)
        assert outcome["peak_bytes"] >= outcome["base_bytes"] > 2**20
    assert found["admm3c"]["details"]["eigh_seconds"] > 0
    assert "set-up" in found["admm3c"]["details"]["timings"]
    assert "geometric mean" in capsys.readouterr().out


def test_an_answer_in_factors_is_judged_without_full_matrices(tmp_path, monkeypatch):
    n, orders = 600, []
    edges = [f"{i + 1} {(i + step) % n + 1} 1" for i in range(n) for step in (1, 4, 30)]
    (tmp_path / "g.txt").write_text("\n".join([f"{n} {len(edges)}", *edges]))
    (tmp_path / "suite.csv").write_text("name,problem,file\ng,maxcut,g.txt")
    monkeypatch.setattr("conesplit_plugins.bench.solvers.eigh_seconds", orders.append)
    monkeypatch.setattr("conesplit.model.deferred.Space", None)
    (job,) = read_jobs(tmp_path / "suite.csv")
    assert runner.Line.of(job, Known()).order == n
    outcome = Method.named("auto").run(job, Terms(1e-6, 60, 1, 2**40))
    assert (outcome.status, orders) == ("solved", [1000])


def test_an_interrupted_run_resumes(bench, calls, tmp_path):
    calls.script = iter([Outcome("solved", 7.0), Outcome("failed"), KeyboardInterrupt])
    assert bench("--peer", "scs") == 1
    assert [list(found) for found in outcomes(tmp_path)] == [["auto", "scs"], []]
    calls.clear()
    assert bench("--peer", "scs") == 0
    assert calls == [("theta", "scs"), ("theta-plus", "auto"), ("theta-plus", "scs")]
    assert outcomes(tmp_path)[0]["auto"]["seconds"] == 7


def test_other_settings_or_data_are_never_mixed_in(bench, calls, tmp_path):
    run = partial(bench, "--peer", "none", classes=["theta"])
    changes = [], ["--tol", "1e-5"], ["--threads", "2"], ["--time-limit", "9"]
    for flags in 2 * changes:
        run(*flags)
    assert len(calls) == len(changes)
    (tmp_path / "c5.clq").write_text(PENTAGON.replace("e 5 1", "e 5 2"))
    run()
    for stored in (tmp_path / "out" / "runs").iterdir():
        stored.write_text('{"status": "sol')
    run()
    assert len(calls) == len(changes) + 2


def test_a_method_that_fails_sets_the_exit_code(bench, calls):
    calls.script = iter([Outcome("stalled", 1.0)])
    assert bench("--peer", "none") == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "amm3c"], "did you mean 'admm3c'"),
        (["--peer", "mosek"], "invalid choice"),
        (["--peer", "none", "--peer", "scs"], "excludes other peers"),
        (["--time-limit", "0"], "must be positive"),
        (["--time-limit", "inf"], "at most"),
        (["--memory-limit", "nan"], "must be positive"),
        (["--out", __file__], "cannot hold the results"),
    ],
)
def test_bad_flags_are_refused_before_any_run(bench, calls, capsys, flags, cause):
    assert bench(*flags) == 2
    assert cause in capsys.readouterr().err
    assert not calls


@pytest.mark.parametrize(
    ("generate", "status"),
    [
        pytest.param(
            partial(np.empty, 2**30),
            "out_of_memory",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's"),
        ),
        (partial(sys.exit, "it broke"), "failed"),
    ],
)
def test_a_process_that_goes_wrong_is_recorded(generate, status):
    terms = Terms(1e-6, 10.0, 1, 2**32)
    assert runner.isolated(Peer("csdp", ""), Generated("x", generate), terms).status == status


def test_the_built_in_suite_needs_no_files_and_repeats():
    first, again = ([case.read().fingerprint for case in built_in()] for _ in range(2))
    assert first == again
    assert len(set(first)) == len(first) >= 8
