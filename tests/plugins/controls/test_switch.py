"""Phases do not trade places for ever."""

import math
from collections import Counter
from types import SimpleNamespace

import pytest

import conesplit
from conesplit.engine.context import Ledger
from conesplit.plugin import Context, Entry
from conesplit_plugins.steps.effort import NEWTON_STEP, inner_effort
from reference import assert_solved, planted

STEPS = [{"use": "sweep", "order": ["cone", "equality"]}, {"use": "multiplier", "tau": 1}]


def visits(second_steps, **leaving):
    """How often a second phase is entered, which takes over after every five iterations."""
    there = {"use": "switch", "to": "second", "after": 5, "backoff": 1}
    back = {"use": "switch", "to": "first", **leaving}
    phases = [
        {"name": "first", "steps": STEPS, "controls": [there]},
        {"name": "second", "steps": second_steps, "controls": [back]},
    ]
    problem, value = planted(0)
    result = conesplit.solve(problem, {"phases": phases, "controls": [{"use": "stop", "every": 1}]})
    assert_solved(problem, result, value)
    return sum("switching to second" in note for _, note in result.notes)


@pytest.mark.parametrize("leaving", [{"stall": 3, "trial": 1000}, {"stall": 1000, "trial": 5}])
def test_a_phase_that_did_no_better_is_not_returned_to(leaving):
    assert visits([STEPS[0], {"use": "multiplier", "tau": 1e-6}], **leaving) == 1


def test_a_phase_that_did_better_is():
    newton = {"use": "repeat", "steps": STEPS, "ratio": 0.0, "limit": 8}
    assert visits([newton], after=2, trial=2, backoff=1) > 1


def detour(second_steps, overhead):
    """A run that is sent to a second phase after 20 iterations, and the work that it did there."""
    there = {"use": "switch", "to": "second", "after": 20, "backoff": 1e9}
    back = {"use": "switch", "to": "first", "stall": 1000, "overhead": overhead}
    phases = [
        {"name": "first", "steps": STEPS, "controls": [there] if second_steps else []},
        {"name": "second", "steps": second_steps or STEPS, "controls": [back]},
    ]
    spec = {"phases": phases, "controls": [{"use": "stop", "every": 1, "spacing": 0.0}]}
    result = conesplit.solve(planted(2)[0], spec, max_iterations=60, tol=1e-12)
    outer = sum(entry.phase == "second" for entry in result.history)
    return result, outer + inner_effort(Counter(result.counts))


@pytest.mark.parametrize("overhead", [0.25, 1.0])
def test_a_harmful_phase_costs_its_overhead_and_no_more(overhead):
    """The first phase goes on exactly as if it had never been left."""
    harmful = [STEPS[0], {"use": "multiplier", "tau": 5, "safe": 5}]
    (stayed, _), (result, work) = detour(None, overhead), detour(harmful, overhead)
    assert overhead * 20 <= work <= overhead * 21 + 1
    etas = [entry.eta for entry in result.history if entry.phase == "first"]
    assert etas == pytest.approx([entry.eta for entry in stayed.history[: len(etas)]], rel=1e-6)
    assert len(etas) > 30


def test_progress_earns_more_work():
    faster = {"use": "repeat", "steps": STEPS, "ratio": 0.0, "limit": 8}
    assert detour([faster], 0.25)[1] > 20


def test_a_long_newton_step_is_cut_short():
    wasteful = {"use": "newton", "direct": 0, "ratio": 0.0, "reduction": 0.0, "forcing": 0.0}
    assert detour([wasteful, STEPS[1] | {"tau": 1e-6}], 0.25)[1] <= 0.25 * 21 + 2 + NEWTON_STEP


@pytest.mark.parametrize(
    ("rate", "options", "when"),
    [
        (0.02, {}, None),
        (0.005, {}, 810),
        (0.005, {"earliest": 0.25}, 810),
        (0.0005, {"earliest": 0.25}, 210),
        (0.0005, {"earliest": 0.25, "hopeless": 50.0}, 810),
        (0.0005, {"trial": 0.0}, 100),
    ],
)
def test_when_a_forecast_acts(rate, options, when):
    """The residual falls at a fixed rate from e¹² times the tolerance."""
    options = {"to": "other", "cost": 800.0, "trial": 1.0} | options
    control, switched = Context(planted(0)[0]).build(Entry("control", "forecast", options)), []
    run = SimpleNamespace(iteration=0, entered=0, phases=["other"], ledger=Ledger())
    run.switch = lambda *_: switched.append(run.iteration)
    control.start(run)
    while not switched and (merit := math.exp(12 - rate * run.iteration)) > 1:
        run.latest = SimpleNamespace(iteration=run.iteration, merit=merit)
        control.observe(run)
        run.iteration += 10
    assert switched == ([when] if when else [])
