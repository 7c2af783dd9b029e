"""The cones in each family of methods, in presolve, in certificates and in stored results."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit import PSD, Cone, Free, InputError, Problem, Space, testing
from conesplit.plugin import Context, Entry, Iterate, certify
from conesplit_plugins.cones import DualExponential, DualPower, Exponential, LogDet, Power
from conesplit_plugins.interior.nonsymmetric import Secant

NONSYMMETRIC = [Exponential(), DualExponential(), LogDet(2, 1.5), LogDet(2).dual_cone()]
NONSYMMETRIC += [Power(3, 0.2), Power(3, 0.7), DualPower(3, 0.4), Power(5, [0.2, 0.3, 0.5])]


def planted(seed, rows=14, spread=0):
    rng, space = np.random.default_rng(seed), Space([*NONSYMMETRIC, PSD(2), Free(2)])
    v, y = rng.standard_normal(space.dimension), rng.standard_normal(rows)
    columns = np.concatenate([np.full(c.dimension, rng.uniform(0, spread)) for c in space.cones])
    X, A = space.project(v), rng.standard_normal((rows, v.size)) * 10**columns
    problem = Problem(space, A.T @ y + X - v, A, A @ X)
    return testing.Planted(problem, Iterate(X, y, y[:0], X - v, 0 * X))


@pytest.mark.parametrize("method", ["interior-point", "admm3c", "msncg-alm"])
def test_each_family_of_methods_solves_them(method):
    example = planted(0, rows=4)
    result = conesplit.solve(example.problem, method, max_iterations=1000)
    assert result.status == "solved"
    assert result.objective == pytest.approx(example.problem.C @ example.point.X, 1e-5)


def test_newton_alone_solves_them():
    example = planted(1, rows=4)
    steps = ["newton", {"use": "multiplier", "tau": 1.0}]
    phase = {"name": "newton", "steps": steps, "controls": ["grow-penalty"]}
    assert (
        conesplit.solve(example.problem, {"phases": [phase]}, max_iterations=40).status == "solved"
    )


@pytest.mark.parametrize(("name", "options"), [("dualise", {"always": True}), ("equilibrate", {})])
@settings(max_examples=3)
@given(st.integers(0, 999))
def test_presolve_maps_solutions_to_solutions(name, options, seed):
    example = planted(seed, spread=5 * (name == "equilibrate"))
    if reduction := Context(example.problem).build(Entry("reduction", name, options)):
        testing.check_reduction(reduction, example)
    assert reduction or name == "equilibrate"


@pytest.mark.parametrize("cone", NONSYMMETRIC, ids=repr)
@settings(max_examples=3)
@given(st.integers(0, 999))
def test_the_scaling_maps_each_shadow_to_the_other(cone, seed):
    rng, barrier = np.random.default_rng(seed), cone.barrier()
    u, v, dx = rng.standard_normal((3, 5, cone.dimension))
    x = cone.project(u) + 0.1 * barrier.centre
    s = cone.dual_cone().project(v) + 0.1 * Secant.dual_identity(cone)
    s[0] = -3 * barrier.gradient(x)[0]  # on the central path
    scaling = Secant(cone, x, s)
    assert np.allclose(scaling.weigh(s), x)
    assert np.allclose(scaling.weigh(-barrier.gradient(x)), barrier.shadow(s))
    assert np.allclose(scaling.unscale(scaling.inverse), barrier.shadow(s))
    # Along (dx, ds) = (dx, s̃), the correction is −½F‴[dx, x] = F″dx.
    B, change = barrier.hessian_factor(x), scaling.unscale(dx)
    curved = np.einsum("kri,krj,kj->ki", B, B, change)
    assert np.allclose(scaling.quotient(dx, scaling.inverse), scaling.scale(curved))
    lowest = scaling.lowest(dx)
    assert barrier.contains(change - lowest * x).all()
    assert not barrier.contains(change - (lowest + 0.01 * (1 - lowest)) * x).all()


@attrs.frozen(eq=False)
class Wedge(Cone):
    """The cone 0 ≤ x₀ ≤ x₁, which comes from elsewhere, and has a barrier but no dual."""

    def project(self, x):
        return np.maximum(x if x[0] <= x[1] else np.full(2, x.mean()), 0.0)

    def barrier(self):
        return WedgeBarrier()


class WedgeBarrier:
    M, degree, centre = np.array([[1.0, 0], [-1, 1]]), 2, np.array([1.0, 2])

    def contains(self, x):
        return (x @ self.M.T > 0).all(axis=1)

    def dual_contains(self, s):
        return (s @ np.linalg.inv(self.M) > 0).all(axis=1)

    def gradient(self, x):
        return -1 / (x @ self.M.T) @ self.M

    def hessian_factor(self, x):
        return self.M / (x @ self.M.T)[:, :, None]

    def third(self, x, a, b):
        return -2 * (a @ self.M.T) * (b @ self.M.T) / (x @ self.M.T) ** 3 @ self.M

    def shadow(self, s):
        return 1 / (s @ np.linalg.inv(self.M)) @ np.linalg.inv(self.M).T


def test_any_cone_with_a_barrier_has_the_interior_point_method():
    problem = Problem([Wedge(2)] * 2, [-1, 0, -3, 1], [[0, 1, 0, 0], [0, 0, 1, 1]], [1, 4])
    result = conesplit.solve(problem, "interior-point", max_iterations=15)
    assert (result.status, result.objective) == ("solved", pytest.approx(-5))


def fixed(cone, *values):
    """The block's first entries are given, and its last is to be least."""
    rows = np.eye(cone.dimension)
    return Problem([cone], rows[-1], rows[: len(values)], values)


@pytest.mark.parametrize("method", ["interior-point", "admm3c"])
@pytest.mark.parametrize(
    ("problem", "status"),
    [
        # Each point is in the other of the two cones.
        (fixed(Exponential(), -1, -0.5, 2), "infeasible"),
        (fixed(DualExponential(), 1, 1, 3), "infeasible"),
        (fixed(Power(3, 0.3), 1, 1, 1.5), "infeasible"),
        (fixed(DualPower(3, 0.3), 1, 1, 1.5), "solved"),
        (Problem([Exponential()], [-1, 0, 0.1], [[1, -1, 0]], [1]), "unbounded"),
        (Problem([Power(3, 0.5)], [1, 1, 1.5]), "solved"),
        (Problem([DualPower(3, 0.5)], [1, 1, 1.5]), "unbounded"),
    ],
)
def test_certificates_tell_a_cone_from_its_dual(problem, status, method):
    assert conesplit.solve(problem, method, max_iterations=2000).status == status


@pytest.mark.parametrize("level", [25, 40, 50])
def test_a_ray_that_is_only_near_the_cone_proves_nothing(level):
    """exp(level) ≤ z has a solution, and y exp(−level) ≤ 1 bounds y."""
    problem = fixed(Exponential(), level, 1)
    y = np.array([1.0, 1.5 - level])
    assert certify(problem, attrs.evolve(problem.origin(), y=y)) is None
    problem = Problem([Exponential()], [0, -1, 1], [[1, level, 0], [0, 0, 1]], [0, 1])
    assert certify(problem, attrs.evolve(problem.origin(), X=np.array([-level, 1.0, 0]))) is None


def test_a_stored_result_is_for_its_own_exponents(tmp_path):
    ours, other = (fixed(Power(3, alpha), 2, 1) for alpha in (0.3, 0.4))
    conesplit.save_result(conesplit.solve(ours), path := tmp_path / "result.npz")
    assert conesplit.solve(ours, warm_start=path).objective == pytest.approx(-(2**0.3))
    with pytest.raises(InputError, match="another problem"):
        conesplit.solve(other, warm_start=path)
