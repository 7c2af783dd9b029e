"""The projections, Jacobians and barriers, held to the cones' definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conesplit import PSD, InputError, Problem, Space, testing
from conesplit.plugin import is_batched
from conesplit_plugins.cones import DualExponential, DualPower, Exponential, LogDet, Power
from conesplit_plugins.projectors.jacobians import linearise

PRIMAL = [
    Exponential(),
    LogDet(2),
    LogDet(3, weight=2.0),
    Power(3, 0.5),
    Power(3, 0.3),
    Power(3, 0.001),
    Power(6, [0.2, 0.7, 0.1]),
    Power(3, [1.0]),
]
CONES = [*PRIMAL, *(cone.dual_cone() for cone in PRIMAL)]
each_cone = pytest.mark.parametrize("cone", CONES, ids=repr)
seeds = given(st.integers(0, 2**32 - 1))
few = settings(max_examples=2)


def is_near(cone, x, error):
    """Whether moving each entry by `error`, the way that helps, meets the cone's inequality."""
    if isinstance(cone, Power | DualPower):
        base, z = np.hsplit(x, [cone.alpha.size])
        base = (base + error) / (cone.alpha if cone.is_dual else 1)
        return (base**cone.alpha).prod(axis=1) >= np.linalg.norm(z, axis=1) - error[:, 0]
    n = 1 if x.shape[1] == 3 else cone.size
    values = np.linalg.eigvalsh(PSD(n).unpack(x[:, 2:])) + error
    weight = getattr(cone, "weight", 1.0) ** (-1 if cone.is_dual else 1)
    x = x[:, :2] * [weight, 1 / weight]
    t, v = (n * x[:, :1] - x[:, 1:2], -x[:, :1]) if cone.is_dual else (x[:, :1], x[:, 1:2])
    ways = [np.maximum(v + step * error, 1e-30 * error) for step in (-1, 0, 1)]
    best = np.max([w * np.log(values / w).sum(axis=1, keepdims=True) for w in ways], axis=0)
    return ((v >= -error) & (best >= t - (n + 1) * error))[:, 0]


def spread_points(rng, cone, count):
    """Entries from 1e-12 to 1e12 with some zeros, and points of one scale each."""
    shape = count, cone.dimension
    mixed = 10 ** rng.uniform(-12, 12, shape) * rng.choice([-1, 0, 1], shape, p=[0.45, 0.1, 0.45])
    even = rng.standard_normal(shape) * 10 ** rng.uniform(-12, 12, (count, 1))
    near = cone.project(even) + even * 10 ** rng.uniform(-16, 0, (count, 1))
    x = np.vstack([mixed, even, near, even - near, even * 10 ** rng.uniform(-2, 2, shape)])
    return x[x.any(axis=1)]


@each_cone
@few
@seeds
def test_moreaus_decomposition_holds_at_every_scale(cone, seed):
    x = spread_points(np.random.default_rng(seed), cone, 200)
    p, size = cone.project(x), np.linalg.norm(x, axis=1, keepdims=True)
    assert is_near(cone, p, 1e-12 * size).all()
    assert is_near(cone.dual_cone(), p - x, 1e-12 * size).all()
    assert (abs((p * (p - x)).sum(axis=1)) <= 1e-13 * size[:, 0] ** 2).all()


@each_cone
def test_the_laws_of_cones(cone):
    testing.check_cone(cone)
    assert cone.dual_cone().dual_cone() == cone != cone.dual_cone()
    assert not cone.project(np.zeros(cone.dimension)).any()
    assert np.isnan(cone.project(np.full(cone.dimension, np.inf))).all()


@each_cone
@few
@seeds
def test_jacobians_match_differences_and_stay_between_zero_and_one(cone, seed):
    rng = np.random.default_rng(seed)
    x, h = rng.standard_normal((2, 300, cone.dimension))
    ahead, here, behind = (cone.project(x + step * h) for step in (1e-6, 0, -1e-6))
    kink = abs(ahead - 2 * here + behind).max(axis=1, keepdims=True) / 1e-6
    assert (abs(cone.linearise(x)[1](h) - (ahead - behind) / 2e-6) <= 1e-6 + kink).all()
    x = spread_points(rng, cone, 100)
    h = rng.standard_normal(x.shape)
    image = cone.linearise(x)[1](h)
    assert ((image * (h - image)).sum(axis=1) >= -1e-9).all()


@each_cone
@few
@seeds
def test_barriers(cone, seed):
    rng, barrier = np.random.default_rng(seed), cone.barrier()
    u, a, b = rng.standard_normal((3, 20, cone.dimension))
    x = cone.project(u) + 0.1 * barrier.centre
    s = -barrier.gradient(x)

    def hessian(x, h):
        B = barrier.hessian_factor(x)
        return np.einsum("kri,krj,kj->ki", B, B, h)

    def agree(found, expected):
        return (abs(found - expected) <= 1e-5 * abs(expected).max(axis=1, keepdims=True)).all()

    def difference(function):
        return (function(x + 1e-7 * a) - function(x - 1e-7 * a)) / 2e-7

    assert barrier.contains(x).all()
    assert barrier.dual_contains(s).all()
    assert np.allclose((x * s).sum(axis=1), barrier.degree)
    assert np.allclose(barrier.shadow(s), x, rtol=1e-9, atol=1e-9)
    assert agree(difference(barrier.gradient), hessian(x, a))
    assert agree(difference(lambda x: hessian(x, b)), barrier.third(x, a, b))
    for inside, onto in (barrier.contains, cone), (barrier.dual_contains, cone.dual_cone()):
        moved = abs(onto.project(u) - u).max(axis=1) > 1e-12
        assert not (inside(u) & moved).any()


@pytest.mark.parametrize("kind", [Power, DualPower])
def test_power_cones_with_different_exponents_are_one_batch(kind):
    rng = np.random.default_rng(0)
    cones = [kind(3, alpha) for alpha in rng.uniform(0.05, 0.95, 20)]
    x, h = rng.standard_normal((2, 20, 3))
    ((batch, where), _, _) = Space([*cones, kind(3, [1.0]), kind(4, 0.5)]).groups
    point, jacobian = linearise(batch, x)
    assert where.shape == (20, 3)
    for k, cone in enumerate(cones):
        assert np.allclose(point[k], cone.project(x[k]))
        assert np.allclose(jacobian(h)[k], cone.linearise(x[k])[1](h[k]))


def test_a_subclass_with_its_own_projection_is_not_batched():
    class Own(Power):
        def project(self, x):
            return np.maximum(x, 0)

    assert not is_batched(Own())
    assert len(Space([Own(3, 0.2), Own(3, 0.3)]).groups) == 2


def test_a_fingerprint_tells_every_exponent_and_the_dual():
    spaces = [
        [Power(3, 0.2), Power(3, 0.3)],
        [Power(3, 0.2), Power(3, 0.4)],
        [Power(3, 0.3), Power(3, 0.2)],
        [Exponential()] * 2,
        [DualExponential()] * 2,
    ]
    assert len({Problem(cones, np.ones(6)).fingerprint for cones in spaces}) == len(spaces)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Exponential(4), "size 3"),
        (lambda: Power(0.3), "positive integer"),
        (lambda: Power(3, 1.0), "positive and sum to 1"),
        (lambda: Power(4, [0.5, 0.6]), "positive and sum to 1"),
        (lambda: Power(3, np.nan), "positive and sum to 1"),
        (lambda: Power(3, "half"), "must be numbers"),
        (lambda: Power(2, 0.5), "size above"),
        (lambda: LogDet(2, weight=0), "weight"),
        (lambda: LogDet(2).join(0, 1, np.eye(3)), "shape"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
