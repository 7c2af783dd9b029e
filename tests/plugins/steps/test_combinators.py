"""Restarts, anchors, inner loops and the adaptive α, each against its rule written out."""

import threading

import numpy as np
import pytest
from numpy.linalg import norm

from papers.abcd_twins import next_t
from papers.following import doubly_nonnegative
from reference import planted
from staging import staged, sweep

ADMM = [sweep("cone", "equality"), "multiplier"]
ABCD = [sweep("box"), {"use": "sgs", "order": ["cone", "equality"]}]


def assert_same_state(one, other):
    for ours, theirs in [(one.X, other.X), *zip(one.w.values(), other.w.values(), strict=True)]:
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_nesterov_restarts_when_the_step_opposes_the_momentum():
    problem = planted(0, box=True)[0].least_squares()
    state, _, advance = staged(problem, {"use": "nesterov", "steps": ABCD, "error": 0.3})
    plain, _, step = staged(problem, *ABCD)
    x = y = np.zeros(26)
    t, restarts, first = 1.0, 0, None
    for k in range(1, 60):
        plain.w["cone"][:], plain.w["equality"][:] = np.split(y, [21])
        plain.refresh()
        step()
        advance()
        assert_same_state(state, plain)
        last, x = x, np.r_[plain.w["cone"], plain.w["equality"]]
        if (x - last) @ (x - y) < 0:
            t, restarts = 1.0, restarts + 1
        y, t = x + (t - 1) / next_t(t) * (x - last), next_t(t)
        moved = plain.primal_residual()
        first = first or moved
        plain.tol = 0.3 * min(first * k**-1.2 / (np.sqrt(2) * t), moved)
        assert state.tol == pytest.approx(plain.tol)
    assert restarts > 0


def test_nesterov_gives_momentum_to_every_block_that_is_not_recomputed():
    problem, inner = planted(0, box=True)[0].least_squares(), sweep("box", "cone", "equality")
    nesterov = {"use": "nesterov", "restart": False}
    joined, _, advance = staged(problem, nesterov | {"steps": [inner]})
    apart, _, step = staged(problem, nesterov | {"steps": [sweep(), inner]})
    for _ in range(10):
        advance()
        step()
    assert_same_state(joined, apart)


def test_halpern_averages_with_an_anchor_that_moves_with_the_period_and_with_sigma():
    problem, _ = planted(0)
    state, _, advance = staged(problem, {"use": "halpern", "period": 4, "steps": ADMM})
    plain, _, step = staged(problem, *ADMM)
    parts = [plain.X, *plain.w.values()]
    for sigma, ages in (1.0, [0, 1, 2, 3, 0, 1]), (2.0, [0, 1, 2, 3, 0]):
        state.set_penalty(sigma)
        for k in ages:
            if k == 0:
                anchor = [part.copy() for part in parts]
            for part, origin in zip(parts, anchor, strict=True):
                part[:] = (origin + k * part) / (k + 1)
            plain.set_penalty(sigma)
            step()
            advance()
            assert_same_state(state, plain)


@pytest.mark.parametrize(("limit", "decay"), [(50, 0.0), (50, 1.5), (2, 1.5)])
def test_repeat_runs_until_the_blocks_agree(limit, decay):
    problem, inner = planted(0, box=True)[0], {"use": "nesterov", "steps": ABCD}
    repeat = {"use": "repeat", "steps": [inner], "ratio": 0.1, "limit": limit, "decay": decay}
    state, steps, advance = staged(problem, repeat, "multiplier")
    plain, (nesterov, multiplier), _ = staged(problem, inner, "multiplier")
    passes = 0
    for k in range(1, 6):
        nesterov.start(plain)
        for _ in range(limit):
            nesterov.advance(plain)
            passes += 1
            if plain.primal_residual() <= 0.1 / k**decay * norm(plain.T - plain.X):
                break
        multiplier.advance(plain)
        advance()
        assert_same_state(state, plain)
    assert steps[0].context.ledger.counts["inner iterations"] == passes > 5


def test_an_interrupt_ends_repeat_after_one_pass():
    (interrupt := threading.Event()).set()
    repeat = {"use": "repeat", "steps": ABCD, "ratio": 0.0}
    _, (step,), advance = staged(planted(0, box=True)[0], repeat, interrupt=interrupt)
    advance()
    assert step.context.ledger.counts["inner iterations"] == 1


def test_jacobi_moves_every_block_from_the_same_point():
    data = doubly_nonnegative(0)
    jacobi = {"use": "jacobi", "order": ["cone", "box", "equality"]}
    state, _, advance = staged(data.problem, jacobi, sigma=2.0)
    advance()
    A, T = data.A_E, -2 * data.c
    np.testing.assert_allclose(state.w["box"], np.maximum(-T, 0) / 6)
    np.testing.assert_allclose(A @ A.T @ state.w["equality"], (data.b_E - A @ T) / 6)
    np.testing.assert_allclose(state.points["box"], np.maximum(T, 0))


@pytest.mark.parametrize(("alpha", "changes"), [(0.5, 100), (5.0, 100), (5.0, 2), (2.0, 0)])
def test_alpha_balances_the_residuals_of_the_cone_and_the_box(alpha, changes):
    problem = doubly_nonnegative(0, inequalities=4).problem
    options = {"alpha": alpha, "least": 0.4, "most": 5.0, "period": 3, "factor": 1.7, "band": 1.2}
    step = {"use": "semi-proximal-sweep", "changes": changes, **options}
    state, (ours, multiplier), _ = staged(problem, step, "multiplier")
    seen = [alpha]
    for k in range(1, 61):
        ours.advance(state)
        S, u = (norm(state.points[name] - state.T) for name in ("cone", "box"))
        if k % 3 == 0 and len(seen) <= changes:
            alpha *= 1.7 if 1.2 * u / alpha < S else 1 / 1.7 if u / alpha > 1.2 * S else 1
            alpha = np.clip(alpha, 0.4, 5.0)
            seen += [alpha] * int(alpha != seen[-1])
        assert ours.alpha == pytest.approx(alpha)
        multiplier.advance(state)
    assert len(seen) > min(changes, 2)


def test_the_step_length_rule_watches_every_leading_block():
    problem = doubly_nonnegative(0, inequalities=4).problem
    rule = {"use": "multiplier", "tau": 1.95, "allowance": 0.5, "leading": 2}
    state, (step, multiplier), _ = staged(problem, "semi-proximal-sweep", rule, sigma=0.4)
    tau, c0 = 1.95, None
    for k in range(1, 30):
        step.advance(state)
        moved = sum(norm(state.T - state.points[name]) ** 2 for name in ("cone", "box"))
        change = (moved + norm(state.T - state.X) ** 2 / tau) / 0.4**2
        c0 = c0 or 0.5 * change
        tau = max(0.99 * tau, 1.618) if change > c0 * k**-1.2 else tau
        multiplier.advance(state)
        assert multiplier.tau == pytest.approx(tau)
    assert 1.618 < tau < 1.95
