"""`a-bd-hpe` against the framework of §3, on inclusions that are no optimisation problems."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy.optimize import brentq

import conesplit
from conesplit import InclusionProblem, InputError
from papers import hpe_two_blocks as paper
from papers.hpe_watching import assert_same, paired, watch
from reference import planted

N, M = 4, 3


def example(seed, slopes=(0.5, 2.0), error=0.0):
    """F is skew plus a gradient, C is a normal cone, and D is linear and not symmetric.

    With an `error`, both resolvents claim an ε, as they may since an enlargement only grows.
    """
    rng = np.random.default_rng(seed)
    K, P, R = (rng.standard_normal(shape) for shape in [(N, M), (N, N), (M, M)])
    p, q = 3 * rng.standard_normal(N), 3 * rng.standard_normal(M)
    P, D = (P - P.T) / norm(P - P.T, 2), R - R.T + 0.05 * np.eye(M)
    coupling = (
        lambda x, y: slopes[0] * P @ x + K @ y + p,
        lambda x, y: slopes[1] * np.tanh(y) - K.T @ x + q,
    )
    resolvents = (
        lambda v, t: (np.clip(v, -2, 2), error),
        lambda v, t: (np.linalg.solve(np.eye(M) + t * D, v), 2 * error),
    )
    return InclusionProblem((N, M), coupling, (slopes[0], norm(K, 2), slopes[1]), resolvents)


def twin(problem, theta=1.0, sigma=0.9, inexact=0.0, start=(0.0, 0.0)):
    """The framework in the variable x/√θ, whose plain norm is the scaled norm of x."""
    (F_1, F_2), (J_C, J_D), s = problem.coupling, problem.resolvents, np.sqrt(theta)
    L_x, L, L_y = np.multiply(problem.lipschitz, [theta, s, 1])

    def F1(x, y):
        return s * F_1(s * x, y)

    def F2(x, y):
        return F_2(s * x, y)

    def step_2(lamt, x, y):
        forward = x - lamt * F1(x, y)
        xt, eps = J_C(s * forward, lamt * theta)
        return xt / s, (forward - xt / s) / lamt, eps

    def step_3(lamt, xt, y):
        forward = y - lamt * F2(xt, y)
        yt, eps = J_D(forward, lamt)
        return yt, (forward - yt) / lamt, eps

    def errors(lamt):
        return np.hypot(lamt * L_x, inexact), lamt * L_x, np.hypot(lamt * L_y, inexact)

    lamt = brentq(lambda t: paper.sigma_k(t, L, *errors(t)) - sigma, 0, 100, xtol=1e-15)
    x, y = np.zeros(N) + start[0] / s, np.zeros(M) + start[1]
    for z in paper.a_bd_hpe(F1, F2, L, step_2, step_3, x, y, lamt, sigma, *errors(lamt)):
        c, d = z.v1 - F1(z.xt, z.yt), z.v2 - F2(z.xt, z.yt)
        yield SimpleNamespace(X=np.r_[s * z.xt, z.yt], c=c / s, d=d, lam=z.lam)


def assert_follows(points, records):
    for ours, theirs in paired(points, records):
        assert_same(ours.X, theirs.X)
        assert_same(-ours.variables["C"], theirs.c)
        assert_same(-ours.variables["D"], theirs.d)


@settings(max_examples=6)
@given(st.integers(0, 9999), st.floats(0.1, 8))
@pytest.mark.parametrize("slopes", [(0.0, 0.0), (0.5, 2.0), (3.0, 0.0)])
def test_the_framework(slopes, seed, theta):
    problem = example(seed, slopes)
    assert_follows(watch(problem, "a-bd-hpe", {"sigma": theta**0.5}), twin(problem, theta))


def test_inexact_resolvents():
    problem = example(1, error=1e-5)
    points = watch(problem, "a-bd-hpe", {"inexact": 0.5, "relative": 0.8}, iterations=20)
    assert_follows(points, twin(problem, sigma=0.8, inexact=0.5))


def test_the_ergodic_means():
    problem = example(2)
    means = paper.ergodic(twin(problem), "X", "c", "d")
    assert_follows(watch(problem, "a-bd-hpe", {"ergodic": True}), means)


def test_a_warm_start_is_the_paper_s_starting_point():
    problem = example(3)
    start = conesplit.solve(problem, "a-bd-hpe", max_iterations=4)
    records = twin(problem, start=np.split(start.X[0], [N]))
    assert_follows(watch(problem, "a-bd-hpe", warm_start=start), records)


@pytest.mark.parametrize("adaptive", [True, False])
def test_what_is_solved_is_a_zero_of_the_inclusion(adaptive):
    problem = example(4)
    result = conesplit.solve(problem, "a-bd-hpe", overrides={"adaptive": adaptive}, tol=1e-9)
    x, y = np.split(result.X[0], [N])
    assert result.status == "solved"
    for z, F, resolvent in zip((x, y), problem.coupling, problem.resolvents, strict=True):
        np.testing.assert_allclose(resolvent(z - F(x, y), 1.0)[0], z, atol=1e-7)


def test_one_lipschitz_constant_stands_for_all_three():
    problem = example(0)
    assert InclusionProblem((N, M), problem.coupling, 2, problem.resolvents).lipschitz == (2, 2, 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sizes": 7}, "sizes must be a pair"),
        ({"sizes": (N, 0)}, "positive whole numbers"),
        ({"sizes": (N, 3.0)}, "positive whole numbers"),
        ({"resolvents": [abs]}, "resolvents must be a pair"),
        ({"resolvents": [abs, None]}, "must be functions"),
        ({"coupling": [lambda x, y: x, lambda x, y: x]}, "F₂ must have 3 entries"),
        ({"lipschitz": (1, 2)}, "one number or three"),
        ({"lipschitz": "steep"}, "one number or three"),
        ({"lipschitz": 0}, "not all 0"),
        ({"lipschitz": (1, -1, 1)}, "at least 0"),
        ({"lipschitz": np.inf}, "finite"),
    ],
)
def test_a_misstated_inclusion_is_refused(change, cause):
    good = example(0)
    parts = {name: getattr(good, name) for name in ("sizes", "coupling", "lipschitz", "resolvents")}
    with pytest.raises(InputError, match=cause):
        InclusionProblem(**parts | change)


def test_the_steps_keep_to_their_own_forms():
    with pytest.raises(InputError, match=r"^inclusion-extragradient needs an InclusionProblem$"):
        conesplit.solve(planted(0)[0], "a-bd-hpe")
    with pytest.raises(InputError, match=r"^use a-bd-hpe for an InclusionProblem$"):
        conesplit.solve(example(0), {"steps": [{"use": "extragradient", "first": "C"}]})
