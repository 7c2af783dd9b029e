import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conesplit
from conesplit.plugin import hookimpl, installed
from conesplit_plugins.commands.explain import explain
from conesplit_plugins.commands.plugins import catalogue
from reference import planted

STEPS = [{"use": "sweep", "order": ["equality", "cone"]}, "multiplier"]


@pytest.mark.parametrize("name", [method.name for method in installed().components("method")])
def test_the_output_is_the_same_spec(cli, name):
    Path("back.toml").write_text(cli(f"explain {name}").out, encoding="utf-8")
    assert conesplit.load_spec("back.toml").to_table() == conesplit.load_spec(name).to_table()


@pytest.mark.parametrize("name", ["admm3c", "auto"])
def test_the_output_gives_the_same_iterates(cli, name):
    Path("back.toml").write_text(cli(f"explain {name}").out, encoding="utf-8")
    problem, _ = planted(2, box=True)
    one, other = (conesplit.solve(problem, m, max_iterations=60) for m in (name, "back.toml"))
    assert [look.eta for look in one.history] == [look.eta for look in other.history]
    np.testing.assert_array_equal(one.X, other.X)


def test_steps_are_tables_and_overrides_apply(cli):
    text = cli("explain admm3c --set sigma=7").out
    assert "\n[[steps]]\n" in text
    assert tomllib.loads(text)["sigma"] == 7


def test_the_comments_say_whether_a_theorem_applies(cli):
    assert "# Phase abcd-printed: covered by" in cli("explain abcd-printed").out
    assert "# Phase admm3c: the steps alone are covered by" in cli("explain admm3c").out
    assert "# Phase admm-direct: no known theorem" in cli("explain admm-direct").out


def test_each_phase_is_put_to_a_plugin_s_theorem():
    class Prover:
        @hookimpl
        def conesplit_theorems(self):
            return {"lone": lambda steps: "a lemma\nof mine" if len(steps) == 1 else None}

    phases = [{"name": "short", "steps": ["multiplier"]}, {"name": "long", "steps": STEPS}]
    text = explain(conesplit.load_spec({"phases": phases}), conesplit.Registry([Prover()]))
    assert text.startswith("# Phase short: covered by a lemma of mine\n# Phase long: ")
    assert text.count("lemma") == 1


@given(st.text())
def test_any_text_stays_text(text):
    spec = conesplit.load_spec({"description": text, "phases": [{"name": text, "steps": STEPS}]})
    assert tomllib.loads(explain(spec)) == spec.to_table()


def test_plugins_lists_options_and_packages(cli):
    found = cli("plugins --json").json()
    controls = {control["name"]: control for control in found["components"]["control"]}
    assert controls["checkpoint"]["package"] == "conesplit"
    assert controls["checkpoint"]["options"]["interval"] == {"required": False, "default": 3.0}
    assert (found["failures"], found["clashes"]) == ({}, [])
    text = cli("plugins").out
    assert "interval=3.0" in text
    assert all(f"  {m['name']} (" in text for kind in found["components"].values() for m in kind)


def test_a_clash_names_both_plugins():
    class Rival:
        @hookimpl
        def conesplit_controls(self):
            return {"progress": lambda context, *, limit=np.inf, needed: None}

    found = catalogue(conesplit.Registry([Rival()]))
    (clash,) = found["clashes"]
    assert all(name in clash for name in ("'progress'", "Rival", "conesplit_plugins.reporting"))
    (rival,) = (c for c in found["components"]["control"] if c["plugin"] == "Rival")
    assert rival["options"]["limit"]["default"] == "inf"
    assert rival["options"]["needed"]["required"]


def test_a_failed_plugin_is_named_and_the_rest_work(spawn):
    Path("site/trial_plugin.py").write_text("raise RuntimeError('out of order')")
    process = spawn("plugins")
    out, err = process.communicate()
    assert (process.returncode, err.count("\n")) == (0, 1)
    assert "FAILED TO LOAD  trial (trial_plugin): RuntimeError: out of order" in out
    assert "admm3c" in out
