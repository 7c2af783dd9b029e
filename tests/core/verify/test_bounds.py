"""Each kind of valid bound and each of its terms, with values derived from its definition."""

import numpy as np
import pytest

from conesplit import PSD, Box, Free, Nonnegative, Problem, SecondOrder
from conesplit.model.iterate import Residuals
from conesplit.model.structure import Face, Structure
from conesplit.verify.judge import judge_of
from conesplit_plugins.sets import FrobeniusBall
from core.verify.points import EYE, HalfPlane, above, at, close, packed

EPSILON = 2.0**-52


def bound(problem, **parts):
    return judge_of(problem).appraise(at(problem, **parts), [], 1e-6).bound


def orthant(C, *rows, **more):
    return Problem([Nonnegative(2)], C, *rows, structure=Structure(3.0), **more)


def on_face(C, face, *rows):
    return Problem([PSD(2)], C, *rows, structure=Structure(3.0, face))


FIRST = np.array([[1.0], [0.0]])


@pytest.mark.parametrize(
    ("expected", "problem", "parts"),
    [
        (6, orthant([2, 5], [[1, 1]], [3]), {"y": [2]}),
        (3, orthant([2, 5], [[1, 1]], [3]), {"y": [1]}),
        # The slack is recomputed, and its least entry −2 costs the whole trace.
        (12 - 3 * 2, orthant([2, 5], [[1, 1]], [3]), {"y": [4], "S": [9, 9]}),
        (-3, Problem([PSD(2)], packed(1, 2, 1), structure=Structure(3.0)), {}),
        (-6, Problem([PSD(2), Nonnegative(1)], [*packed(1, 2, 1), -2], structure=Structure(3)), {}),
        (4 - 3 * 2, orthant([2, 5], A_ineq=EYE, limits=above(1, 1)), {"y_ineq": [4, 0]}),
        (4 - 3 * 2, orthant([2, 5], box=above(1, 1)), {"Z": [4, 0]}),
        (-5 - 3 * 1, orthant([2, 5], within=FrobeniusBall(1)), {"Z": [3, 4]}),
        # A multiplier of the wrong sign is dropped, or it would hide the slack −2.
        (-6, orthant([-2, 5], A_ineq=EYE, limits=above(0, 0)), {"y_ineq": [-2, 0]}),
        (-6, orthant([-2, 5], box=above(0, 0)), {"Z": [-2, 0]}),
        (-6, orthant([-2, 5]), {"Z": [-2, 0]}),
        (10 - 6, orthant([2, 5], [[1, 1]], [3], maximise=True, offset=10), {"y": [2]}),
        # On these faces X = diag(0, t) and X = diag(1, t).
        (3 * -2, on_face(packed(-7, 9, -2), Face(FIRST)), {}),
        (-7 + 2 * -2, on_face(packed(-7, 9, -2), Face(FIRST, np.diag([1.0, 0]))), {}),
    ],
)
def test_the_bound_of_a_linear_objective(expected, problem, parts):
    found = bound(problem, **parts)
    assert found == close(expected, 1e-12)
    assert found > expected if problem.maximise else found < expected


def test_a_multiplier_that_only_exposes_the_face_does_not_widen_the_margin():
    face = Face(FIRST, exposing=np.array([2.0, 0.0]))
    problem = on_face(packed(0, 0, 5), face, [packed(1, 0, 0), packed(0, 0, 1)], [0, 3])
    assert bound(problem, y=[-1e14, 5]) == close(15, 1e-12)


@pytest.mark.parametrize(
    "problem",
    [
        Problem([Nonnegative(2)], [1, 1]),
        Problem([Nonnegative(2)], [1, 1], Q=EYE),
        Problem([Nonnegative(1), Free(1)], [1, 1], structure=Structure(3.0)),
        Problem([SecondOrder(2)], [1, 1], structure=Structure(3.0)),
        Problem([SecondOrder(2)], [1, 1], Q=EYE, structure=Structure(3.0)),
        orthant([1, 1], within=HalfPlane()),
        orthant([1, 1], Q=1e100 * EYE),
    ],
)
def test_no_bound_is_given_where_none_is_known(problem):
    assert bound(problem, X=[1e50, 0], Z=[1, 1]) is None


def test_the_margin_covers_every_sum_in_the_bound():
    """The exact bound is 0, so what is left is 4 × order × ε × the size of the sums."""
    rows = {"A_ineq": [[0, 1]] * 3, "limits": above(0, 0, 0), "box": above(0, 0)}
    problem = orthant([12, 16], [[1, 0]], [2], **rows, offset=6)
    found = bound(problem, y=[-3], y_ineq=[1, 1, 2], Z=[6, 8])
    sums = 3 * (20 + 5 + 10) + 2 * 3 + 6
    assert found == pytest.approx(-4 * (2 + 4**0.5) * EPSILON * sums, abs=2 * EPSILON)


@pytest.mark.parametrize(
    ("expected", "more", "parts"),
    [
        # The nearest points to (3, −4) are (3, 0), (1, 0), (5, 0) and (1, 0).
        (16 / 2, {}, {}),
        (20 / 2, {"A": [[1, 0]], "b": [1]}, {"y": [-2]}),
        (20 / 2, {"box": above(5, 0)}, {"Z": [2, 0]}),
        (20 / 2, {"within": FrobeniusBall(1)}, {"Z": [-2, 0]}),
        (-1 + 25 / 2 - 4 / 2, {"A": [[1, 0]], "b": [1]}, {"y": [-1], "S": [9, 9]}),
        (8.25, {"A_ineq": [[1, 0]], "limits": above(0), "g": [4]}, {"y_ineq": [0.5]}),
        (16 / 2, {"box": above(1, 0)}, {"Z": [-2, 0]}),
        (20 / 2 + 9 / 2, {"A_ineq": [[1, 0]], "limits": Box([0], [1]), "g": [4]}, {"y_ineq": [-2]}),
    ],
)
def test_the_bound_of_least_squares(expected, more, parts):
    found = bound(Problem([Nonnegative(2)], G=[3, -4], **{"g": []} | more), **parts)
    assert expected - 1e-11 < found < expected


def test_the_margin_of_least_squares():
    """G is feasible, so the exact bound is 0, and the sums have the size (‖G‖ + ‖X‖) ‖G‖."""
    assert bound(Problem([Nonnegative(2)], G=[3, 4], g=[])) == close(-4 * 2 * EPSILON * 50)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bound_of_a_quadratic_objective_is_its_tangent_s_less_a_margin(sign):
    """At X = (4, 3) the tangent is ⟨(−2, 5), ·⟩ − 25/2, and its terms have the sizes (10, 5)."""
    problem = orthant([-6, 2], Q=EYE, maximise=sign < 0, offset=1)
    margin = 1 - sign * 18.5 - bound(problem, X=[4, 3])
    assert margin == close(sign * 1e-13 * 125**0.5 * (3 + 5), 0.02)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (orthant([3, 4]), 7 - 0.5 * 3 * 6),
        (orthant([3, 4], maximise=True), -7 - 0.5 * 3 * 6),
        (Problem([Nonnegative(2)], [3, 4]), 7),
    ],
)
def test_a_point_promises_its_dual_objective_less_what_its_residual_may_cost(problem, expected):
    assert judge_of(problem).promise(Residuals({"dual": 0.5}, 0.0, 7.0, 0.0)) == expected
