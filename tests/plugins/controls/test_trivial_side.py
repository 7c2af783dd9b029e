"""What `balance-penalty` does at the start if the cost or the right-hand side is zero."""

from types import SimpleNamespace

import numpy as np
import pytest

from conesplit import BlockProblem, Box, InputError, Nonnegative, Problem
from conesplit.plugin import Context, Entry, Residuals, State
from conesplit_plugins.blocks import LinearBlock


def stated(C, b, **more):
    return Problem([Nonnegative(2)], [C, 0], [[1, -1]], [b], **more)


@pytest.mark.parametrize(
    ("form", "options", "sigma", "X", "w"),
    [
        (stated(0, 1), {}, 50, 1, 2 / 50),
        (stated(1, 0), {}, 1 / 50, 1 / 100, 1),
        (stated(1, 1), {}, 2, 1, 1),
        (stated(0, 1), {"changes": 9}, 2, 1, 1),
        (stated(0, 1, Q=np.eye(2)), {}, 2, 1, 1),
        (stated(1, 0, box=Box([0, 0], [1, 1])), {}, 2, 1, 1),
        (stated(1, 0, A_ineq=[[1, 1]], limits=Box([0], [1])), {}, 2, 1, 1),
        (BlockProblem({}, [0]), {}, 2, 1, 1),
    ],
)
def test_the_side_that_zero_solves_is_rescaled(form, options, sigma, X, w):
    state = State({"only": LinearBlock(np.eye(1))}, np.zeros(1), 2.0)
    state.X[:] = state.w["only"][:] = 1
    control = Context(form).build(Entry("control", "balance-penalty", options | {"extreme": 50}))
    control.start(SimpleNamespace(state=state, iteration=0, entered=0))
    assert (state.sigma, *state.X, *state.w["only"]) == pytest.approx((sigma, X, w))


@pytest.mark.parametrize(("window", "first_window", "first"), [(3, 7, 7), (5, 2, 5)])
def test_with_nothing_to_balance_the_first_window_is_long(window, first_window, first):
    state = State({"only": LinearBlock(np.eye(1))}, np.zeros(1))
    options, looks = {"window": window, "first_window": first_window}, []
    control = Context(stated(0, 1)).build(Entry("control", "balance-penalty", options))

    def measure():
        looks.append(run.iteration)
        return SimpleNamespace(residuals=Residuals({"primal": 1.0}, 0.0, 0.0, 0.0))

    control.start(run := SimpleNamespace(state=state, iteration=4, entered=4, measure=measure))
    while not looks:
        run.iteration += 1
        control.observe(run)
    assert looks == [4 + first]


@pytest.mark.parametrize(("cost", "trades"), [(0, False), (1, True)])
def test_the_digits_of_a_side_that_zero_solves_are_not_traded(cost, trades):
    def sigma(lopsided):
        state = State({"only": LinearBlock(np.eye(1))}, np.zeros(1))
        options = {"window": 1, "first_window": 1, "lopsided": lopsided}
        control = Context(stated(cost, 1)).build(Entry("control", "balance-penalty", options))
        measured = SimpleNamespace(residuals=Residuals({"primal": 1, "dual": 1e-9}, 0.0, 0.0, 0.0))
        run = SimpleNamespace(state=state, iteration=0, entered=0, measure=lambda: measured)
        control.start(run)
        run.iteration += 1
        control.observe(run)
        return state.sigma

    assert (sigma(20.0) != sigma(np.inf)) == trades


@pytest.mark.parametrize(
    ("use", "option", "taken", "refused"),
    [
        ("balance-penalty", "extreme", 1, 0.9),
        ("initial-theta", "rho", 1, 0.9),
        ("initial-theta", "trials", 0, -1),
        ("balance-theta", "gamma", 1, 0.9),
        ("balance-theta", "factor", 0.01, 0),
    ],
)
def test_the_edge_of_a_range(use, option, taken, refused):
    context = Context(stated(1, 1))
    context.build(Entry("control", use, {option: taken}))
    with pytest.raises(InputError, match=rf"^{use}: .*\b{option}\b"):
        context.build(Entry("control", use, {option: refused}))
