"""Newton's step with its default rules: its rate, and a plain twin of what departs from SNCG."""

import threading
from itertools import islice, pairwise

import numpy as np
import pytest
from numpy.linalg import norm, solve

import conesplit
from papers.following import doubly_nonnegative, onto_psd, psd_jacobian
from reference import planted
from staging import staged


def gradient_norms(options):
    """‖∇φ‖ after each step, on an inner problem with a nondegenerate solution."""
    problem, _ = planted(0, (conesplit.PSD(20),), equalities=60)
    state, (newton,), advance = staged(problem, options | {"limit": 1, "direct": 0})
    sizes = [np.inf]
    while sizes[-1] > 1e-11 and len(sizes) < 40:
        advance()
        sizes.append(norm(problem.A @ state.T - problem.b))
    assert newton.context.ledger.counts["CG steps"] > len(sizes)
    return sizes


@pytest.mark.parametrize("tau", [0.2, 0.5, 1.0])
def test_the_rate_through_cg_is_superlinear(tau):
    """Theorem 2.3 of Yang, Sun and Toh (2015): the order is 1 + τ."""
    printed = conesplit.load_spec("msncg-alm-printed").phases[1].steps[0].options["steps"][0]
    sizes = gradient_norms(printed.to_table() | {"superlinear": tau})
    local = [(old, new) for old, new in pairwise(sizes) if 1e-11 < old < 0.1]
    assert len(local) >= 3
    assert all(new <= max(2 * old ** (1 + tau), 1e-12) for old, new in local)


def test_the_default_is_superlinear_where_a_fixed_share_is_not():
    def last_ratio(**options):
        sizes = gradient_norms({"use": "newton", "forcing": 0.5, **options})
        return sizes[-1] / sizes[-2]

    assert last_ratio() < 0.02
    assert last_ratio(superlinear=0.0) > 0.1


def pcg(V, rhs, M, tol):
    d, r, p, last = 0 * rhs, rhs, 0 * rhs, 1.0
    while norm(r) > tol:
        z = solve(M, r)
        p, last = z + r @ z / last * p, r @ z
        d, r = d + last / (p @ V @ p) * p, r - last / (p @ V @ p) * V @ p
    return d


def plain_newton(data, sigma, shift, *, direct, armijo=1e-4, proximal=0.0):
    """Yields y, X, ‖∇φ‖ and τ₁ after each step from zero."""
    A, b, y = data.A_E, data.b_E, 0 * data.b_E

    def at(y):
        X = onto_psd(sigma * (A.T @ y - data.c))
        return X @ X / (2 * sigma) - b @ y + proximal / 2 * y @ y, A @ X - b + proximal * y, X

    while True:
        phi, g, _ = at(y)
        V = sigma * A @ psd_jacobian(A.T @ y - data.c) @ A.T
        V += (sigma * shift * min(1, norm(g)) + proximal) * np.eye(len(y))
        tol = min(1, 0.05 * norm(g), norm(g) ** 1.2)
        d, alpha = solve(V, -g) if direct else pcg(V, -g, A @ A.T, tol), 1.0
        while at(y + alpha * d)[0] > phi + armijo * alpha * g @ d + 1e-14:
            alpha *= np.clip(g @ d / (g @ d - at(y + alpha * d)[1] @ d), 0.1, 0.5)
        y, shift = y + alpha * d, np.clip(shift / 3 if alpha == 1 else 3 * shift, 1e-6, 1)
        yield y, at(y)[2], norm(at(y)[1]), shift


@pytest.mark.parametrize("direct", [7, 8])
@pytest.mark.parametrize(
    ("seed", "sigma", "options"),
    [
        (0, 1.0, {}),
        (1, 30.0, {"armijo": 0.45}),
        (2, 0.2, {"proximal": 0.3, "armijo": 0.49}),
        (3, 100.0, {"shift": 2e-6}),
        (4, 300.0, {"shift": 0.9, "armijo": 0.49}),
    ],
)
def test_each_step_is_the_plain_one(seed, sigma, options, direct):
    data = doubly_nonnegative(seed, equalities=8, box=False)
    given = {"shift": 0.01} | options
    twin = plain_newton(data, sigma, **given, direct=direct == 8)
    for limit, (y, X, size, shift) in enumerate(islice(twin, 12), 1):
        step = {"use": "newton", "ratio": 0.0, "reduction": 0.0, "direct": direct, "rough": np.inf}
        state, (newton,), advance = staged(
            data.problem, step | options | {"limit": limit}, sigma=sigma
        )
        advance()
        for ours, theirs in (state.w["equality"], y), (state.T, X), (newton.shift, shift):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)
        counts = newton.context.ledger.counts
        assert counts["Newton steps"] == limit < counts["full decompositions"]
        assert ("CG steps" in counts) == (direct < 8)
        assert state.order == ["equality", "cone"]
        if size < 1e-5:
            break


@pytest.mark.parametrize("rule", ["ratio", "reduction", "tol"])
@pytest.mark.parametrize("share", [0.3, 1e-2, 1e-4])
def test_it_stops_at_the_first_step_that_meets_a_rule(rule, share):
    data = doubly_nonnegative(0, equalities=8, box=False)
    options = {"ratio": 0.0, "reduction": 0.0} | ({} if rule == "tol" else {rule: share})
    state, (newton,), advance = staged(data.problem, {"use": "newton", **options}, sigma=3.0)
    state.tol = share * (rule == "tol")
    first = norm(data.A_E @ onto_psd(-3 * data.c) - data.b_E)
    advance()
    for steps, (_, X, size, _) in enumerate(plain_newton(data, 3.0, 0.01, direct=True), 1):  # noqa: B007
        if size <= share * {"ratio": norm(X), "reduction": first, "tol": 1}[rule]:
            break
    assert newton.context.ledger.counts["Newton steps"] == steps


def test_single_precision_serves_only_while_the_shift_hides_its_error():
    problem, _ = planted(0, (conesplit.PSD(60),), equalities=5)

    def after_a_step(**options):
        state, _, advance = staged(problem, {"use": "newton", "limit": 1, **options})
        advance()
        return state.w["equality"]

    double = after_a_step(rough=np.inf)
    assert 0 < norm(after_a_step(rough=0.01) - double) < 1e-4 * norm(double)
    np.testing.assert_array_equal(after_a_step(rough=0.011), double)


def test_an_interrupt_ends_it_before_the_next_step():
    (interrupt := threading.Event()).set()
    state, (newton,), advance = staged(planted(0)[0], "newton", interrupt=interrupt)
    advance()
    assert dict(newton.context.ledger.counts) == {"full decompositions": 1}
    assert not state.w["equality"].any()


def test_without_rows_it_is_a_projection():
    data = doubly_nonnegative(0, equalities=0, box=False)
    state, _, advance = staged(data.problem.replace(C=data.c - 0.5), "newton")
    advance()
    np.testing.assert_allclose(state.T, onto_psd(0.5 - data.c), atol=1e-12)
