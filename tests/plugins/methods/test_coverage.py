"""A theorem is cited only for a spec that it covers as it runs."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit.plugin import hookimpl, installed
from conesplit_plugins.methods import theorems
from conesplit_plugins.methods.coverage import coverage
from staging import sweep

NONE = "no known theorem covers these steps"
EXACT = {"cone": {"projector": "exact"}}
ADMM = [sweep("cone", "equality"), "multiplier"]
SGS = {"use": "sgs", "order": ["cone", "inequality", "equality"]}


def verdict(method, overrides=None, phase=0, registry=None):
    spec = conesplit.load_spec(method, overrides, registry)
    return coverage(spec, spec.phases[phase].name, registry or installed())


def of_steps(*steps, **keys):
    return verdict({"steps": steps, "blocks": EXACT, **keys})


def nesterov(*steps, **options):
    return {"use": "nesterov", "steps": steps, **options}


@pytest.mark.parametrize(
    "steps",
    [
        [sweep("cone", "box", "equality"), "multiplier"],
        [sweep("cone", "box", when="bounded"), sweep("equality", when="linear"), "multiplier"],
        [sweep("cone", "box"), sweep("equality", when="linear"), "multiplier"],
        [sweep("cone", "box", when="easy-sets"), sweep("equality", when="face"), "multiplier"],
        [sweep("cone", "equality"), {"use": "multiplier", "when": "bounded"}],
        [sweep("cone", "equality"), {"use": "multiplier", "enabled": False}],
        [sweep("cone", "equality"), {"use": "multiplier", "tau": 1.9, "safe": 1.9}],
        [sweep("cone", "equality"), {"use": "multiplier", "tau": 1.9, "allowance": float("inf")}],
        [sweep("equality", "box", "equality", "cone"), {"use": "multiplier", "tau": 1.9}],
        ["semi-proximal-sweep", {"use": "multiplier", "tau": 1.9}],
        [sweep("cone", "box", "equality", "box"), "multiplier"],
        [sweep("cone", "equality", "cone"), "multiplier"],
        [sweep("f", "h", "g", "h"), "multiplier"],
        [{"use": "back-substitution", "order": ["cone", "equality", "box", "equality"]}],
        [nesterov(sweep("box", when="face"), SGS | {"when": "face"}, sweep("box", when="linear"))],
        [nesterov(sweep("box"), SGS | {"enabled": False}, sweep("cone", "equality"))],
        [nesterov(sweep("box"), {"use": "sgs", "order": ["equality", "cone"]})],
        [nesterov(sweep("equality"), SGS)],
        [nesterov(sweep("box"), {"use": "jacobi", "order": ["cone", "equality", "cone"]})],
        [nesterov(sweep("box"), {"use": "newton", "ratio": 0.0, "reduction": 0.0})],
        [nesterov(sweep("box"), {"use": "newton", "ratio": 0.0, "proximal": 1.0})],
    ],
)
def test_no_theorem_covers(steps):
    assert of_steps(*steps).startswith(NONE)


@pytest.mark.parametrize(
    ("steps", "cited"),
    [
        (ADMM, "Theorem 2.2:"),
        ([sweep("cone", "box", enabled=False), *ADMM], "Theorem 2.2:"),
        ([sweep("cone", "box", "equality", when="not bounded"), "multiplier"], "Theorem 2.2:"),
        (
            [
                sweep("cone", "box", when="fixed-trace"),
                sweep("cone", "equality", when="not easy-sets"),
                "multiplier",
            ],
            "Theorem 2.2:",
        ),
        ([sweep("cone", "equality", "box", "equality", prepare="equality"), "multiplier"], "3.3"),
        ([sweep("cone", "equality", "box", "equality"), "multiplier"], "Proposition 2.3"),
        ([sweep("cone", "equality"), {"use": "multiplier", "tau": 1.9}], "Remark 2.3"),
        (
            [nesterov(sweep("box", when="bounded"), sweep("box", when="not bounded"), SGS)],
            "O(1/k²)",
        ),
    ],
)
def test_a_theorem_covers(steps, cited):
    text = of_steps(*steps)
    assert text.startswith("covered by")
    assert cited in text


def test_the_verdict_names_the_conditions_under_which_no_theorem_covers():
    steps = sweep("cone", "equality"), sweep("box", when="bounded"), "multiplier"
    assert of_steps(*steps) == f"{NONE} when bounded."
    phase = {"name": "only", "when": "not bounded", "steps": steps}
    assert verdict({"phases": [phase], "blocks": EXACT}).startswith("covered by")
    assert verdict({"phases": [phase | {"reductions": ["slacks"]}]}).startswith(NONE)


def test_the_inequalities_are_a_linear_block_only_with_slacks():
    assert verdict("abcd-printed").startswith("covered by")
    assert verdict("abcd-printed", {"slacks.enabled": False}).startswith(NONE)
    assert verdict("abcd-printed", {"slacks.when": "face"}).startswith(NONE)


@pytest.mark.parametrize(
    ("method", "phase", "cited"),
    [
        ("abcd-newton-printed", 0, "Theorems 2.5 and 3.1"),
        ("abcd-newton", 0, NONE),
        ("abcd", 0, "between restarts"),
        ("apg", 0, "O(1/k²)"),
        ("apg-printed", 0, "O(1/k²)"),
        ("admm-blocks", 0, "Theorem 3.3"),
        ("admm3c-printed", 0, "problem (4.8)"),
        ("admm-gauss", 0, "He, Tao and Yuan"),
        ("ladmm4g-printed", 0, "He and Yuan"),
        ("spadmm4d-printed", 0, NONE),
        ("msncg-alm-printed", 1, "B3′"),
        ("msncg-alm", 1, NONE),
        *((name, 0, "covered by") for name in ("admm", "admm3c", "dsa-bd", "hpe", "hpe-2ebd")),
        *((name, 0, NONE) for name in ("admm-direct", "bcd", "earbcg", "ppa-abcd")),
    ],
)
def test_the_registered_methods(method, phase, cited):
    assert cited in verdict(method, phase=phase)


@pytest.mark.parametrize(
    ("control", "reason"),
    [
        ("anderson", "anderson extrapolates the iterates"),
        ({"use": "anderson", "when": "face"}, "anderson extrapolates the iterates"),
        ({"use": "anderson", "enabled": False}, None),
        ("balance-penalty", "balance-penalty may change σ without end"),
        ({"use": "balance-penalty", "changes": 50}, None),
        ("grow-penalty", "grow-penalty may raise and lower σ without end"),
        ({"use": "grow-penalty", "excess": float("inf")}, None),
        ("balance-theta", "balance-theta may change θ without end"),
    ],
)
def test_a_control_that_leaves_the_assumptions_is_named(control, reason):
    in_phase = {"phases": [{"name": "only", "steps": ADMM, "controls": [control]}], "blocks": EXACT}
    for text in of_steps(*ADMM, controls=[control]), verdict(in_phase):
        assert text.endswith(f"The run is not: {reason}.") if reason else "not" not in text


def test_an_inexact_projector_is_named():
    assert verdict({"steps": ADMM}).endswith("the tuned projector is inexact.")
    exactly = {"cone.projector": {"use": "tuned", "accuracy": 0.0}}
    assert verdict({"steps": ADMM}, exactly).startswith("covered by")


def test_a_plugin_s_theorem_sees_the_steps_that_run_and_its_control_is_not_trusted():
    class Plugin:
        @hookimpl
        def conesplit_theorems(self):
            return {"mine": lambda steps: seen.append([step.use for step in steps]) or "a lemma"}

        @hookimpl
        def conesplit_controls(self):
            return {"nudge": lambda context: None}

    seen, steps = [], [{"use": "newton", "when": "linear"}, sweep("box", when="not linear")]
    text = verdict({"steps": steps, "controls": ["nudge"]}, registry=conesplit.Registry([Plugin()]))
    assert seen == [["newton"], ["sweep"]]
    assert text.endswith("a lemma. The run is not: what nudge does to the iterates is unknown.")


@settings(max_examples=100)
@given(st.lists(st.sampled_from(["cone", "box", "equality", "inequality"]), max_size=6))
def test_a_covered_sweep_stays_covered_without_the_blocks_that_a_problem_may_lack(order):
    def covered(lacking=()):
        steps = [sweep(*(name for name in order if name not in lacking)), "multiplier"]
        spec = conesplit.load_spec({"steps": steps})
        return theorems.admm(spec.phases[0].steps, spec.reductions)

    if covered():
        optional = ["box", "equality", "inequality"]
        assert all(covered(lacking) for k in (1, 2, 3) for lacking in combinations(optional, k))
