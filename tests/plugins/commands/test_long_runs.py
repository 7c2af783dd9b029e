import json
import signal
import time
from pathlib import Path

import pytest

import conesplit
from conesplit_plugins.commands.signals import interruptible
from reference import assert_solved, eta

SLOW = """
steps = [{ use = "sweep", order = ["equality", "cone"] }, "multiplier"]
controls = [{ use = "dawdle", gate = "gate" }, { use = "checkpoint", first = 0, interval = 0 }]
"""
COMMAND = "solve one.dat-s --method slow.toml --json --checkpoint run.npz --out r.npz"


@pytest.fixture
def running(spawn, until, sdp):
    """A solve that is slow while the file `gate` exists, and has saved a few iterations."""
    Path("slow.toml").write_text(SLOW)
    Path("gate").touch()
    process = spawn(COMMAND)
    until(lambda: Path("run.npz").exists() and conesplit.load_result("run.npz").iterations > 3)
    return process


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_which_still_prints_and_saves(running, sdp, number):
    running.send_signal(number)
    out, err = running.communicate()
    answer, saved = json.loads(out), conesplit.load_result("r.npz")
    assert (running.returncode, answer["status"], saved.status) == (1, "interrupted", "interrupted")
    assert answer["objective"] == saved.objective
    assert answer["eta"] == pytest.approx(eta(sdp.problem, saved))
    assert "Traceback" not in err


def test_the_same_command_resumes_a_killed_run(running, spawn, sdp):
    running.kill()
    running.wait()
    left = conesplit.load_result("run.npz")
    assert (left.status, Path("r.npz").exists()) == ("interrupted", False)
    Path("gate").unlink()
    _, err = spawn(COMMAND).communicate()
    resumed = conesplit.load_result("r.npz")
    assert_solved(sdp.problem, resumed, sdp.optimum)
    assert resumed.history[0].iteration == left.iterations
    assert resumed.history[0].objective == pytest.approx(left.objective)
    assert "resumed from the checkpoint" in err


def test_only_a_deliberate_second_ctrl_c_aborts():
    before = signal.getsignal(signal.SIGINT)
    with interruptible(echo=3600) as event:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert event.is_set()
    with interruptible(echo=-1):
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


def saves_of(problem, monkeypatch, save, **options):
    """The iterations, of 30, at which the checkpoint control called `save`."""
    saves = []

    def record(result, path, compact):
        saves.append(result.iterations)
        save()

    monkeypatch.setattr("conesplit_plugins.reporting.checkpoint.save_result", record)
    overrides = {f"checkpoint.{k}": v for k, v in ({"first": 0, "interval": 0} | options).items()}
    limits = {"tol": 1e-15, "max_iterations": 30, "checkpoint": "c.npz"}
    result = conesplit.solve(problem, "admm3c", overrides=overrides, **limits)
    assert result.status == "iteration_limit"
    return saves


def test_a_costly_save_stretches_the_interval(sdp, monkeypatch):
    assert saves_of(sdp.problem, monkeypatch, lambda: time.sleep(0.01), share=1e-6) == [1]


def test_a_full_disk_warns_once_and_the_run_goes_on(sdp, monkeypatch):
    def full():
        raise OSError("no space")

    with pytest.warns(UserWarning, match="no space") as caught:
        assert len(saves_of(sdp.problem, monkeypatch, full, share=1e9)) > 20
    assert len(caught) == 1
