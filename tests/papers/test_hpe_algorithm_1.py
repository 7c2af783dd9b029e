"""`hpe` against Algorithm 1 of the two-easy-block paper, its variants in §9, and Appendix A."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm

import conesplit
from conesplit import BlockProblem, CompositeProblem, InputError
from conesplit.plugin import ProxBlock
from papers import hpe_two_blocks as paper
from papers.hpe_watching import assert_same, paired, watch

N = 6
few = settings(max_examples=6)
seeds, thetas = st.integers(0, 9999), st.floats(0.1, 8)


def example(seed, L_f=1.0, terms=2):
    """A least-squares term, an l₁ term, and distances to some far points."""
    rng = np.random.default_rng(seed)
    M, q = rng.standard_normal((N, N)), rng.standard_normal(N)
    Q = L_f * M.T @ M / norm(M, 2) ** 2
    proxes = [lambda v, t: np.sign(v) * np.maximum(abs(v) - 0.3 * t, 0)]
    for a in 3 * rng.standard_normal((terms - 1, N)):
        proxes.append(lambda v, t, a=a: a + (v - a) * max(1 - 3 * t / norm(v - a), 0))
    problem = CompositeProblem(N, lambda x: Q @ x + q, L_f, proxes)
    return problem, (problem.gradient, L_f, *proxes)


def assert_follows(points, twin):
    for ours, theirs in paired(points, twin):
        assert_same(ours.X, theirs.xt)
        assert_same([-w for name, w in ours.variables.items() if name != "h1"], theirs.yt)


def printed(problem, theta, **overrides):
    return watch(problem, "hpe-printed", {"sigma": theta**0.5, **overrides})


ORIGIN = np.zeros(N), np.zeros(N)


@few
@given(seeds, thetas)
@pytest.mark.parametrize("L_f", [0.0, 0.05, 3.0])
def test_algorithm_1(L_f, seed, theta):
    problem, data = example(seed, L_f)
    assert_follows(printed(problem, theta), paper.algorithm_1(*data, *ORIGIN, theta, 0.9, 0.99))


@pytest.mark.parametrize(
    ("overrides", "sigma_1", "sigma"),
    [
        ({}, 0.9, 0.9),
        ({"smooth": 0.4}, 0.4, 0.9),
        ({"relative": 0.7}, 0.7, 0.7),
        ({"relative": 0.95}, 0.9, 0.95),
    ],
)
def test_the_default_method_with_a_fixed_theta(overrides, sigma_1, sigma):
    problem, data = example(1, 3.0)
    points = watch(problem, "hpe", {"balance-theta.enabled": False, **overrides})
    assert_follows(points, paper.algorithm_1(*data, *ORIGIN, 1.0, sigma_1, sigma))


def test_a_relative_error_of_one():
    problem, data = example(2)
    twin = paper.algorithm_1(*data, *ORIGIN, 2.0, 0.9, 1.0)
    assert_follows(printed(problem, 2.0, relative=1.0), twin)


@few
@given(seeds, thetas)
@pytest.mark.parametrize(("L_f", "sigma_1"), [(0.0, 0.0), (0.05, 0.9), (3.0, 0.9)])
def test_the_blocks_swapped(L_f, sigma_1, seed, theta):
    problem, data = example(seed, L_f)
    twin = paper.algorithm_1_swapped(*data, *ORIGIN, theta, sigma_1, 0.99)
    assert_follows(printed(problem, theta, swapped=True), twin)


@few
@given(seeds, st.lists(thetas, min_size=1, max_size=3))
@pytest.mark.parametrize("L_f", [0.05, 5.0])
def test_many_terms_each_with_its_own_theta(L_f, seed, scales):
    problem, (grad_f, _, h_0, *h) = example(seed, L_f, 1 + len(scales))
    start = np.zeros(N), np.zeros((len(h), N))
    twin = paper.many_terms(grad_f, L_f, h_0, h, *start, scales, 0.9, 0.99)
    assert_follows(printed(problem, 1.0, thetas=scales), twin)


def test_the_thetas_follow_the_order_of_the_others():
    problem, (grad_f, L_f, h_0, *h) = example(9, terms=3)
    twin = paper.many_terms(grad_f, L_f, h_0, h, np.zeros(N), np.zeros((2, N)), [2, 5], 0.9, 0.99)
    for ours, theirs in paired(printed(problem, 1.0, others=["h3", "h2"], thetas=[5, 2]), twin):
        assert_same(ours.X, theirs.xt)


def test_a_single_term_has_no_second_block():
    problem, (grad_f, L_f, h_1) = example(3, 0.05, terms=1)
    x = np.zeros(N)
    for ours in printed(problem, 4.0, adaptive=False):
        x = h_1(x - 1.98 * grad_f(x), 1.98)  # λ̃θ = σ√θ
        assert_same(ours.X, x)
    assert L_f * 1.98 < 0.9**2


def test_the_ergodic_means():
    problem, data = example(4)
    twin = paper.ergodic(paper.algorithm_1(*data, *ORIGIN, 2.0, 0.9, 0.99), "xt", "yt")
    assert_follows(printed(problem, 2.0, ergodic=True), twin)


def test_a_warm_start_is_the_paper_s_starting_point():
    problem, data = example(5)
    start = conesplit.solve(problem, "hpe-printed", overrides={"sigma": 2}, max_iterations=3)
    twin = paper.algorithm_1(*data, start.X[0], -start.variables["h2"], 4.0, 0.9, 0.99)
    assert_follows(watch(problem, "hpe-printed", warm_start=start), twin)


def test_a_block_problem_is_algorithm_1_with_a_linear_f():
    problem, data = example(6, 0.0)
    blocks = {name: ProxBlock(prox, N) for name, prox in zip(["h1", "h2"], data[2:], strict=True)}
    spec = {"steps": [{"use": "extragradient", "first": "h1", "project": False}]}
    points = watch(BlockProblem(blocks, problem.c), spec)
    assert_follows(points, paper.algorithm_1(*data, *ORIGIN, 1.0, 0.9, 0.9))


def rough(a, weight):
    """A prox of h = weight/2 ‖· − a‖² that stops short, and its ε = h(p) + h*(g) − ⟨g, p⟩."""

    def prox(v, t):
        p = (v + t * weight * a) / (1 + t * weight)
        p = p + 1e-3 * (v - p)
        return p, norm((v - p) / t - weight * (p - a)) ** 2 / (2 * weight)

    return prox


@pytest.mark.parametrize(("L_f", "swapped"), [(0.02, False), (9.0, False), (0.02, True)])
def test_inexact_proxes_are_the_framework_with_its_errors(L_f, swapped):
    """Lemma 4.2 with σₓ² = σ₁² + inexact², and σ_y = inexact. The twin checks eqs. 5 to 8."""
    a, b, q = np.random.default_rng(7).standard_normal((3, N))
    h_1, h_2, h_3, inexact = rough(a, 0.03), rough(b, 0.02), rough(-a, 0.01), 0.5
    curvatures = L_f * np.linspace(0, 1, N)
    problem = CompositeProblem(N, lambda x: curvatures * x + q, L_f, [h_1, h_2, h_3])
    smooth = 0.4 if swapped else 0.9
    sigma_1 = min(smooth, np.sqrt(0.99**2 - inexact**2))
    lamt = min(sigma_1**2 / L_f, np.sqrt((0.99**2 - inexact**2 - swapped * sigma_1**2) / 2))

    def in_x(lamt, x, y):
        y = y[:N] + y[N:]
        xt, eps = h_1(x - lamt * (problem.gradient(x) + y), lamt)
        return xt, (x - xt) / lamt - y, eps + L_f / 2 * norm(xt - x) ** 2

    def in_y(lamt, y, x):
        (u_2, eps_2), (u_3, eps_3) = (
            h_2(y[:N] / lamt + x, 1 / lamt),
            h_3(y[N:] / lamt + x, 1 / lamt),
        )
        return y + lamt * np.r_[x - u_2, x - u_3], np.r_[u_2, u_3], eps_2 + eps_3

    sides = [
        SimpleNamespace(F=lambda x, y: y[:N] + y[N:], step=in_x, size=N),
        SimpleNamespace(F=lambda y, x: -np.r_[x, x], step=in_y, size=2 * N),
    ]
    sides[0].sigma, sides[1].sigma = np.hypot(sigma_1, inexact), inexact
    one, two = sides[::-1] if swapped else sides
    twin = paper.a_bd_hpe(
        one.F,
        lambda x, y: two.F(y, x),
        np.sqrt(2),
        one.step,
        lambda lamt, xt, y: two.step(lamt, y, xt),
        np.zeros(one.size),
        np.zeros(two.size),
        lamt,
        0.99,
        sigma_x=one.sigma,
        sigma_y=two.sigma,
    )
    if swapped:
        twin = (SimpleNamespace(xt=each.yt, yt=each.xt) for each in twin)
    assert_follows(printed(problem, 1.0, inexact=inexact, swapped=swapped, smooth=smooth), twin)


@pytest.mark.parametrize("epsilon", [1e3, np.nan])
def test_a_prox_that_errs_too_much_gets_the_trial_step(epsilon):
    problem, (grad_f, L_f, h_1, h_2) = example(8)
    erring = CompositeProblem(N, grad_f, L_f, [lambda v, t: (h_1(v, t), epsilon), h_2])
    plain = printed(problem, 1.0, adaptive=False)
    for ours, theirs in zip(printed(erring, 1.0), plain, strict=True):
        assert_same(ours.X, theirs.X)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"relative": 0.0}, r"^the relative error of an HPE step must be in \(0, 1\]$"),
        ({"relative": 1.01}, "relative error"),
        ({"inexact": -0.1}, "^an HPE step needs 0 ≤ inexact < relative$"),
        ({"inexact": 0.99}, "inexact < relative"),
        ({"smooth": 0.0}, "^extragradient: smooth must be positive$"),
        ({"swapped": True, "smooth": 0.99}, "^extragradient: swapped needs smooth² .* relative²$"),
        ({"thetas": [1, 2]}, "^extragradient: thetas needs one entry for each of the 1 other"),
        ({"thetas": [0]}, "^extragradient: thetas must be positive$"),
        ({"thetas": [np.inf]}, "thetas must be positive"),
    ],
)
def test_bad_options_are_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        conesplit.solve(example(0)[0], "hpe-printed", overrides=overrides)
