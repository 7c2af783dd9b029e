"""The θ controls on scripted infeasibilities, with their default measures and at their limits."""

from types import SimpleNamespace

import numpy as np
import pytest

import conesplit
from conesplit import BlockProblem, InputError
from conesplit.plugin import Context, Entry, ProxBlock, State
from reference import planted


class Script:
    """A run whose iterations have the given infeasibilities, relative to ‖X‖ and ‖c‖."""

    def __init__(self, control, sigma=1.0, X=4.0, c=8.0, warm=False, **options):
        blocks = {name: ProxBlock(None, 1) for name in "ab"}
        self.state, self.X, self.starts = State(blocks, np.array([c]), sigma), X, []
        self.stage = SimpleNamespace(steps=[SimpleNamespace(start=self.starts.append)])
        self.state.w["a"][:] = warm
        self.control = Context(BlockProblem(blocks, [c])).build(Entry("control", control, options))
        self.control.start(self)

    def thetas(self, *infeasibilities):
        """θ after each iteration."""
        state, found = self.state, []
        for primal, dual in infeasibilities:
            for name, point in ("a", primal * (self.X or 1)), ("b", 0.0):
                state.T[:] = point
                state.record(name)
            state.X[:], state.w["a"][:] = self.X, state.c + dual * (state.c[0] or 1)
            state.refresh()
            self.control.observe(self)
            found.append(state.sigma**2)
        return pytest.approx(found, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("options", "script", "thetas"),
    [
        ({}, [(1.6, 1), (4, 1), (1.5, 1), (9, 1)], [1 / 2, 1 / 4, 1 / 4, 1 / 4]),
        ({}, [(1, 1.6), (2, 3), (1, 9)], [2, 2, 2]),
        ({}, [(9, 1), (1, 9), (1, 9), (9, 1)], [1 / 2] * 4),
        ({}, [(1, 9)] * 22, [2.0 ** min(k, 20) for k in range(1, 23)]),
        ({"trials": 0}, [(1, 9)], [1]),
        ({"rho": 1}, [(1, 1.1), (1, 1)], [2, 2]),
        ({"warm": True}, [(1, 9)], [1]),
        ({"X": 0.0, "c": 0.0}, [(1.6, 1), (1.4, 1)], [1 / 2, 1 / 2]),
        ({"rule": "size"}, [(1.6, 0), (0, 1.6), (1.5, 1.5), (9, 9)], [1 / 2, 1 / 4, 1 / 4, 1 / 4]),
    ],
)
def test_the_initial_scaling(options, script, thetas):
    assert Script("initial-theta", **options).thetas(*script) == thetas


def test_a_repeat_starts_from_the_origin_and_restarts_the_steps():
    run = Script("initial-theta")
    run.thetas((9, 1))
    assert run.starts == [run.state]
    assert [z[0] for z in (run.state.X, *run.state.w.values())] == [0, 0, 0]
    assert run.state.T[0] == pytest.approx(-8 * 0.5**0.5)


F = 0.5625


@pytest.mark.parametrize(
    ("options", "script", "thetas"),
    [
        ({}, [(1.6, 1)] * 5 + [(1.4, 1)] * 5 + [(1, 1.6)] * 5, [1] * 4 + [F] * 10 + [1]),
        ({"period": 2}, [(1, 9), (2, 1), (1, 4), (4, 1)], [1, 1 / F, 1 / F, 1 / F]),
        ({"period": 2, "mean": False, "factor": 0.9}, [(1, 9), (2, 1)], [1, 0.9]),
        ({"period": 3, "aligned": True}, [(2, 1)] * 8, [1] * 4 + [F] * 3 + [F**2]),
        ({"period": 3, "aligned": True, "mean": False}, [(2, 1)] * 5, [1, F, F, F, F**2]),
        ({"period": 1, "gamma": 1}, [(1, 1), (1.1, 1)], [1, F]),
        ({"period": 1, "settled": 2}, [(1.9, 1), (2, 1), (1, 2), (1, 1.9)], [1, F, 1, 1]),
        ({"period": 1}, [(1e-9, 0)], [F]),
        ({"period": 1, "X": 0.0}, [(2, 1)], [F]),
        ({"period": 1, "sigma": 1.1e-10, "X": 1e-10}, [(2, 1)], [1e-20]),
        ({"period": 1, "sigma": 0.9e10}, [(1, 2)], [1e20]),
    ],
)
def test_the_dynamic_scaling(options, script, thetas):
    assert Script("balance-theta", **options).thetas(*script) == thetas


def test_the_safeguard_is_for_theta_alone():
    controls = conesplit.load_spec("hpe-2ebd-printed").controls
    guarded = {c.when: c.options["settled"] for c in controls if c.options.get("settled")}
    assert guarded == {("fixed-trace", "not bounded"): 1e-5}


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("initial-theta.rho", 0.9, "^initial-theta: rho must be at least 1$"),
        ("initial-theta.trials", -1, "^initial-theta: trials must not be negative$"),
        ("balance-theta.period", 0, "^balance-theta: period and gamma must be at least 1$"),
        ("balance-theta.gamma", 0.9, "at least 1"),
        ("balance-theta.factor", 0, "^balance-theta: factor must be between 0 and 1$"),
        ("balance-theta.factor", 1, "between 0 and 1"),
    ],
)
def test_bad_options_are_refused(key, value, cause):
    with pytest.raises(InputError, match=cause):
        conesplit.solve(planted(0)[0], "hpe-2ebd", overrides={key: value})


@pytest.mark.parametrize("control", ["initial-theta", "balance-theta"])
def test_least_squares_has_no_theta(control):
    with pytest.raises(InputError, match="not for least squares"):
        conesplit.solve(planted(0)[0].least_squares(), "abcd", overrides={"controls": [control]})
