import json
from pathlib import Path

import pytest

import conesplit
from conesplit import InputError, load_spec
from conesplit.plugin import installed
from conesplit_problems import generators
from reference import assert_solved, planted

MINE = """
[[steps]]
use = "sweep"
order = ["box", "equality", "cone", "equality"]
[[steps]]
use = "multiplier"
tau = 1.618
[[controls]]
use = "balance-penalty"
"""
METHODS = [component.name for component in installed().components("method")]


def sweep(*order):
    return {"steps": [{"use": "sweep", "order": order}, "multiplier"]}


def test_a_new_splitting_needs_no_code(tmp_path):
    (path := tmp_path / "mine.toml").write_text(MINE, encoding="utf-16")
    problem = generators.hamming_graph(5, [1], plus=True).relax()
    result = conesplit.solve(problem, path)
    assert_solved(problem, result, 16)
    assert result.method == "mine"


@pytest.mark.parametrize("name", METHODS)
def test_a_resolved_spec_resolves_to_itself(name):
    spec = load_spec(name)
    assert load_spec(spec.to_table()) == spec


@pytest.mark.parametrize("key", ["tau", "multiplier.tau", "steps.2.tau"])
def test_overrides_by_option_component_or_path(key):
    assert load_spec("admm3c", {key: 1}).phases[0].steps[2].options["tau"] == 1.0


def test_an_option_that_is_none_by_default_is_found_by_its_name_alone():
    steps = load_spec("low-rank", {"first_rank": 3}).phases[0].steps
    assert [step.options["first_rank"] for step in steps if step.use == "trust-region"] == [3]


def test_overrides_reach_blocks_and_their_solvers():
    overrides = {"equality.linear_solver": {"use": "pcg", "deflate": 2}}
    problem, value = planted(0)
    result = conesplit.solve(problem, "admm3c", overrides=overrides)
    assert_solved(problem, result, value)
    assert result.counts["CG steps"] > 0


@pytest.mark.parametrize(
    ("method", "overrides", "cause"),
    [
        ("admm3", {}, "did you mean 'admm3c'"),
        ({"steps": ["multiplyer"]}, {}, "did you mean 'multiplier'"),
        ({"steps": [{"use": "multiplier", "taux": 1}]}, {}, "did you mean 'tau'"),
        ({"steps": [{"use": "multiplier", "tau": "big"}]}, {}, "tau must be a number"),
        ({"steps": ["sweep"]}, {}, "needs the option 'order'"),
        ({"step": []}, {}, "did you mean 'steps'"),
        ({"steps": []}, {}, "at least one step"),
        ({**sweep("cone"), "format_version": 2}, {}, "format version 2"),
        ({"steps": [{"use": "multiplier", "when": "boundid"}]}, {}, "did you mean 'bounded'"),
        ("admm3c", {"multiplier.tao": 1}, "did you mean 'tau'"),
        ("admm3c", {"sigmaa": 1}, "did you mean 'sigma'"),
        ("msncg-alm", {"ratio": 1}, "ambiguous"),
        (sweep("cone", "equalty"), {}, "did you mean 'equality'"),
        (sweep("cone", "equality"), {}, "no step updates the 'box' block"),
        (sweep("cone", "polyhedron"), {}, "no two easy sets"),
        (sweep("cone-box", "equality"), {}, "needs the copy-box reduction"),
        ("admm3c", {"blocks.box.enabled": False}, "neither when nor enabled"),
        (
            {
                "phases": [
                    {"name": "a", **sweep("cone", "box", "equality")},
                    {"name": "b", "when": "linear", **sweep("cone", "equality")},
                ]
            },
            {},
            "no step updates the 'box' block",
        ),
        ("abcd", {}, "need least-squares"),
        ("admm3c", {"tau": -1}, "must be positive"),
        ("msncg-alm", {"switch.to": "newtn"}, "did you mean 'newton'"),
    ],
)
def test_faults_are_refused_before_the_first_iteration(method, overrides, cause):
    seen = []
    with pytest.raises(InputError, match=cause):
        conesplit.solve(planted(0, box=True)[0], method, overrides=overrides, callback=seen.append)
    assert not seen


@pytest.mark.parametrize("method", ["admm3c", "hpe-2ebd", "msncg-alm", "admm-gauss"])
def test_linear_methods_refuse_least_squares(method):
    with pytest.raises(InputError, match=r"least.squares"):
        conesplit.solve(planted(0)[0].least_squares(), method)


def test_a_spec_of_the_user_is_read_anew_where_an_installed_one_is_kept(tmp_path):
    path = tmp_path / "mine.toml"
    for tau in 1.0, 1.5:
        path.write_text(f'steps = [{{ use = "multiplier", tau = {tau} }}]')
        for method in path, str(path):
            assert load_spec(method).phases[0].steps[0].options["tau"] == tau
    assert load_spec("auto") is load_spec("auto")


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("admm3c", "patience", 9),
        ("auto", "excess", 4.0),
        ("auto", "stretch", 3.0),
        ("admm3c", "controls.7.window", 5),
        ("admm3c", "reductions.6.alpha", 2.0),
    ],
)
def test_a_later_component_leaves_a_released_key_its_meaning(method, key, value):
    assert conesplit.load_spec(method, {key: value}) != conesplit.load_spec(method)


RELEASED_KEYS = json.loads(Path(__file__).with_name("released_keys.json").read_text("utf-8"))


@pytest.mark.parametrize("method", RELEASED_KEYS)
def test_every_key_that_the_release_took_without_a_prefix_is_still_taken(method):
    assert load_spec(method, RELEASED_KEYS[method]).name == method
