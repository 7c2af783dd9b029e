"""When Newton's step stops: criteria A1 and A2, the multiplier step, and a failed line search."""

import numpy as np
import pytest
from numpy.linalg import norm

from papers.following import CONE, doubly_nonnegative, onto_psd
from staging import staged

DATA, SIGMA = doubly_nonnegative(0, equalities=8, box=False), 3.0
START = CONE.pack(np.eye(CONE.size))


def advanced(**options):
    step = {"use": "newton", "limit": 2, "ratio": 1e9, "reduction": 0.0} | options
    state, (newton,), advance = staged(DATA.problem, step, sigma=SIGMA)
    state.X[:] = START
    state.refresh()
    advance()
    return state.w["equality"], newton.context.ledger.counts


def inner_problem(y):
    """φ, its gradient, and the next X."""
    X = onto_psd(START + SIGMA * (DATA.A_E.T @ y - DATA.c))
    return X @ X / (2 * SIGMA) - DATA.b_E @ y, DATA.A_E @ X - DATA.b_E, X


@pytest.mark.parametrize(("option", "stricter"), [("xi1", 1.01), ("xi2", 0.99), ("ratio", 0.99)])
def test_each_criterion_alone_asks_for_a_second_step(option, stricter):
    y, _ = advanced(limit=1)
    (phi_0, g_0, _), (phi_1, g_1, X) = inner_problem(0 * y), inner_problem(y)
    edge = {
        "xi1": 2 * (phi_0 - phi_1) / abs(g_0 @ y),
        "xi2": norm(g_1) / (phi_0 - phi_1) ** 0.5,
        "ratio": norm(g_1) / norm(X - START),
    }[option]
    assert advanced(**{option: edge / stricter})[1]["Newton steps"] == 1
    assert advanced(**{option: edge * stricter})[1]["Newton steps"] == 2


def test_a_line_search_that_cannot_succeed_ends_with_the_cone_s_projection():
    """No convex function falls by more than its slope. 0.3¹⁶ is the first length under 10⁻⁸."""
    step = {"use": "newton", "armijo": 2.0, "backtrack": 0.3}
    state, (newton,), advance = staged(DATA.problem, step, sigma=SIGMA)
    advance()
    assert dict(newton.context.ledger.counts) == {"full decompositions": 1 + 16}
    np.testing.assert_allclose(state.T, onto_psd(-SIGMA * DATA.c), atol=1e-12)
