"""What may be claimed of a problem with a quadratic objective."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from scipy.sparse.linalg import aslinearoperator

import conesplit
from conesplit import PSD, Free, Nonnegative, Problem, testing
from conesplit.plugin import Structure, certify, kkt_residuals
from conesplit.testing.strategies import SEEDS
from conesplit.verify.judge import judge_of

FORMS = pytest.mark.parametrize("form", [np.asarray, aslinearoperator])


def at(problem, X):
    return attrs.evolve(problem.origin(), X=np.array(X, dtype=float))


@given(testing.problems("quadratic", "matrix-free quadratic"))
def test_a_kkt_point_passes_with_the_right_objectives(planted):
    problem, X = planted.problem, planted.point.X
    residuals = kkt_residuals(problem, planted.point)
    value = X @ (problem.Q @ X) / 2 + problem.C @ X
    assert max(residuals.eta, residuals.gap, residuals.unitless) < 1e-10
    assert (residuals.objective, residuals.dual_objective) == pytest.approx((value, value))
    assert kkt_residuals(problem.replace(Q=problem.Q * 1.1), planted.point).eta > 1e-5


def test_a_heavy_term_hides_no_error_in_a_light_one():
    problem = Problem([Free(2)], [-1e12, -1.0], Q=np.diag([1e12, 1.0]))
    assert kkt_residuals(problem, at(problem, [1, 1])).eta == 0
    assert kkt_residuals(problem, at(problem, [1, 0.99])).eta > 1e-3


def test_tiny_data_hide_no_gap_where_only_the_cone_constrains():
    problem = Problem([Nonnegative(1)], [-1e-9], Q=[[1e-9]])
    beyond = attrs.evolve(at(problem, [1.1]), S=np.array([1e-10]))
    residuals = kkt_residuals(problem, beyond)
    assert max(residuals.eta, residuals.gap) < 1e-9
    assert residuals.unitless > 0.01


def test_a_vanishing_gradient_is_not_its_own_unit():
    problem = Problem([Nonnegative(1)], [-1.0], Q=[[1.0]])
    assert kkt_residuals(problem, at(problem, [1 + 1e-11])).unitless < 1e-6


def test_the_rounding_of_a_large_gradient_is_no_residual():
    problem = Problem([Free(1)], [-1e14], Q=[[1e14]])
    assert kkt_residuals(problem, at(problem, [1 + 1e-15])).eta == 0
    assert kkt_residuals(problem, at(problem, [1 + 1e-11])).eta > 0.1


def test_a_ray_must_be_flat_in_each_entry():
    problem = Problem([Nonnegative(2)], [-1, -1], Q=[[1, -1], [-1, 1]])
    assert certify(problem, at(problem, [1, 1 + 1e-9]))
    assert not certify(problem, at(problem, [1, 1 + 4e-8]))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_an_optimum_that_no_constraint_holds_is_recognised(scale):
    Q = np.array([[2.0, 1.0], [1.0, 3.0]]) / 7
    problem = Problem([Nonnegative(2)], -scale * Q @ [1, 2], Q=scale * Q)
    result = conesplit.solve(problem, max_iterations=500)
    assert result.status == "solved"
    assert result.X[0] == pytest.approx([1, 2], abs=1e-4)


@FORMS
@pytest.mark.parametrize(
    ("Q", "proves"),
    [
        ([[1, -1], [-1, 1]], True),
        ([[1e-30, 0], [0, 0]], False),
        ([[1, -1], [-1, 1 + 1e-12]], False),
    ],
)
def test_a_ray_must_be_flat(form, Q, proves):
    problem = Problem([Nonnegative(2)], [-1, -1], [[1, -1]], [0], Q=form(np.array(Q, dtype=float)))
    assert (certify(problem, at(problem, [1, 1])) is not None) == proves


@FORMS
def test_unbounded_and_infeasible_problems_are_proved_so(form):
    Q = form(np.diag([1.0, 0.0]))
    result = conesplit.solve(Problem([Nonnegative(2)], [-1, -1], Q=Q))
    assert result.status == "unbounded"
    assert result.certificate["X0"] == pytest.approx([0, 1])
    result = conesplit.solve(Problem([Nonnegative(2)], [1, 1], [[1, 1]], [-1], Q=Q))
    assert result.status == "infeasible"


@given(SEEDS)
def test_the_bound_holds_at_any_point_and_is_tight_at_the_optimum(seed):
    """Over tr X = 1 the least of ½‖X‖² is 1/6, at I/3."""
    rng, cone = np.random.default_rng(seed), PSD(3)
    trace = cone.pack(np.eye(3))
    problem = Problem([cone], 0 * trace, [trace], [1], Q=np.eye(6), structure=Structure(1.0))
    best = attrs.evolve(at(problem, trace / 3), y=np.array([1 / 3]))
    other = attrs.evolve(best, X=best.X + 0.1 * rng.standard_normal(6), y=rng.random(1))
    judge = judge_of(problem)
    assert 1 / 6 - 1e-9 < judge.bound(best) <= 1 / 6
    assert judge.bound(other) <= 1 / 6
