"""The trust-region step beside plain twins of Absil, Baker and Gallivan's two algorithms."""

import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conesplit_plugins.steps.low_rank.lagrangian import Point
from conesplit_plugins.steps.low_rank.trust_region import truncated_cg
from factor_cases import KINDS, begun, example, graph, ring
from staging import staged

EPSILON = np.finfo(float).eps


def steihaug(g, H, radius, kappa, steps):
    """Algorithm 2, with every norm computed afresh. Returns η and the products with H."""
    eta, r, delta = np.zeros_like(g), g, -g
    for j in range(1, steps + 1):
        image = H(delta)
        alpha = np.vdot(r, r) / np.vdot(delta, image)
        if alpha <= 0 or np.linalg.norm(eta + alpha * delta) >= radius:
            quadratic = (
                np.vdot(delta, delta),
                2 * np.vdot(eta, delta),
                np.vdot(eta, eta) - radius**2,
            )
            return eta + np.roots(quadratic).max() * delta, j
        eta, r, before = eta + alpha * delta, r + alpha * image, r
        if np.linalg.norm(r) <= kappa * np.linalg.norm(g):
            break
        delta = -r + np.vdot(r, r) / np.vdot(before, before) * delta
    return eta, j


def gain(g, H, eta):
    return -2 * np.vdot(g, eta) - np.vdot(eta, H(eta))


def quadratic(seed, least):
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.standard_normal((12, 12)))[0]
    H = Q * np.linspace(least, 3, 12) @ Q.T
    return rng.standard_normal((12, 2)), H.__matmul__


@given(
    seed=st.integers(0, 2**32),
    least=st.sampled_from([-0.3, 0.2]),
    radius=st.sampled_from([0.3, 4, 6, 8, 100]),
    kappa=st.sampled_from([0.5, 0.1, 1e-3]),
    steps=st.sampled_from([50, 3, 1]),
)
def test_truncated_cg_is_algorithm_2(seed, least, radius, kappa, steps):
    g, H = quadratic(seed, least)
    eta, products = steihaug(g, H, radius, kappa, steps)
    found = truncated_cg(g, H, radius, kappa, steps)
    np.testing.assert_allclose(found.step, eta, atol=1e-9)
    assert found[1:] == pytest.approx((gain(g, H, eta), np.linalg.norm(eta), products))


@pytest.mark.parametrize("size", [1e-30, 1e25])
def test_single_precision_takes_a_gradient_of_any_size(size):
    g, H = quadratic(0, 0.2)
    single = (size * g).astype(np.float32), lambda V: H(V).astype(np.float32)
    found = truncated_cg(*single, 1e200, 0.1, 50)
    assert found.step.dtype == float
    np.testing.assert_allclose(found.step / size, steihaug(g, H, 1e9, 0.1, 50)[0], atol=1e-4)


def test_no_gradient_means_no_step():
    step, *rest = truncated_cg(np.zeros((3, 2)), None, 1.0, 0.1, 5)
    assert (step.tolist(), rest) == ([[0, 0]] * 3, [0, 0, 0])


def test_an_interrupt_leaves_one_product():
    interrupt = threading.Event()
    factor, advance = begun(graph(30).relax(), settings={"interrupt": interrupt})
    for _ in range(5):
        advance()
    assert factor.products > 1
    interrupt.set()
    advance()
    assert factor.products == 1


class Twin:
    """Algorithm 1 in the metric of Jacobi's weights, with a correction after a poor step."""

    def __init__(self, point, corrections):
        self.x, self.corrections, self.events = point, corrections, Counter()
        self.radius = np.linalg.norm(np.sqrt(point.weights)[:, None] * point.F) / 4

    def step(self, x, radius, steps):
        g, H = x.model(float)
        eta, products = steihaug(g, H, radius, 0.1, steps)
        self.events["products"] += products
        end = x.moved(x.F + eta / np.sqrt(x.weights)[:, None])
        return end, gain(g, H, eta), np.linalg.norm(eta), products

    def advance(self):
        x = self.x
        trial, promised, length, self.products = self.step(x, self.radius, 40)
        if 0 < self.corrections < self.products and x.value - trial.value < 3 / 4 * promised:
            corrected = self.step(trial, length, self.corrections)[0]
            trial = min(trial, corrected, key=lambda point: point.value)
            self.events["corrected"] += trial is corrected
        rho = (x.value - trial.value) / promised
        self.left = 0 if rho > 0.1 and length < 0.99 * self.radius else promised
        if rho < 1 / 4:
            self.radius = length / 4
            self.events["shrunk"] += 1
        elif rho > 3 / 4:
            self.radius = max(self.radius, 2 * length)
        if rho > 0.1:
            self.x = trial
        return promised


def follow(problem, options, corrections, iterations=12):
    options = {"use": "trust-region", "double_precision": True, "inner_steps": 40, **options}
    state, (step,), advance = staged(problem.compact, {"first_rank": 3, **options})
    factor = state.blocks["factor"]
    twin = Twin(factor.point, corrections)
    for _ in range(iterations):
        promised = twin.advance()
        advance()
        np.testing.assert_allclose(factor.point.F, twin.x.F, atol=1e-6)
        assert (factor.products, factor.left) == pytest.approx((twin.products, twin.left), 1e-4)
        assert step._context.ledger.counts["trust-region CG steps"] == twin.events["products"]
        if promised < 1e-5:
            break
    return twin, factor, advance


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("corrections", "penalty"), [(0, 1), (1, 30), (5, 1)])
def test_the_step_is_algorithm_1(kind, corrections, penalty):
    options = {"corrections": corrections, "first_penalty": penalty}
    follow(example(kind, 1), options, corrections)


def test_a_poor_step_is_corrected_and_the_radius_shrinks():
    events = follow(example("trace", 0), {"first_penalty": 1000}, 5, iterations=20)[0].events
    assert events["corrected"] > 0 < events["shrunk"]


def test_a_new_function_gets_a_radius_of_at_least_its_gradient():
    twin, factor, advance = follow(example("trace", 0), {}, 5, iterations=2)
    x = twin.x = factor.point = Point(twin.x.lagrangian, twin.x.F, twin.x.y + 30, 1.0)
    twin.radius, before = np.linalg.norm(x.model(float)[0]), twin.radius
    assert twin.radius > before
    twin.advance()
    advance()
    np.testing.assert_allclose(factor.point.F, twin.x.F, atol=1e-6)
    assert factor.left == pytest.approx(twin.left)


@pytest.mark.parametrize("double_precision", [False, True])
def test_the_gradient_falls_to_rounding_error_and_the_steps_then_cease(double_precision):
    factor, advance = begun(graph(20).relax(), first_rank=3, double_precision=double_precision)
    for _ in range(40):
        advance()
        assert factor.left == 0 or factor.point.stationarity > 1e-8
    assert factor.point.stationarity <= 1e3 * EPSILON * factor.point.weights.mean()
    assert (factor.products, factor.left) == (0, 0)


@pytest.mark.parametrize(("double_precision", "dtype"), [(None, np.float32), (True, np.float64)])
def test_the_precision_of_the_products(double_precision, dtype, monkeypatch):
    asked, model = [], Point.model
    monkeypatch.setattr(Point, "model", lambda x, kind: asked.append(kind) or model(x, kind))
    options = {"double_precision": True} if double_precision else {}
    _, advance = begun(example("trace", 0), first_rank=3, first_penalty=1000, **options)
    for _ in range(20):
        advance()
    assert len(asked) > 20  # some are for corrections
    assert set(asked) == {dtype}


@pytest.mark.parametrize(("instance", "limit"), [(graph(200), 70), (ring(600), 200)])
def test_a_long_thin_pattern_gets_more_products_than_a_well_connected_one(instance, limit):
    factor, advance = begun(instance.relax(), first_rank=4, gradient_share=1e-30)
    for _ in range(40):
        advance()
        assert factor.products <= limit
        if factor.products == limit:
            return
    pytest.fail("no step reached the limit")
