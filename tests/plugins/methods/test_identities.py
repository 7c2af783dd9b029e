"""The papers' propositions, against dense formulas written out here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import inv, norm

import conesplit
from conesplit import BlockProblem, Result
from conesplit.plugin import ProxBlock
from conesplit_plugins.blocks import LinearBlock
from papers.abcd_twins import next_t
from reference import planted
from staging import staged, sweep

seeds = st.integers(0, 9999)


def orthant(size):
    return ProxBlock(lambda v, t: np.maximum(v, 0), size)


def test_the_counterexample_of_chen_he_ye_and_yuan():
    columns = {"1": [1, 1, 1], "2": [1, 1, 2], "3": [1, 2, 2]}
    problem = BlockProblem({name: LinearBlock([B]) for name, B in columns.items()}, np.zeros(3))
    figures = dict.fromkeys(["objective", "dual_objective", "eta", "gap", "seconds"], 0.0)
    variables = {name: np.ones(1) for name in columns}
    start = Result(
        status="", method="", iterations=0, X=(np.ones(3),), variables=variables, **figures
    )

    def solve(*order):
        spec = {"steps": [sweep(*order), {"use": "multiplier", "tau": 1}]}
        return conesplit.solve(problem, spec, warm_start=start, max_iterations=3000, tol=1e-9)

    direct, convergent = solve("1", "2", "3"), solve("1", "3", "2", "3")
    assert direct.status == "iteration_limit"
    assert direct.history[-1].dual > 1e20
    assert convergent.status == "solved"
    assert max(norm(w) for w in (*convergent.variables.values(), *convergent.X)) < 1e-7


class Erring:
    """A linear solver that leaves given errors in the gradient."""

    def __init__(self, B, errors):
        self.inverse, self.errors = inv(B @ B.T), iter(errors)

    def solve(self, r, start=None, tol=0.0):
        return self.inverse @ (r + next(self.errors)), 0.0


@given(seeds)
def test_the_sgs_sweep_is_a_proximal_step_errors_included(seed):
    """Proposition 2.3 of Sun, Toh and Yang (2016), with p the indicator of the orthant."""
    rng, n = np.random.default_rng(seed), 6
    maps = {"2": rng.standard_normal((2, n)), "3": rng.standard_normal((2, n))}
    (hat, plus), b = 0.1 * rng.standard_normal((2, 2, 2)), rng.standard_normal((2, 2))
    blocks = {"1": orthant(n)} | {
        name: LinearBlock(B, b[k], Erring(B, [hat[k], plus[k]]))
        for k, (name, B) in enumerate(maps.items())
    }
    c = rng.standard_normal(n)
    state, _, advance = staged(BlockProblem(blocks, c), {"use": "sgs", "order": list(blocks)})
    for w in state.w.values():
        w[:] = rng.random(w.size)
    state.refresh()
    y = np.concatenate([state.w[name] for name in blocks])
    advance()
    x = np.concatenate([state.w[name] for name in blocks])

    B, part = np.vstack([np.eye(n), *maps.values()]), np.repeat([1, 2, 3], [n, 2, 2])
    Q, (hat, plus, b) = B @ B.T, (np.r_[np.zeros(n), v.ravel()] for v in (hat, plus, b))
    U, D = Q * (part[:, None] < part), Q * (part[:, None] == part)
    error = plus + U @ inv(D) @ (plus - hat)
    gradient = Q @ x - (B @ c + b) + U @ inv(D) @ U.T @ (x - y) - error
    np.testing.assert_allclose(np.minimum(x[:n], gradient[:n]), 0, atol=1e-9)
    np.testing.assert_allclose(gradient[n:], 0, atol=1e-9)


@given(seeds, st.floats(0.2, 5))
def test_the_majorisation_and_the_descent_of_msncg(seed, sigma):
    """Eq. 13 of Yang, Sun and Toh (2015): Φ ≤ Ψₗ with equality at step l, so that Φ falls."""
    rng, (problem, _) = np.random.default_rng(seed), planted(seed)
    problem = problem.replace(box=conesplit.Box(np.zeros(21), np.full(21, np.inf)))
    problem = problem.replace(b=problem.A @ problem.space.pack([np.eye(6) + 0.1]))
    state, _, advance = staged(problem, "newton", sweep("box"), sigma=sigma)

    def phi(y, S):
        return (
            -problem.b @ y + sigma / 2 * norm(np.maximum(problem.A.T @ y + S - problem.C, 0)) ** 2
        )

    def psi(y, S, Z):
        return -problem.b @ y + sigma / 2 * norm(problem.A.T @ y + S + Z - problem.C) ** 2

    advance()
    for _ in range(3):
        y, S, Z = (state.w[name].copy() for name in ("equality", "cone", "box"))
        assert psi(y, S, Z) == pytest.approx(phi(y, S))
        elsewhere = y + rng.standard_normal(5), S + rng.standard_normal(21)
        assert phi(*elsewhere) <= psi(*elsewhere, Z) + 1e-9
        advance()
        after = state.w["equality"], state.w["cone"]
        assert phi(*after) - 1e-9 <= psi(*after, Z) <= psi(y, S, Z) + 1e-9


@settings(max_examples=10)
@given(seeds)
def test_abcd_meets_its_rate(seed):
    """Theorem 3.1 of Sun, Toh and Yang (2016), by the energy of its proof, which never rises:

    tₖ²(F(xᵏ) − F*) + ½‖tₖxᵏ − (tₖ − 1)xᵏ⁻¹ − x*‖²_H. Since tₖ ≥ (k + 1)/2, the rate is O(1/k²).
    The bound itself is too slack to tell a method with momentum from one without.
    """
    problem = planted(seed, box=True)[0].least_squares()
    steps = [sweep("box"), {"use": "sgs", "order": ["cone", "equality"]}]
    state, _, advance = staged(problem, {"use": "nesterov", "restart": False, "steps": steps})
    best, A = conesplit.solve(problem, tol=1e-10), problem.A.toarray()
    optimum = np.r_[problem.space.pack(best.S), best.y]

    def half_square(x):
        S, y = np.split(x - optimum, [21])
        return (norm(S + A.T @ y) ** 2 + norm(np.linalg.pinv(A) @ A @ S) ** 2) / 2

    x, t, energy = 0 * optimum, 1.0, half_square(0 * optimum)
    for _ in range(60):
        advance()
        S, y = state.w["cone"], state.w["equality"]
        X = problem.box.project(R := problem.G + A.T @ y + S)
        F = -problem.b @ y - X @ (X - R) + (X @ X - problem.G @ problem.G) / 2
        last, x = x, np.r_[S, y]
        before, energy = energy, t**2 * (F + best.objective) + half_square(t * x - (t - 1) * last)
        assert -1e-4 <= energy <= before + 1e-4
        t = next_t(t)


def test_a_long_step_shrinks_to_the_safe_one_when_the_changes_are_not_summable():
    blocks = {"1": LinearBlock([[1.0, 0.0]]), "2": orthant(2)}
    multiplier = {"use": "multiplier", "tau": 1.95}
    for c, expected in ([1.0, -1.0], 1.618), ([1.0, 1.0], 1.95):  # infeasible, and solved at once
        _, (_, step), advance = staged(BlockProblem(blocks, c), sweep("1", "2"), multiplier)
        for _ in range(60):
            advance()
        assert step.tau == expected
