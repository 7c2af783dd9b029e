"""Each term of η and of the gap for a linear objective, at a point that violates it alone.

The values are derived from the table in the manual, mostly with ‖(3, 4)‖ = 5.
"""

import math

import attrs
import numpy as np
import pytest

from conesplit import PSD, Box, Free, InputError, Nonnegative, Problem, SecondOrder
from conesplit.algebra.regions import Region
from conesplit.plugin import kkt_residuals
from conesplit_plugins.sets import FrobeniusBall
from core.verify.points import EYE, INF, HalfPlane, above, at, below, close, packed, plane

INDEFINITE = packed(1, 2, 1)  # with the eigenvalues 3 and −1

ALONE = [
    ("primal", 2 / 6, plane([0, 0], EYE, [3, 4]), {"X": [3, 6]}),
    ("dual", 2 / 6, plane([3, 4], EYE, [0, 0]), {"y": [3, 2]}),
    ("cone", 4 / 6, Problem([Nonnegative(2)], [0, 0]), {"X": [3, -4]}),
    ("cone", 1 / (1 + 10**0.5), Problem([PSD(2)], [0, 0, 0]), {"X": INDEFINITE}),
    ("cone", 5 / 2**0.5 / 6, Problem([SecondOrder(3)], [0, 0, 0]), {"X": [0, 3, 4]}),
    ("dual_cone", 4 / 6, Problem([Nonnegative(2)], [3, -4]), {"S": [3, -4]}),
    ("dual_cone", 1 / (1 + 10**0.5), Problem([PSD(2)], INDEFINITE), {"S": INDEFINITE}),
    ("dual_cone", 5 / 6, plane([3, 4]), {"S": [3, 4]}),
    ("complementarity", 56 / 19, Problem([Nonnegative(2)], [12, 5]), {"X": [3, 4], "S": [12, 5]}),
    ("box", 2 / 6, plane(box=below(3, 2)), {"X": [3, 4]}),
    ("box", 3 / 6, plane(box=above(6, 2)), {"X": [3, 4]}),
    ("dual_box", 4 / 6, plane([3, -4], box=above(0, 0)), {"Z": [3, -4]}),
    ("dual_box", 3 / 6, plane([3, -4], box=below(0, 0)), {"Z": [3, -4]}),
    ("dual_box", 5 / 6, plane([3, -4]), {"Z": [3, -4]}),
    (
        "box_complementarity",
        (12 * 2 + 5 * 2) / 19,
        plane([12, -5], box=Box([1, -INF], [INF, 6])),
        {"X": [3, 4], "Z": [12, -5]},
    ),
    ("inequality", 3 / 11, plane(A_ineq=EYE, limits=above(6, 8)), {"X": [6, 5]}),
    ("inequality", 3 / 11, plane(A_ineq=EYE, limits=below(6, 8)), {"X": [6, 11]}),
    # ‖limits‖ is the smaller of the lower limits' norm and the nearest limits'.
    ("inequality", 3 / 11, plane(A_ineq=EYE, limits=Box([-1e9, 7], [6, 8])), {"X": [6, 11]}),
    ("inequality", 3 / 6, plane(A_ineq=EYE, limits=Box([3, 4], [6, 8])), {"X": [6, 11]}),
    ("inequality", 3 / 6, plane(A_ineq=EYE, limits=Box([3, -9], [60, 4])), {"X": [5, 7]}),
    ("inequality", 3 / 6, plane(A_ineq=EYE, limits=Box([-3, -9], [1, 4])), {"X": [-1, 7]}),
    ("dual_inequality", 4 / 6, plane([3, -4], A_ineq=EYE, limits=above(0, 0)), {"y_ineq": [3, -4]}),
    ("dual_inequality", 3 / 6, plane([3, -4], A_ineq=EYE, limits=below(0, 0)), {"y_ineq": [3, -4]}),
    (
        "set_complementarity",
        2 / 8,
        plane([0, 2], within=FrobeniusBall(10)),
        {"X": [3, 4], "Z": [0, 2]},
    ),
    # The multiplier points out of the ball, and X − W = (1.8, 2.4) is inside it.
    (
        "set_complementarity",
        2 / 8,
        plane([1.2, 1.6], within=FrobeniusBall(5)),
        {"X": [3, 4], "Z": [1.2, 1.6]},
    ),
]


def violated(residuals):
    return {name: value for name, value in residuals.terms.items() if abs(value) > 1e-14}


@pytest.mark.parametrize(("term", "value", "problem", "parts"), ALONE)
def test_a_term_alone(term, value, problem, parts):
    residuals = kkt_residuals(problem, at(problem, **parts))
    assert violated(residuals) == close({term: value})
    assert residuals.eta == close(value)


def test_a_point_outside_its_set_is_no_projection_onto_it_either():
    problem = plane(within=FrobeniusBall(2))
    found = violated(kkt_residuals(problem, at(problem, X=[3, 4])))
    assert found == close({"set": 3 / 6, "set_complementarity": 3 / 6})


def test_the_dual_residual_sums_every_multiplier():
    rows = {"A_ineq": [[0, 1]], "limits": above(0), "box": above(0, 0)}
    problem = Problem([Nonnegative(2)], [12, 5], [[1, 0]], [0], **rows)
    point = at(problem, y=[2], y_ineq=[3], S=[3, 1], Z=[4, 5])
    assert violated(kkt_residuals(problem, point)) == close({"dual": 5 / 14})


def test_an_estimate_takes_the_cones_on_trust():
    problem = Problem([Nonnegative(4)], [0, 0, 3, -4])
    point = attrs.evolve(at(problem, X=[3, -4, 0, 0], S=problem.C), cone_gap=0.1)
    assert violated(kkt_residuals(problem, point, exact=False)) == close({"cone": 0.5 / 6})


@pytest.mark.parametrize(
    ("more", "parts", "dual"),
    [
        ({"A": [[1, 1]], "b": [7]}, {"y": [2]}, 14),
        ({"A_ineq": EYE, "limits": Box([1, 2], [5, 6])}, {"y_ineq": [2, -3]}, 2 - 18),
        ({"box": Box([1, 2], [5, 6])}, {"Z": [2, -3]}, 2 - 18),
        ({"within": FrobeniusBall(2, [1, 1])}, {"Z": [3, 4]}, 7 - 10),
        ({"within": HalfPlane()}, {"Z": [2, 0]}, 2),
        # Outside the support function's domain, W = (5, 1) gives way to W′ = (3, 0) at p = (1, 3).
        ({"within": HalfPlane()}, {"Z": [5, 1]}, 3),
    ],
)
@pytest.mark.parametrize(("offset", "sign"), [(0, 1), (-20, 1), (10, -1)])
def test_each_term_of_the_gap(more, parts, dual, offset, sign):
    problem = plane([1, 2], **more, offset=offset, maximise=sign < 0)
    residuals = kkt_residuals(problem, at(problem, X=[3, 4], **parts))
    p, d = offset + sign * 11, offset + sign * dual
    assert (residuals.objective, residuals.dual_objective) == close((p, d))
    assert residuals.gap == close(abs(p - d) / (1 + abs(p) + abs(d)))


def test_a_box_keeps_its_term_beside_a_set_whose_own_is_infinite():
    sets = {"box": above(-INF, -INF, 2), "within": Region(HalfPlane(), np.arange(2))}
    problem = Problem([Free(3)], [0, 0, 0], **sets)
    assert kkt_residuals(problem, at(problem, X=[3, 4, 2], Z=[5, 1, 7])).dual_objective == 3 + 14


def test_the_gap_alone():
    """η has no term for the complementarity of an inequality."""
    problem = plane([2, 0], A_ineq=[[1, 0]], limits=above(1))
    residuals = kkt_residuals(problem, at(problem, X=[4, 0], y_ineq=[2]))
    assert (residuals.eta, residuals.gap) == (0, close(6 / 11))


def test_a_point_that_is_not_a_number_meets_nothing():
    problem = plane([1, 2], EYE, [3, 4])
    residuals = kkt_residuals(problem, at(problem, y=[math.nan, 0]))
    assert residuals.eta == residuals.gap == INF


ROW = [[2, 0, 0]], [6]  # which suggests that X has size 3


@pytest.mark.parametrize(
    ("expected", "problem", "parts"),
    [
        (2 / (3 + 5), Problem([Free(3)], [0, 0, 0], *ROW), {"X": [5, 0, 0]}),
        (4 / (3 + 5), Problem([Nonnegative(3)], [0, 0, 0], *ROW), {"X": [3, -4, 0]}),
        (2 / (3 + 5), Problem([Free(3)], [0, 0, 0], *ROW, box=below(9, 2, 9)), {"X": [3, 4, 0]}),
        (1 / 8, Problem([Free(3)], [0, 0, 0], *ROW, within=FrobeniusBall(4)), {"X": [3, 4, 0]}),
        (2 / 5, plane([3, 4], EYE, [0, 0]), {"y": [3, 2]}),
        (4 / (5 + 5), Problem([Nonnegative(2)], [3, -4]), {"S": [3, -4]}),
        (
            (20 + 3) / (5 * 3 + 20 + 3),
            Problem([Nonnegative(3)], [0, 5, 0], *ROW),
            {"X": [3, 4, 0], "y": [-0.5], "S": [1, 5, 0]},
        ),
        (0, plane([0, 0], [[1, 0]], [0]), {"X": [1, 0], "y": [1]}),
    ],
)
def test_each_term_without_the_1_in_its_denominator(expected, problem, parts):
    assert kkt_residuals(problem, at(problem, **parts)).unitless == close(expected)


def test_an_unknown_form_has_no_judge():
    with pytest.raises(InputError, match="no way to verify a solution of 'x'"):
        kkt_residuals("x", None)
