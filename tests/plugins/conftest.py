import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import conesplit
from conesplit.cli import main
from conesplit_plugins.formats import write_sdpa
from reference import planted


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def sdp():
    """Two problems of one shape as files; the first one's problem and optimum."""
    problem, optimum = planted(0)
    write_sdpa(problem, "one.dat-s")
    write_sdpa(planted(1)[0], "other.dat-s")
    return SimpleNamespace(problem=conesplit.read("one.dat-s"), optimum=-optimum)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def run(line, *more):
        code = main([*line.split(), *more])
        out, err = capsys.readouterr()
        strict = {"parse_constant": pytest.fail}
        return SimpleNamespace(code=code, out=out, err=err, json=lambda: json.loads(out, **strict))

    return run


@pytest.fixture
def refused(cli):
    """Asserts that a command line ends with exit code 2 and one line, and returns that line."""

    def run(line, *more):
        done = cli(line, *more)
        assert (done.code, done.out, done.err.count("\n")) == (2, "", 1), done
        return done.err

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts Python, with `trial_plugin` installed, and kills what is left after the test."""
    site = tmp_path / "site"
    record = site / "trial-1.0.dist-info"
    record.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("trial_plugin.py"), site)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: trial\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[conesplit]\ntrial = trial_plugin\n")
    processes = []

    def start(line, *, module="conesplit", env=(), **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = {**os.environ, "PYTHONPATH": str(site), **dict(env)}
        command = [sys.executable, "-m", module, *line.split()]
        processes.append(subprocess.Popen(command, env=environment, **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        for pipe in filter(None, (process.stdout, process.stderr)):
            pipe.close()


@pytest.fixture
def until():
    """Waits for a condition, and returns its value. The deadline only ends a hung test."""

    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)
        return value

    return wait
