from pathlib import Path

import pytest

import conesplit

RUN = """
file = "../one.dat-s"
method = "specs/mine.toml"
max-iterations = 3
out = "r.npz"
[set]
multiplier.tau = 1.1
"""
MINE = {
    "steps": [
        {"use": "sweep", "order": ["equality", "cone"]},
        {"use": "multiplier", "tau": 1.5},
    ]
}
MINE_TOML = """
[[{0}steps]]
use = "sweep"
order = ["equality", "cone"]
[[{0}steps]]
use = "multiplier"
tau = 1.5
"""


@pytest.fixture(autouse=True)
def _files():
    Path("runs/specs").mkdir(parents=True)
    Path("runs/run.toml").write_text(RUN)
    Path("runs/specs/mine.toml").write_text(MINE_TOML.format(""))


def objective(sdp, iterations, tau):
    options = {"max_iterations": iterations, "overrides": {"multiplier.tau": tau}}
    return conesplit.solve(sdp.problem, MINE, **options).objective


def test_paths_are_relative_to_the_run_file(cli, sdp):
    answer = cli("solve runs/run.toml --json").json()
    assert (answer["method"], answer["objective"]) == ("mine", objective(sdp, 3, 1.1))
    assert conesplit.load_result("runs/r.npz").iterations == 3


def test_flags_override_the_run_file(cli, sdp):
    answer = cli("solve runs/run.toml --json --max-iterations 20 --set tau=1.3 --out here.npz")
    assert answer.json()["objective"] == objective(sdp, 20, 1.3) != objective(sdp, 20, 1.1)
    assert (Path("here.npz").exists(), Path("runs/r.npz").exists()) == (True, False)


def test_the_method_may_be_written_in_place(cli, sdp):
    text = f'file = "one.dat-s"\nmax_iterations = 20\n{MINE_TOML.format("method.")}'
    Path("run.toml").write_text(text)
    assert cli("solve run.toml --json").json()["objective"] == objective(sdp, 20, 1.5)


def test_a_class_with_params(cli):
    Path("runs/g.clq").write_text("p edge 4 1\ne 1 2\n")
    Path("runs/g.toml").write_text('file = "g.clq"\nproblem = "theta"\nparams.complement = true')
    assert cli("solve runs/g.toml --json").json()["rounded_objective"] == 2
    flags = "--problem theta-plus --param complement=false"
    assert cli(f"solve runs/g.toml --json {flags}").json()["rounded_objective"] == 3


def test_with_a_class_other_toml_is_that_class_s_input(cli):
    Path("random.toml").write_text("n = 5\nm = 4\nseed = 1\n")
    assert cli("solve random.toml --problem random-sdp --json").json()["status"] == "solved"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MINE_TOML.format(""), "needs `file`"),
        ('file = "x"\ntoll = 1', "did you mean 'tol'"),
        ('file = "x"\ntol = -1', "tol must be positive"),
        ('file = "x"\nparams = 1', "params must be a table"),
        ('file = "x"\nmethod = "admm3"', "unknown method"),
        ('file = "x"\nformat_version = 2', "version 2"),
        ('file = "x"\ncheckpoint = "bad.toml"', "would be overwritten"),
        ("file = 3", "file must be a path"),
        ("\nfile = = 1", "line 2"),
    ],
)
def test_a_bad_run_file_is_named(refused, text, cause):
    Path("bad.toml").write_text(text)
    message = refused("solve bad.toml")
    assert "bad.toml" in message
    assert cause in message
