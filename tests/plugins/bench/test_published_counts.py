"""`conesplit bench --published`: a method's counts beside those of a file."""

import json
from pathlib import Path

import pytest

import conesplit
from conesplit_plugins.bench import runner
from conesplit_plugins.bench.measure import Outcome

COUNTS = "problem,instance,total,steps\ntheta,a,50,2\ntheta,b, 25.0,\ntheta,c,7,1\ntheta,z,junk,1\n"
COMMAND = "bench suite.csv --peer none --published counts.csv"


@pytest.fixture(autouse=True)
def _files(monkeypatch):
    Path("c5.clq").write_text("p edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n")
    rows = [f"theta/{name},theta,c5.clq," for name in "abcd"]
    Path("suite.csv").write_text("\n".join(["name,problem,file,params", *rows]))
    Path("counts.csv").write_text(COUNTS)
    monkeypatch.setattr("conesplit_plugins.bench.report._draw_profile", lambda *_: None)


@pytest.fixture
def _scripted(monkeypatch):
    outcomes = {
        "theta/a": Outcome("solved", 1.0, 100, details={"counts": {"Newton steps": 6}}),
        "theta/b": Outcome("solved", 1.0, 200),
        "theta/c": Outcome("time_limit", 9.0, 300),
        "theta/d": Outcome("solved", 1.0, 400),
    }
    monkeypatch.setattr(runner, "isolated", lambda solver, case, terms: outcomes[case.name])


def last_table(text):
    lines = text.strip().rpartition("\n\n")[2].splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in (lines[0], *lines[2:])]


@pytest.mark.usefixtures("_scripted")
def test_the_table_pairs_the_counts_and_averages_only_solved_pairs(cli):
    done = cli(
        f"{COMMAND} --beside admm iterations total", "--beside", "admm", "Newton steps", "steps"
    )
    assert last_table(done.out) == [
        ["instance", "admm: iterations", "total", "admm: Newton steps", "steps"],
        ["theta/a", "100", "50", "6", "2"],
        ["theta/b", "200", "25", "0", ""],
        ["theta/c", "time limit", "7", "time limit", "1"],
        ["theta/d", "400", "", "0", ""],
        ["geometric mean of the ratios", "4 over 2", "", "3 over 1", ""],
    ]
    assert "4 over 2" in Path("bench/table.md").read_text("utf-8")
    stored = json.loads(Path("bench/results.json").read_text())
    assert [method["name"] for method in stored["methods"]] == ["admm"]
    assert stored["published"][1]["values"] == {"theta/a": 2, "theta/c": 1}


@pytest.mark.usefixtures("_scripted")
def test_a_count_that_no_run_has_is_pointed_out(cli):
    assert "did you mean 'Newton steps'" in cli(f"{COMMAND} --beside admm Newton-steps steps").err


def test_the_iterations_of_a_real_run_are_split_by_phase(cli, monkeypatch):
    Path("two.toml").write_text(
        """
        [[phases]]
        name = "early"
        steps = [{ use = "sweep", order = ["equality", "cone"] }, "multiplier"]
        controls = [{ use = "stop", every = 1 }, { use = "switch", to = "late", after = 7 }]
        [[phases]]
        name = "late"
        steps = [{ use = "sweep", order = ["equality", "cone"] }, "multiplier"]
        """
    )
    Path("suite.csv").write_text("name,problem,file\nmine,theta,c5.clq")
    Path("counts.csv").write_text("name,total\nmine,9")
    monkeypatch.setattr(runner, "isolated", lambda solver, case, terms: solver.run(case, terms))
    done = cli(f"{COMMAND} --beside two.toml early total --beside two.toml late total")
    total = conesplit.solve(conesplit.read("c5.clq", "theta"), "two.toml").iterations
    assert last_table(done.out)[1] == ["mine", "7", "9", str(total - 7), "9"]


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ("", "the file is empty"),
        ("instance,total\na,1", "needs the column name"),
        ("name,totals\ntheta/a,1", "did you mean 'totals'"),
        ("name,total\na,1", "none of the suite's instances, such as 'theta/a'"),
        ("name,total\ntheta/a,1\n\ntheta/a,2", "'theta/a' is already on line 2"),
        ("name,total\ntheta/a,1.5", "a whole number, not '1.5'"),
        ("name,total\ntheta/a,-1", "a whole number"),
        ("name,total\ntheta/a," + "1" * 200_000, "field limit"),
    ],
)
def test_a_bad_file_is_refused_before_any_run(refused, counts, cause):
    Path("counts.csv").write_text(counts)
    assert cause in refused(f"{COMMAND} --beside admm iterations total")
    assert not Path("bench").exists()


@pytest.mark.parametrize("line", [COMMAND, "bench suite.csv --beside admm iterations total"])
def test_the_two_flags_need_each_other(refused, line):
    assert "need each other" in refused(line)
