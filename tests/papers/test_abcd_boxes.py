"""The least-squares methods against the boxes of Sun, Toh and Yang's ABCD paper."""

import numpy as np
import pytest
from numpy.linalg import norm, solve

import conesplit
from conesplit.plugin import Context, Entry
from papers import abcd_twins as twins
from papers.following import CONE, assert_same, doubly_nonnegative, follow, onto_psd, psd_jacobian

n = CONE.dimension
# With slacks, the box's variable is (Z, v), and the cone's is S followed by zeros.
VARIABLES = (
    lambda ours: ours.get("box", np.zeros(n))[:n],
    lambda ours: ours.get("box", np.zeros(n))[n:],
    lambda ours: ours["cone"][:n],
    "equality",
    "inequality",
)
SHAPES = pytest.mark.parametrize(
    ("seed", "inequalities", "box"), [(0, 4, True), (1, 4, True), (2, 0, True), (3, 0, False)]
)
EXACT = {"nesterov.error": 0.0}


def least_squares(seed, inequalities, box):
    """A problem with two-sided bounds and limits, so that P and K are not cones."""
    data, rng = doubly_nonnegative(seed, inequalities=inequalities), np.random.default_rng(seed)
    G, g = 2 * rng.standard_normal(n), data.b_I + rng.standard_normal(inequalities)
    lower, upper = (0.1, 1.5) if box else (-np.inf, np.inf)
    problem = data.problem.replace(
        limits=conesplit.Box(data.b_I, data.b_I + 0.5),
        box=conesplit.Box(np.full(n, lower), np.full(n, upper)) if box else None,
    )
    sets = lambda X: np.clip(X, lower, upper), lambda s: np.clip(s, data.b_I, data.b_I + 0.5)
    dense = twins.LSSDP(data.A_E, data.b_E, data.A_I, G, g, onto_psd, psd_jacobian, *sets)
    return problem.least_squares(G, g), dense


@SHAPES
@pytest.mark.parametrize("twin", [twins.abcd_1, twins.algorithm_2])
@pytest.mark.parametrize(
    ("method", "options"), [("abcd-printed", {}), ("abcd", {"restart": False})]
)
def test_abcd_1(seed, inequalities, box, twin, method, options):
    problem, dense = least_squares(seed, inequalities, box)
    assert_same(follow(problem, method, options | EXACT), twin(dense), *VARIABLES)


@pytest.mark.parametrize(
    ("seed", "inequalities", "box", "tau"),
    [(0, 4, True, 1e-6), (1, 4, True, 0.5), (2, 0, True, 1e-6), (3, 0, False, 5.0)],
)
def test_abcd_2(seed, inequalities, box, tau):
    problem, dense = least_squares(seed, inequalities, box)
    options = EXACT | ({} if tau == 1e-6 else {"proximal": tau})
    ours = follow(problem, "abcd-newton-printed", options)
    assert_same(ours, twins.abcd_2(dense, tau), *VARIABLES)


@pytest.mark.parametrize("method", ["abcd-printed", "abcd-newton-printed"])
def test_the_errors_of_abcd_are_summable(method):
    """δ_E, the gradient in y_E that Step 1 leaves, is within εₖ/(√2 tₖ) for εₖ = ε₁ k^−1.2."""
    problem, p = least_squares(0, 4, True)
    newton = "newton" in method
    options = {"direct": 0} if newton else {"equality.linear_solver": "pcg"}
    ours, t, errors = follow(problem, method, options, 60), 1.0, []
    y_last = y_tilde = np.zeros(4)
    for k, now in enumerate(ours, 1):
        Z, _, S = (variable(now) for variable in VARIABLES[:3])
        y = now["equality"]
        X = p.A_E.T @ y + p.A_I.T @ now["inequality"] + S + Z + p.G
        delta = p.A_E @ X - p.b_E + newton * 1e-6 * (y - y_tilde)
        errors.append(np.sqrt(2) * t * norm(delta) * k**1.2)
        t_last, t = t, twins.next_t(t)
        y_last, y_tilde = y, y + (t_last - 1) / t * (y - y_last)
    assert 1e-3 < max(errors) < 0.1 * 2**1.2 * norm(p.G)


@SHAPES
def test_apg(seed, inequalities, box):
    problem, dense = least_squares(seed, inequalities, box)
    ours = follow(problem, "apg-printed")
    assert_same(ours, twins.apg(dense), "box", None, None, "equality", "inequality")


@SHAPES
def test_bcd(seed, inequalities, box):
    problem, dense = least_squares(seed, inequalities, box)
    assert_same(follow(problem, "bcd"), twins.bcd(dense), *VARIABLES)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_earbcg(seed):
    (problem, dense), rng = least_squares(seed, 4, True), np.random.default_rng(seed)
    draws = [1 + rng.integers(4) for _ in range(30)]
    ours = follow(problem, "earbcg", {"seed": seed} if seed else {}, 30)
    assert_same(ours, twins.earbcg(dense, draws), *VARIABLES)


@pytest.mark.parametrize("k", [1, 3])
def test_the_deflating_preconditioner(k):
    """One step of PCG goes along B̃⁻¹ r, for the B̃ of eq. 41."""
    data = doubly_nonnegative(k, equalities=8)
    B, r = data.A_E @ data.A_E.T, data.b_E
    pcg = Entry("linear_solver", "pcg", {"deflate": k, "max_steps": 1})
    y, _ = Context(data.problem).build(pcg, data.problem.equalities).solve(r)
    z = solve(twins.preconditioner(B, k), r)
    np.testing.assert_allclose(y, z * (r @ z) / (z @ B @ z), rtol=1e-9)
