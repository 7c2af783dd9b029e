"""Files of kinds that trouble solvers, through the command."""

import csv
import json
import re
import warnings
from pathlib import Path

import attrs
import pytest

import conesplit
from conesplit.cli import main

STEERING = "\x1b[2J\x9b1m\x07\u202e"


def test_the_public_cases(cli, data):
    with (data / "cases" / "expected.csv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file))
    assert cases
    for case in cases:
        flags = f"--problem {case['problem']}" if case["problem"] else ""
        flags += "".join(f" --param {p}" for p in re.findall(r"(?:k|ignore)=[-\w]+", case["note"]))
        done = cli(f"solve --json --quiet {flags}", str(data / "cases" / case["file"]))
        if not case["status"]:
            assert (done.code, done.err.count("\n"), "\x1b" in done.err) == (2, 1, False), case
            continue
        assert done.json()["status"] == case["status"], case
        if case["objective"]:
            expected = pytest.approx(float(case["objective"]), rel=1e-4, abs=1e-4)
            assert done.json()["objective"] == expected, case


@pytest.mark.parametrize(
    "line",
    [
        "solve t.csv --problem clustering --param k=2 --param ignore=zzz",
        "solve run.toml",
        "solve one.dat-s --method mine.toml",
        "explain mine.toml",
        "batch jobs.csv --out r.jsonl",
    ],
)
def test_control_characters_never_reach_the_terminal(sdp, cli, line):
    quoted = json.dumps(STEERING)
    steps = 'steps = [{ use = "interior-point" }]'
    files = {
        "t.csv": f"x,{STEERING}\n1,2\n3,4\n5,7\n",
        "run.toml": f"file = {quoted}\n",
        "mine.toml": f"name = {quoted}\ndescription = {quoted}\n{steps}\n",
        "jobs.csv": f"name,file\n{STEERING},{STEERING}\n",
    }
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    done = cli(line)
    assert "[2J" in done.out + done.err
    assert (done.out + done.err).replace("\n", "").isprintable()
    if line.startswith("explain"):
        Path("again.toml").write_text(done.out, encoding="utf-8")
        assert conesplit.load_spec("again.toml") == conesplit.load_spec("mine.toml")


@pytest.mark.filterwarnings("default")
def test_nor_does_a_notice_carry_them(monkeypatch, capsys):
    monkeypatch.setattr("conesplit.cli._dispatch", lambda _: warnings.warn(STEERING, stacklevel=1))
    main([])
    assert capsys.readouterr().err == "conesplit: notice: \\x1b[2J\\x9b1m\\x07\\u202e\n"


def test_nor_does_a_plot(sdp):
    text = pytest.importorskip("matplotlib.text")
    from conesplit_plugins.reporting.plots import plot

    result = conesplit.solve(sdp.problem, "admm3c", max_iterations=50)
    history = [attrs.evolve(result.history[0], phase=STEERING), *result.history]
    figure = plot(attrs.evolve(result, method=STEERING, history=tuple(history)))
    marked = [t.get_text() for t in figure.findobj(text.Text) if "[2J" in t.get_text()]
    assert len(marked) == 2
    assert all(map(str.isprintable, marked))
