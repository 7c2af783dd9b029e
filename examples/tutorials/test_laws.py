"""An operator and a cone, with their property tests. Run this file with pytest."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval
from scipy.optimize import isotonic_regression

import conesplit
from conesplit import testing

quick = settings(max_examples=20, deadline=None, derandomize=True)


class Coefficients(conesplit.Operator):
    """Maps X to the coefficients of the polynomial vᵀ X v, where v = (1, t, …, tⁿ⁻¹)."""

    def __init__(self, n):
        self.shape = (2 * n - 1, n * n)
        self.degrees = np.add.outer(range(n), range(n)).ravel()

    def apply(self, x):
        return np.bincount(self.degrees, weights=x)

    def adjoint(self, y):
        return y[self.degrees]


@quick
@given(n=st.integers(1, 6), seed=st.integers(0, 1000))
def test_the_operator_obeys_the_laws(n, seed):
    testing.check_operator(Coefficients(n), seed)


class Averaging(Coefficients):
    def adjoint(self, y):
        return (y / np.bincount(self.degrees))[self.degrees]


def test_a_right_inverse_is_no_adjoint():
    with pytest.raises(AssertionError, match="the adjoint is wrong"):
        testing.check_operator(Averaging(3))


@quick
@given(x=testing.vectors(9), t=st.floats(-2, 2))
def test_the_operator_is_the_one_that_was_meant(x, t):
    v = t ** np.arange(3)
    assert polyval(t, Coefficients(3) @ x) == pytest.approx(v @ x.reshape(3, 3) @ v, abs=1e-8)


class Decreasing(conesplit.Cone):
    """The vectors with x₁ ≥ x₂ ≥ … ≥ xₙ ≥ 0."""

    def project(self, x):
        return np.maximum(isotonic_regression(x, increasing=False).x, 0)


@quick
@given(size=st.integers(1, 8), seed=st.integers(0, 1000))
def test_the_cone_obeys_the_laws(size, seed):
    testing.check_cone(Decreasing(size), seed)


@quick
@given(x=testing.vectors(5))
def test_the_cone_is_the_one_that_was_meant(x):
    point, member = Decreasing(5).project(x), np.sort(np.abs(x))[::-1]
    assert np.all(np.diff(point) <= 0)
    assert point[-1] >= 0
    assert np.allclose(Decreasing(5).project(member), member)


class ClippedFirst(conesplit.Cone):
    def project(self, x):
        return isotonic_regression(np.maximum(x, 0), increasing=False).x


def test_landing_in_the_cone_is_not_enough():
    with pytest.raises(AssertionError, match="not the nearest point"):
        testing.check_cone(ClippedFirst(5))


def test_a_polynomial_is_a_sum_of_squares():
    def status(coefficients):
        return conesplit.solve(conesplit.sdp(np.eye(3), Coefficients(3), coefficients)).status

    assert status([2, 0, -2, 0, 1]) == "solved"  # t⁴ − 2t² + 2 = (t² − 1)² + 1
    assert status([0.5, 0, -2, 0, 1]) == "infeasible"  # this one is negative at t = 1


def test_the_nearest_decreasing_distribution():
    problem = conesplit.sdp(G=[0.2, 0.6, 0.3, -0.4], A=[np.ones(4)], b=[1], cones=[Decreasing(4)])
    result = conesplit.solve(problem)
    assert result.status == "solved"
    assert result.X[0] == pytest.approx(np.array([11, 11, 8, 0]) / 30, abs=1e-4)
