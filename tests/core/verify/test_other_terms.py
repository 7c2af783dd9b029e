"""Each term of η and of the gap for least squares, a quadratic objective and the general forms."""

import math

import numpy as np
import pytest

from conesplit import BlockProblem, Box, CompositeProblem, Free, Nonnegative, Problem
from conesplit.model.general import ProxBlock
from conesplit.model.iterate import Iterate
from conesplit.plugin import kkt_residuals
from conesplit.verify.appraisal import Appraisal
from conesplit.verify.judge import judge_of
from conesplit_plugins.sets import FrobeniusBall
from core.verify.points import EYE, INF, above, at, below, close, plane


def violated(residuals):
    return {name: value for name, value in residuals.terms.items() if abs(value) > 1e-11}


def nearest(G, cone=Free, g=(), **more):
    return Problem([cone(len(G))], G=G, g=g, **more)


# Each is a term with its numerator, and the size that its denominator adds to the unit.
LEAST_SQUARES = [
    ("primal", 2, 5, nearest([1, 2], A=EYE, b=[3, 4]), {"X": [3, 6], "y": [2, 4]}),
    ("cone", 2, 5, nearest([3, 4, -12], Nonnegative), {"X": [3, 4, 2], "S": [0, 0, 12]}),
    ("box", 2, 5, nearest([3, 4], box=below(3, 2)), {"X": [3, 4]}),
    # Z holds X off its bound: the box's own copy of X is Π(G) = (1, 4).
    ("box", 2, 5, nearest([-2, 4], box=above(1, 0)), {"X": [3, 4], "Z": [5, 0]}),
    ("inequality", 3, 10, nearest([6, 5], g=[0, 0], A_ineq=EYE, limits=above(6, 8)), {"X": [6, 5]}),
    (
        "inequality",
        3,
        10,
        nearest([5, 3], g=[7, 10], A_ineq=EYE, limits=above(0, 0)),
        {"X": [6, 5], "y_ineq": [1, 2]},
    ),
    ("set", 2, 5, nearest([3, 6], within=FrobeniusBall(10)), {"X": [3, 4], "Z": [0, -2]}),
    ("set", 3, 5, nearest([3, 4], within=FrobeniusBall(2)), {"X": [3, 4]}),
    ("set", 2, 3, nearest([6, 8], within=FrobeniusBall(5)), {"X": [1.8, 2.4], "Z": [-4.2, -5.6]}),
]


@pytest.mark.parametrize(("term", "violation", "size", "problem", "parts"), LEAST_SQUARES)
@pytest.mark.parametrize("rescaled", [False, True])
def test_a_term_of_least_squares_alone(term, violation, size, problem, parts, rescaled):
    unit = max(math.hypot(*problem.G), math.hypot(*problem.g)) if rescaled else 1
    residuals = kkt_residuals(problem, at(problem, **parts), rescaled=rescaled)
    assert violated(residuals) == close({term: violation / (unit + size)})


def test_least_squares_without_a_box_may_have_no_multiplier_for_one():
    problem = nearest([3, 2])
    assert violated(kkt_residuals(problem, at(problem, X=[3, 4], Z=[0, 2]))) == close(
        {"box": 2 / 6}
    )


def test_small_data_are_not_rescaled():
    problem = nearest([0.3, 0.4], box=below(0.3, 0.2))
    assert kkt_residuals(problem, at(problem, X=problem.G), rescaled=True).eta == close(0.2 / 1.5)


def test_the_point_of_least_squares_is_the_one_that_its_multipliers_define():
    problem = nearest([1, -5], Nonnegative, A=[[1, 1]], b=[1], box=above(0, 0))
    point = at(problem, X=[9, 0], y=[2], Z=[4, 0])
    settled = judge_of(problem).settled(point)
    assert (list(settled.X), list(settled.y)) == ([7, 0], [2])
    assert judge_of(problem).residuals(point).terms["cone"] == close(2 / 8)
    assert kkt_residuals(problem, point, exact=False).terms["cone"] == 0


@pytest.mark.parametrize(("rescaled", "unit"), [(False, 1), (True, 25)])
def test_the_gap_of_least_squares(rescaled, unit):
    """The dual is ⟨b, y⟩ + min ⟨Z, ·⟩ + min (½‖s − g‖² + ⟨y_ineq, s⟩) + ½‖G‖² − ½‖G + move‖²."""
    rows = {"A": [[1, 0]], "b": [7], "A_ineq": [[0, 1]], "limits": above(4), "box": above(2, 0)}
    problem = nearest([3, 4], Nonnegative, g=[1], **rows)
    point = at(problem, X=[7, 1], y=[2], y_ineq=[3], S=[0, 1], Z=[1, 0])
    p, d = (16 + 9) / 2 + 9 / 2, 14 + 2 + (9 / 2 + 12) + 25 / 2 - (36 + 64) / 2
    residuals = kkt_residuals(problem, point, rescaled=rescaled)
    assert (residuals.objective, residuals.dual_objective) == close((p, d))
    assert residuals.gap == close((p - d) / (unit + abs(p) + abs(d)))


def test_least_squares_without_the_1_in_its_denominators():
    problem = nearest([5, 0], A=[[2, 0]], b=[6])
    point = at(problem, X=[5, 0])
    assert kkt_residuals(problem, point).unitless == close(2 / (3 + 5))
    assert kkt_residuals(problem, point, rescaled=True).unitless == 0


Q = np.diag([2.0, 1.0])


@pytest.mark.parametrize(
    ("term", "value", "problem", "parts"),
    [
        ("primal", 2 / 6, plane([-6, -6], EYE, [3, 4], Q=Q), {"X": [3, 6]}),
        # The gradient C + Q X is (3, 4) in the next two, and (12, 5) in the third.
        ("dual", 2 / 6, plane([1, 2], EYE, [1, 2], Q=Q), {"X": [1, 2], "y": [3, 2]}),
        ("dual_cone", 5 / 6, plane([-5, 7], Q=Q), {"X": [4, -3], "S": [3, 4]}),
        (
            "complementarity",
            56 / 19,
            Problem([Nonnegative(2)], [6, 1], Q=Q),
            {"X": [3, 4], "S": [12, 5]},
        ),
        ("cone", 4 / 6, Problem([Nonnegative(2)], [-6, 4], Q=Q), {"X": [3, -4]}),
    ],
)
def test_a_term_of_a_quadratic_objective_alone(term, value, problem, parts):
    point = at(problem, **parts)
    assert violated(kkt_residuals(problem, point)) == close({term: value})
    estimate = violated(kkt_residuals(problem, point, exact=False))
    assert estimate == close({} if "cone" in term else {term: value})


@pytest.mark.parametrize(("offset", "sign"), [(0, 1), (-40, 1), (10, -1)])
def test_the_gap_of_a_quadratic_objective(offset, sign):
    """½⟨X, Q X⟩ = 17 is added to ⟨C, X⟩ = 11, and taken from ⟨b, y⟩ = 14."""
    problem = plane([1, 2], [[1, 1]], [7], Q=Q, offset=offset, maximise=sign < 0)
    residuals = kkt_residuals(problem, at(problem, X=[3, 4], y=[2]))
    p, d = offset + sign * 28, offset + sign * -3
    assert (residuals.objective, residuals.dual_objective) == close((p, d))
    assert residuals.gap == close(31 / (1 + abs(p) + abs(d)))


def test_a_gradient_is_forgiven_the_rounding_of_its_terms():
    """Its terms −2⁴⁰ and 2⁴⁰ cancel, so it is known to 10⁻¹³ × 2⁴¹, which is 0.22."""
    problem = Problem([Free(1)], [-(2.0**40)], [[1]], [1], Q=[[2.0**40]])
    known = 1e-13 * 2**41
    for sign in 1, -1:
        assert kkt_residuals(problem, at(problem, X=[1], y=[0.99 * sign * known])).dual == 0
        found = kkt_residuals(problem, at(problem, X=[1], y=[sign])).dual
        assert found == close((1 - known) / (1 + known))
    residuals = kkt_residuals(problem, at(problem, X=[1], y=[0.125], S=[1], Z=[-1]))
    assert (residuals.dual, residuals.objective) == (0, -(2**39))
    assert residuals.gap == close(0.125 / 2**40)
    steeper = problem.replace(C=problem.C + 1)
    assert kkt_residuals(steeper, at(steeper, X=[1], y=[0.875])).dual == 0


@pytest.mark.parametrize(
    ("problem", "X", "size"),
    [
        # The unit of the multipliers is 10⁻⁴ (‖C‖ + curvature × ‖X‖) once the gradient vanishes.
        (Problem([Nonnegative(1)], [-6], Q=[[2]]), [3], 1e-4 * 12),
        # If nothing draws X from zero its size counts as 1. Any constant does draw it.
        (plane(Q=2 * EYE), [0, 0], 1e-4 * 2),
        (plane([0, 0], [[1, 0]], [0], Q=2 * EYE, box=below(1, 1)), [0, 0], 1e-4 * 2),
        (plane([-6e-3, 0], Q=2 * EYE), [3e-3, 0], 1e-4 * 12e-3),
        (plane([0, 0], [[1, 0]], [1e-3], Q=np.diag([0, 8**0.5])), [1e-3, 0], 1e-4 * 2e-3),
        (plane(Q=np.diag([0, 8**0.5]), box=above(1e-3, -INF)), [1e-3, 0], 1e-4 * 2e-3),
        (
            plane(Q=np.diag([0, 8**0.5]), A_ineq=[[1, 0]], limits=above(1e-3)),
            [1e-3, 0],
            1e-4 * 2e-3,
        ),
    ],
)
def test_the_unit_of_the_multipliers_where_the_gradient_vanishes(problem, X, size):
    point = at(problem, X=X)
    point.S[-1] = 1e-3
    assert kkt_residuals(problem, point).unitless == close(1e-3 / size, 1e-6)


@pytest.mark.parametrize(("x", "reach"), [(4, 4), (2, 3)])
def test_the_gap_of_a_quadratic_objective_has_a_unit_without_rows(x, reach):
    """x² − 6x has the gap x (2x − 6), and X counts as at least ‖C‖ / curvature = 3."""
    problem = Problem([Free(1)], [-6], Q=[[2]], box=Box([0], [9]))
    gradient = 2 * x - 6
    gap = abs(gradient * x - min(0, 9 * gradient))
    size = 2 * abs(x * x - 6 * x) + 1e-4 * (6 + 2 * x) * reach
    assert kkt_residuals(problem, at(problem, X=[x], Z=[gradient])).unitless == close(gap / size)


def test_a_gradient_that_overflows_meets_nothing():
    problem = plane(Q=1e100 * EYE)
    residuals = kkt_residuals(problem, at(problem, X=[1e50, 0]))
    assert (residuals.terms, residuals.gap) == ({"dual": INF}, INF)
    assert np.isnan([residuals.objective, residuals.dual_objective]).all()


def general_point(X, **variables):
    arrays = {name: np.array(w, dtype=float) for name, w in variables.items()}
    return Iterate(np.array(X, dtype=float), variables=arrays)


def ridge(v, t):
    """The prox of ½‖x‖², whose gradient is x. A block's variable is minus that gradient."""
    return v / (1 + t)


@pytest.mark.parametrize(
    ("term", "value", "slope", "h1", "h2"),
    [
        ("dual", 5 / 16, [-12, -16], [-3, -4], [-3, -4]),
        # The blocks would move X by (0, 3) and (0, −3).
        ("primal", 18**0.5 / 6, [-9, -12], [-3, -10], [-3, 2]),
    ],
)
def test_a_term_of_a_general_form_alone(term, value, slope, h1, h2):
    """At X = (3, 4) the gradient is slope + X."""
    problem = CompositeProblem(2, lambda x: x + slope, 1.0, [ridge, ridge], sum)
    point = general_point([3, 4], h1=h1, h2=h2)
    residuals = kkt_residuals(problem, point)
    assert violated(residuals) == close({term: value})
    assert residuals.objective == 7
    assert np.isnan([residuals.gap, residuals.dual_objective]).all()
    assert (list(point.X), list(point.variables["h1"])) == ([3, 4], h1)


def test_a_general_form_has_no_certificate_or_bound():
    judge = judge_of(BlockProblem({"h": ProxBlock(ridge, 2)}, [1, 1]))
    point = general_point([3, 4], h=[1, 1])
    assert judge.settled(point) is point
    assert judge.certify(point) is None
    assert judge.promise(judge.residuals(point)) == -INF
    assert judge.appraise(point, [], 1e-6) == Appraisal()
