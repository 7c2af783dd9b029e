"""The rules for σ, against plain transcriptions of their descriptions, on made-up runs."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm

import conesplit
from conesplit.plugin import Context, Entry, Residuals, State
from conesplit_plugins.blocks import LinearBlock
from conesplit_plugins.controls.penalty import log_ratio
from reference import planted

MAPS = {"1": np.eye(3), "2": np.array([[1.0, 2.0, -1.0]])}


class Wandering:
    """A run whose variables and residuals jump about over many orders of magnitude."""

    def __init__(self, seed, sigma, entered=0):
        self.rng, self.iteration, self.entered = np.random.default_rng(seed), entered, entered
        self.state = State({name: LinearBlock(B) for name, B in MAPS.items()}, np.ones(3), sigma)

    def draw(self, size, spread=1.5):
        return 10 ** self.rng.uniform(-spread, spread) * self.rng.uniform(0.5, 1, size)

    def advance(self):
        state, self.iteration = self.state, self.iteration + 1
        state.X[:] = self.draw(3)
        for name, w in state.w.items():
            w[:] = self.draw(w.size)
            state.refresh()
            state.record(name)
        terms = {name: self.draw(1, 2)[0] for name in ("primal", "dual", "cone")}
        self.residuals = Residuals(terms, 0.0, 0.0, 0.0)
        self.dual, self.primal = terms["dual"], max(terms["primal"], terms["cone"])

    def measure(self):
        return SimpleNamespace(residuals=self.residuals)


def started(use, run, options):
    control = Context(planted(0)[0]).build(Entry("control", use, options))
    control.start(run)
    return control


def largest(w):
    return max(norm(MAPS[name].T @ w[name]) for name in MAPS)


def balanced(run, drift, relative, stopping, band, power, most, window, growth, setback, changes):
    """Advances the run, and yields the σ that must follow each iteration."""
    state, best, changes = run.state, np.inf, np.inf if changes is None else changes
    while True:
        X, w, ratios = state.X.copy(), {name: w.copy() for name, w in state.w.items()}, []
        for left in reversed(range(max(window, int(growth * (run.iteration - run.entered))))):
            run.advance()
            if left in range(0, window, 3):
                dual = state.dual_residual() / largest(state.w)
                ratios.append(dual / (state.primal_residual() / norm(state.X)))
            if left:
                yield state.sigma
        moved = norm(state.X - X) / largest({name: state.w[name] - w[name] for name in w})
        ratios = [moved / state.sigma, np.prod(ratios) ** (1 / len(ratios)), run.dual / run.primal]
        ratios = np.clip(ratios, 0.01, 100)
        factor, best = np.prod(ratios ** [drift, relative, stopping]), min(best, run.residuals.eta)
        if (factor > 1) != (ratios[2] > 1) and run.residuals.eta > setback * best:
            factor = np.sqrt(ratios[2])
        if 1 / band <= factor <= band or changes == 0:
            yield state.sigma
        else:
            factor **= 1 if run.iteration == run.entered + window else power
            changes -= 1
            yield np.clip(state.sigma * np.clip(factor, 1 / most, most), 1e-10, 1e10)


BALANCE = {"drift": 0.75, "relative": 0.15, "stopping": 0.1, "band": 2.0, "power": 0.5}
BALANCE |= {"most": 10.0, "window": 10, "growth": 0.1, "setback": 5.0, "changes": None}


@pytest.mark.parametrize(
    ("sigma", "entered", "options"),
    [
        (1.0, 0, {}),
        (0.1, 30, {"most": 1e3, "window": 3, "growth": 0.03}),
        (3.0, 7, {"drift": 0.2, "relative": 0.7, "band": 1.2, "window": 4, "setback": 50.0}),
        (1.0, 0, {"changes": 3, "window": 2}),
        (9e9, 0, {"drift": -1.0, "window": 1, "growth": 0.0}),
        (2e-10, 0, {"drift": -1.0, "window": 1, "growth": 0.0}),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_balance_penalty(seed, sigma, entered, options):
    run = Wandering(seed, sigma, entered)
    control, rule = started("balance-penalty", run, options), balanced(run, **BALANCE | options)
    sigmas = set()
    for _ in range(200):
        expected = next(rule)
        control.observe(run)
        assert run.state.sigma == pytest.approx(expected, rel=1e-9, abs=0)
        sigmas.add(run.state.sigma)
    assert len(sigmas) > 1


@pytest.mark.parametrize("sigma", [1.0, 9e9, 2e-10])
@pytest.mark.parametrize("options", [{}, {"factor": 3.0, "enough": 2.0}, {"excess": np.inf}])
def test_grow_penalty(sigma, options):
    run, last = Wandering(4, sigma), 0.0
    control = started("grow-penalty", run, options)
    factor, enough, excess = ({"factor": 2, "enough": 0.25, "excess": 3} | options).values()
    for _ in range(200):
        run.advance()
        if run.dual > run.primal and run.dual > enough * last:
            sigma = min(factor * sigma, 1e10)
        elif run.primal > excess * run.dual:
            sigma = max(sigma / factor, 1e-10)
        control.observe(run)
        assert run.state.sigma == pytest.approx(sigma, rel=1e-12, abs=0)
        last = run.dual


def test_a_ratio_with_zero_is_finite():
    assert log_ratio(0, 0) == 0
    assert log_ratio(1, 0) == -log_ratio(0, 1) == pytest.approx(300 * np.log(10))


@pytest.mark.parametrize(("zero", "term"), [("C", "dual"), ("b", "primal")])
def test_the_side_that_zero_solves_does_not_hold_a_run_back(zero, term):
    problem, _ = planted(2)
    problem = problem.replace(**{zero: 0 * getattr(problem, zero)})
    steps = [{"use": "sweep", "order": ["equality", "cone"]}, {"use": "multiplier", "tau": 1}]

    def residual(extreme):
        spec = {"steps": steps, "controls": [{"use": "balance-penalty", "extreme": extreme}]}
        return getattr(conesplit.solve(problem, spec, max_iterations=1).history[-1], term)

    assert residual(1e6) < 1e-4 * residual(1.0)


@pytest.mark.parametrize(
    ("primal", "dual", "factor"),
    [(1e-5, 4e-7, 0.1), (4e-7, 1e-5, 10.0), (6e-6, 4e-7, None), (2e-5, 6e-7, None)],
)
def test_a_residual_with_digits_to_spare_gives_them_to_the_other(primal, dual, factor):
    sigmas = []
    for lopsided in 20.0, np.inf:
        run = Wandering(0, 1.0)
        control = started("balance-penalty", run, {"lopsided": lopsided, "window": 1})
        run.advance()
        run.residuals = Residuals({"primal": primal, "dual": dual}, 0.0, 0.0, 0.0)
        control.observe(run)
        sigmas.append(run.state.sigma)
    assert sigmas[0] == pytest.approx(factor or sigmas[1])
    assert (sigmas[0] == sigmas[1]) == (factor is None)


@pytest.mark.parametrize(("dual", "goes_on"), [(0.9e-6, True), (1.1e-6, False)])
def test_the_trade_goes_on_for_as_long_as_one_residual_meets_the_tolerance(dual, goes_on):
    run = Wandering(0, 1.0)
    control = started("balance-penalty", run, {"lopsided": 20.0, "window": 1})
    for terms in {"primal": 1e-5, "dual": 4e-7}, {"primal": 4 * dual, "dual": dual}:
        run.advance()
        run.residuals = Residuals(terms, 0.0, 0.0, 0.0)
        control.observe(run)
    assert (run.state.sigma == pytest.approx(0.1 / 2)) == goes_on
