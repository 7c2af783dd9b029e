"""The ADMM family against the boxes of Sun, Toh and Yang's 3-block paper."""

import numpy as np
import pytest
from numpy.linalg import norm, pinv

from conesplit import BlockProblem
from conesplit.plugin import ProxBlock
from papers import admm_twins as twins
from papers.admm_twins import Term, indicator
from papers.following import (
    CONE,
    assert_same,
    doubly_nonnegative,
    follow,
    onto_orthant,
    onto_psd,
)

pytestmark = pytest.mark.parametrize(("seed", "sigma"), [(0, 1.0), (1, 0.3), (2, 2.5)])
n = CONE.dimension
ZERO = np.zeros(n)


def terms(data):
    """The four blocks of (D)."""
    found = {
        "cone": Term(np.eye(n), indicator(onto_psd)),
        "box": Term(np.eye(n), indicator(onto_orthant)),
        "equality": Term(data.A_E.T, b=data.b_E),
    }
    if data.b_I.size:
        found["inequality"] = Term(data.A_I.T, indicator(onto_orthant), data.b_I).linearised()
    return found


def zeros(blocks):
    return [np.zeros(term.Bt.shape[1]) for term in blocks]


def test_spadmm2(seed, sigma):
    data = doubly_nonnegative(seed, box=False)
    f, g = terms(data)["cone"], terms(data)["equality"]
    twin = twins.spadmm2(f, g, data.c, *zeros([f, g]), ZERO, sigma, 1.618)
    assert_same(follow(data.problem, "admm", {"sigma": sigma}), twin, "cone-box", "equality", "X")


def test_spadmm2_with_a_semi_proximal_term_and_the_step_length_rule(seed, sigma):
    data = doubly_nonnegative(seed, equalities=0, inequalities=4, box=False)
    f, g = terms(data)["cone"], terms(data)["inequality"]
    start = f, g, data.c, *zeros([f, g]), ZERO, sigma, 1.95
    y, z, _ = next(twins.spadmm2(*start))
    c0 = 0.3 * (norm(g.Bt @ z) ** 2 + norm(y + g.Bt @ z - data.c) ** 2 / 1.95)
    options = {"sigma": sigma, "tau": 1.95, "allowance": 0.3, "shrink": 0.98}
    ours = follow(data.problem, "spadmm4d-printed", options)
    assert_same(ours, twins.spadmm2(*start, 0.98, c0), "cone", "inequality", "X")


def conic_admm3c(data, sigma, tau, allowance=10.0):
    """With c₀ as `multiplier` chooses it: `allowance` times the first term of the sum."""
    A_E, x = data.A_E, pinv(data.A_E) @ data.b_E
    start = A_E, data.b_E, data.c, onto_psd, onto_orthant, ZERO, ZERO, x, sigma, tau
    s, z, y, _ = next(twins.conic_admm3c(*start, 1.0, np.inf))
    change = z + A_E.T @ y - pinv(A_E) @ A_E @ data.c
    c0 = allowance * (norm(change) ** 2 + norm(s + z + A_E.T @ y - data.c) ** 2 / tau)
    return twins.conic_admm3c(*start, 0.99, c0)


@pytest.mark.parametrize("allowance", [10.0, 0.2])
@pytest.mark.parametrize(("method", "tau"), [("admm3c-printed", 1.95), ("admm3c", 1.9)])
def test_conic_admm3c(seed, sigma, method, tau, allowance):
    data = doubly_nonnegative(seed)
    ours = follow(data.problem, method, {"sigma": sigma, "allowance": allowance})
    assert_same(ours, conic_admm3c(data, sigma, tau, allowance), "cone", "box", "equality", "X")


def test_spadmm3c_and_spadmm2s(seed, sigma):
    """Both give the same iterates (Proposition 3.2), here with a semi-proximal second block."""
    data = doubly_nonnegative(seed, inequalities=4, box=False)
    f, g, x = terms(data)["cone"], terms(data)["inequality"], pinv(data.A_E) @ data.b_E
    start = f, g, data.A_E.T, data.b_E, data.c, *zeros([f, g])
    ours = follow(data.problem, "admm3c-printed", {"sigma": sigma, "tau": 1.5})
    twin = twins.spadmm3c(*start, x, sigma, 1.5)
    assert_same(ours, twin, "cone", "inequality", "equality", "X")
    assert_same(ours, twins.spadmm2s(*start, ZERO, sigma, 1.5), "cone", "inequality", "X")


def conic_spadmm3c(data, alpha, sigma):
    """Yields s, u, y_I, y_E and the multiplier of the first row of (4.8)."""
    f, g, Bt, b, c = twins.problem_4_8(
        data.A_E, data.b_E, data.A_I, data.b_I, data.c, onto_psd, onto_orthant, alpha
    )
    twin = twins.spadmm3c(f, g, Bt, b, c, *zeros([f, g]), pinv(Bt.T) @ b, sigma, 1.5)
    return ((su[:n], su[n:], y_I, w[n:], x[:n]) for su, y_I, w, x in twin)


@pytest.mark.parametrize("alpha", [3.0, 5.0])
def test_conic_spadmm3c(seed, sigma, alpha):
    data = doubly_nonnegative(seed, inequalities=4)
    options = {"sigma": sigma * alpha**2 / (1 + alpha**2), "alpha": alpha, "tau": 1.5}
    ours = follow(data.problem, "admm3c-printed", options)
    twin = conic_spadmm3c(data, alpha, sigma)
    assert_same(ours, twin, "cone", "box", "inequality", "equality", "X")


def test_conic_spadmm3c_through_a_copy_of_the_box(seed, sigma):
    data = doubly_nonnegative(seed, inequalities=4)
    options = {"sigma": sigma, "tau": 1.5, "slacks.enabled": False}
    names = (
        lambda ours: ours["cone-box"][:n],
        lambda ours: ours["cone-box"][n:] / 4,
        "inequality",
        lambda ours: ours["equality"][:4],
        lambda ours: ours["X"][:n],
    )
    assert_same(follow(data.problem, "admm3c", options), conic_spadmm3c(data, 4, sigma), *names)


@pytest.mark.parametrize(
    ("method", "order"),
    [
        ("admm-direct", ["equality", "box", "cone"]),
        ("spadmm4d-printed", ["cone", "inequality", "box", "equality"]),
    ],
)
def test_the_direct_extension(seed, sigma, method, order):
    data = doubly_nonnegative(seed, inequalities=4 * ("inequality" in order))
    blocks = [terms(data)[name] for name in order]
    twin = twins.direct_admm(blocks, data.c, zeros(blocks), ZERO, sigma, 1.618)
    assert_same(follow(data.problem, method, {"sigma": sigma}), twin, *order, "X")


@pytest.mark.parametrize("alpha", [0.999, 0.6])
@pytest.mark.parametrize(
    ("method", "order"),
    [
        ("admm-gauss", ["cone", "equality", "box"]),
        ("ladmm4g-printed", ["cone", "inequality", "box", "equality"]),
    ],
)
def test_gaussian_back_substitution(seed, sigma, method, order, alpha):
    data = doubly_nonnegative(seed, inequalities=4 * ("inequality" in order))
    blocks = [terms(data)[name] for name in order]
    twin = twins.gaussian_back_substitution(blocks, data.c, zeros(blocks), ZERO, sigma, alpha)
    options = {"sigma": sigma} | ({} if alpha == 0.999 else {"alpha": alpha})
    assert_same(follow(data.problem, method, options), twin, *order, "X")


@pytest.mark.parametrize("q", [3, 4, 5])
def test_any_number_of_blocks(seed, sigma, q):
    """Each θᵢ is ½‖w‖²/aᵢ − ⟨tᵢ, w⟩ on the orthant, whose prox gives that of its conjugate."""
    rng, size = np.random.default_rng(seed), 4
    c, weights, tilts = 1 + rng.random(size), 0.5 + rng.random(q), rng.standard_normal((q, size))
    proxes = [
        lambda v, t, a=a, tilt=tilt: onto_orthant((v + t * tilt) / (1 + t / a))
        for a, tilt in zip(weights, tilts, strict=True)
    ]
    blocks = {
        str(i): ProxBlock(lambda v, t, prox=prox: v + t * prox(-v / t, 1 / t), size)
        for i, prox in enumerate(proxes)
    }
    options = {"sigma": sigma, "three-blocks.alpha": 2.0}
    ours = follow(BlockProblem(blocks, c), "admm-blocks", options)
    blocks = [Term(np.eye(size), prox, T=np.zeros((size, size))) for prox in proxes]
    f, g, Ht, b, c = twins.problem_3_15(blocks, c, 2.0)
    twin = twins.spadmm3c(f, g, Ht, b, c, *zeros([f, g]), 0 * c, sigma, 1.618)
    assert_same(ours, twin, "f", "g", "h", "X")
