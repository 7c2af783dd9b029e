"""Suites that name each instance's answer and best peer."""

import numpy as np
import pytest

import conesplit
from conesplit import InputError
from conesplit.cli import main
from conesplit_plugins.bench import runner
from conesplit_plugins.bench.measure import Outcome
from conesplit_plugins.bench.suite import read_known
from conesplit_plugins.formats import write_sdpa

OUTCOMES = {
    ("a", "auto"): Outcome("solved", 0.3, eta=1e-7, objective=3.002),
    ("a", "scs"): Outcome("solved", 0.1, eta=2e-4),
    ("b", "auto"): Outcome("infeasible", 0.7),
    ("b", "clarabel"): Outcome("infeasible", 0.0001),
    ("c", "auto"): Outcome("solved", 5.0),
}


@pytest.mark.parametrize(("expected", "code"), [("infeasible", 0), ("", 1)])
def test_only_the_named_peer_runs(expected, code, tmp_path, monkeypatch, capsys):
    write_sdpa(conesplit.sdp(np.eye(2), [np.eye(2)], [1]), tmp_path / "x.dat-s")
    rows = ["a,x.dat-s,3,scs", f"b,x.dat-s,{expected},clarabel", "c,x.dat-s,,"]
    (suite := tmp_path / "suite.csv").write_text("\n".join(["name,file,expected,best_peer", *rows]))
    monkeypatch.setattr(
        runner, "isolated", lambda solver, case, _: OUTCOMES[case.name, solver.name]
    )
    assert main(["bench", str(suite), "--peer", "best", "--out", str(tmp_path / "out")]) == code
    lines = capsys.readouterr().out.splitlines()
    table = {cells[0]: cells[1:] for cells in (line.replace("|", " ").split() for line in lines)}
    assert table["a"] == ["0.3", "1.0e-07", "5.0e-04", "scs", "0.1", "2.0e-04", "2"]
    assert table["geometric"][-2:] == (["2", "4"] if expected else ["1", "2"])


@pytest.mark.parametrize(("cells", "cause"), [("none,", "must be a number"), (",sdap", "sdpa")])
def test_bad_cells_are_named(cells, cause, tmp_path):
    (suite := tmp_path / "suite.csv").write_text(f"name,file,expected,best_peer\na,x,{cells}")
    with pytest.raises(InputError, match=cause):
        read_known(str(suite), ["scs", "sdpa"])
