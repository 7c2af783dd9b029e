"""Each kind of flaw, just inside and just outside the allowance that the manual gives it."""

import math

import numpy as np
import pytest

import conesplit
from conesplit import PSD, BlockProblem, Free, Nonnegative, Problem, SecondOrder
from conesplit.algebra.regions import Region
from conesplit.algebra.space import Space
from conesplit.model.general import ProxBlock
from conesplit.model.iterate import Iterate
from conesplit.verify.flaws import GAP, Flaw, into_cone, single, worst
from conesplit.verify.judge import judge_of
from conesplit_plugins.sets import FrobeniusBall
from core.verify.points import EYE, INF, HalfPlane, above, at, below, close, packed, plane

TOL, GAP_TOL = 1e-6, 1e-5
SHARE = 100 * TOL
WHOLE = "S as a whole is outside the dual cone"


def flaws(problem, point, tol=TOL, **options):
    judge = judge_of(problem, **options)
    return list(judge.flaws(point, judge.residuals(point), tol, GAP_TOL))


def nearest(G, cone=Free, g=(), **more):
    return Problem([cone(len(G))], G=G, g=g, **more)


def blocks(*cones, C=None, **more):
    space = Space(cones)
    return Problem(space, np.zeros(space.dimension) if C is None else C, **more)


TRACE = {"A": [packed(1, 0, 0), packed(0, 0, 1)], "b": [2, 8]}
SHORT_ROW = {"A": [[1e-9, -1e-9]], "b": [0]}

# Each is a flaw, its allowance, a problem, and a point that is off by a given error.
EDGES = [
    # The size of a row is its constant plus its terms, whatever stands beside it.
    (
        "equality 1 is violated",
        SHARE * (3 + 3),
        plane([0, 0], EYE, [1e9, 3]),
        lambda e: {"X": [1e9, 3 - e]},
    ),
    (
        "equality 0 is violated",
        SHARE * (1 + 5 + 4),
        plane([0, 0], [[1, -2]], [1]),
        lambda e: {"X": [5 + e, 2]},
    ),
    (
        "inequality 0 is violated",
        SHARE * (3 + 3),
        plane([0, 0], [[1, 0]], [7], A_ineq=[[0, 1]], limits=below(3)),
        lambda e: {"X": [7, 3 + e]},
    ),
    (
        "the bound on X[1][1] is violated",
        SHARE * (3 + 3),
        blocks(Free(1), Free(2), A_ineq=[[1, 0, 0]], limits=below(1), box=above(-INF, -INF, 3)),
        lambda e: {"X": [0, 0, 3 - e]},
    ),
    (
        "the bound on X[1][0] is violated",
        SHARE * (3 + 3),
        blocks(Free(1), Free(1), A=[[1, 0]], b=[1], box=above(-INF, 3)),
        lambda e: {"X": [1, 3 - e]},
    ),
    # An entry of a PSD block counts as √(X₀₀ X₁₁) = 4.
    (
        "the bound on X[0][0, 1] is violated",
        SHARE * 8,
        blocks(PSD(2), **TRACE, box=above(-INF, 0, -INF)),
        lambda e: {"X": [2, -e, 8]},
    ),
    # A margin is not lost among large terms.
    (
        "inequality 1 is violated",
        0.01 * 2,
        plane(A_ineq=[[1, 0], [1, -1]], limits=above(0, 2)),
        lambda e: {"X": [1e6 + 2 - e, 1e6]},
    ),
    (
        "equality 0 is violated",
        0.01 * 2,
        blocks(Free(2), Nonnegative(1), A=[[1, -1, -5]], b=[2]),
        lambda e: {"X": [1e6 + 2 - e, 1e6, 0]},
    ),
    # A row without a constant has the floor of its least term: x₁ could be as large as 3 + 3.
    (
        "equality 1 is violated",
        SHARE * 2 * 6,
        blocks(Free(3), A=[[1, 1, 0], [0, 2, 5], [1, 0, 1]], b=[3, 0, 3]),
        lambda e: {"X": [3, e / 7, e / 7]},
    ),
    (
        "X[0][1] is outside its cone",
        SHARE * 6,
        blocks(Nonnegative(2), A=[[1, 0]], b=[3]),
        lambda e: {"X": [3, -e]},
    ),
    (
        "X[1] is outside its cone",
        SHARE * 6,
        blocks(Free(1), PSD(2), A=[[0, *packed(1, 0, 0)]], b=[3]),
        lambda e: {"X": [0, 3, 0, -e]},
    ),
    # The row holds at X only because X is outside its cone.
    (
        "equality 0 is violated",
        0.01 * 2,
        blocks(Free(2), Nonnegative(1), A=[[1, -1, -1]], b=[2]),
        lambda e: {"X": [1e6 + 2 - e, 1e6, -e]},
    ),
    (
        "X[1] is outside its set",
        SHARE * 18**0.5,
        blocks(Free(1), Free(2), within=Region(FrobeniusBall(0, [3, 3]), np.array([1, 2]))),
        lambda e: {"X": [1e9, 3 - e, 3]},
    ),
    (
        "X[0] is outside its set",
        0.01 * 0.5,
        blocks(Free(3), within=Region(HalfPlane(), np.arange(2), 0.5)),
        lambda e: {"X": [0.5 - e, 1e6, 0]},
    ),
    (
        "X[0] is outside its set",
        SHARE * 1e3,
        blocks(Free(1), within=FrobeniusBall(1e3)),
        lambda e: {"X": [1e3 + e]},
    ),
    # The size of an entry of S is that of C plus that of the terms taken from it.
    (
        "S[0][1] is outside the dual cone",
        SHARE * (3 + 3),
        plane([1e9, 3], EYE, [0, 0]),
        lambda e: {"y": [1e9, 3 - e]},
    ),
    (
        "S[0][1] is outside the dual cone",
        SHARE * (3 + 1 + 2),
        blocks(Nonnegative(2), C=[1, 3], A_ineq=[[0, 1]], limits=above(0), box=above(0, 0)),
        lambda e: {"y_ineq": [1], "Z": [0, 2 + e]},
    ),
    # A multiplier of the wrong sign explains nothing.
    (
        "S[0][0] is outside the dual cone",
        SHARE * (3 + 3),
        plane([3, 0], [[1, 0]], [0], A_ineq=[[1, 0]], limits=above(0), box=above(0, 0)),
        lambda e: {"y": [3 + e], "y_ineq": [-e / 2], "Z": [-e / 2, 0]},
    ),
    (
        "S[0] is outside the dual cone",
        SHARE * (2 + 2),
        blocks(PSD(2), C=packed(2, 0, 1e9), A=[packed(1, 0, 0)], b=[0]),
        lambda e: {"y": [2 + e]},
    ),
    (
        "S[0][0] is outside the dual cone",
        0.01 * 2,
        blocks(Nonnegative(1), C=[2], A=[[1], [-1]], b=[0, 0]),
        lambda e: {"y": [1e6 + 2 + e, 1e6]},
    ),
    (
        WHOLE,
        TOL * (1 + 5),
        blocks(Nonnegative(2), C=[3, 4]),
        lambda e: {"S": [1e9, -e]},
    ),
    # With Q, C counts as |C| + |Q| × the largest entry of X, if no row gives X a size.
    (
        WHOLE,
        TOL * (1 + 5),
        blocks(Nonnegative(2), C=[-2, 0], Q=np.diag([0.5, 2])),
        lambda e: {"X": [2, 0], "S": [1e9, -e]},
    ),
    (
        WHOLE,
        TOL * (1 + 5),
        blocks(Nonnegative(2), A=[[1, 0]], b=[1.5], Q=np.diag([1, 4 / 3])),
        lambda e: {"X": [1.5, 0], "S": [0, -e]},
    ),
    # The sum of |C| × |X| is 2 × 3 + 0.5 × 1, and the least floor is 0.5 × (1 + 1).
    (
        GAP,
        GAP_TOL * (6.5 + 1),
        blocks(Nonnegative(3), C=[2, 0.5, 0], A=np.eye(3)[:2], b=[3, 1]),
        lambda e: {"X": [3, 1, 0], "y": [2, 0.5 - e]},
    ),
    (
        "equality 0 is violated",
        SHARE * (3 + 3),
        nearest([3, 0], A=[[1, 0]], b=[3]),
        lambda e: {"X": [3 + e, 0]},
    ),
    # Where no constraint has a constant, the objective gives X its size: G, or ‖C‖ / curvature.
    (
        "equality 0 is violated",
        SHARE * 6e-9,
        nearest([3, 4], Nonnegative, **SHORT_ROW),
        lambda e: {"X": [3 + 1e9 * e, 3]},
    ),
    (
        "the bound on X[0][1] is violated",
        SHARE * 4e-9,
        nearest([3e-9, -4e-9], box=above(0, 0)),
        lambda e: {"X": [3e-9, -e]},
    ),
    (
        "equality 0 is violated",
        SHARE * 2.5e-9,
        plane([-3, -4], **SHORT_ROW, Q=2 * EYE),
        lambda e: {"X": [1e9 * e, 0]},
    ),
    (
        "equality 0 is violated",
        SHARE * 2e-9 * 70,
        plane([-3, -4], **SHORT_ROW, Q=2 * EYE),
        lambda e: {"X": [70 + 1e9 * e, 70]},
    ),
]


@pytest.mark.parametrize(("what", "allowance", "problem", "off_by"), EDGES)
def test_a_flaw_begins_at_its_allowance(what, allowance, problem, off_by):
    for share in 0.99, 1.01:
        found = flaws(problem, at(problem, **off_by(share * allowance)))
        (flaw,) = (flaw for flaw in found if flaw.what == what)
        assert flaw[:1] + flaw[2:4] == close((share, share * allowance, allowance), 2e-3)
        assert not flaw.lasting


def test_a_loose_tolerance_loosens_a_margin():
    problem = plane(A_ineq=[[1, -1]], limits=above(2))
    found = max(flaws(problem, at(problem, X=[1e6 + 1, 1e6]), tol=1e-3))
    assert found.allowance == close(0.1 * 2)


def test_a_second_order_block_has_one_size():
    """(1, 0, 3) is (1, 0, −1) short of the cone, and the largest of its sizes is 3."""
    cones, x = (SecondOrder(3), SecondOrder(3)), [1e9, 0, 0, 1, 0, 3]
    problem = blocks(*cones, C=x)
    found = max(flaws(problem, at(problem)))
    assert found[1:4] == ("S[1][0] is outside the dual cone", 1, close(SHARE * 3))


def test_a_PSD_block_of_S_is_judged_with_its_diagonal_at_1():
    """So scaled, [[1, 2000], [2000, 10⁶]] has the eigenvalue −1, up to its margin."""
    problem = blocks(PSD(2), PSD(2), C=[*packed(1, 0, 1), *packed(1, 2000, 1e6)])
    found = max(flaws(problem, at(problem)))
    assert (found.what, found.excess) == ("S[1] is outside the dual cone", close(1 / SHARE))


@pytest.mark.parametrize(
    ("problem", "parts"),
    [
        (blocks(PSD(2), C=packed(2, 0, 3), **TRACE), {"X": [2, 0, 8], "y": [2, 3]}),
        (blocks(PSD(2), C=packed(2, 0, 3)), {"S": [2, 0, 3]}),
        (plane([0, 0], [[1, 1]], [0]), {"X": [1, 1]}),
        (nearest([0, 0], A=[[1, 1]], b=[0]), {}),
    ],
)
def test_no_flaw_is_found_at_a_solution_or_without_a_scale(problem, parts):
    assert all(flaw.excess == flaw.violation == 0 for flaw in flaws(problem, at(problem, **parts)))


@pytest.mark.parametrize(
    ("gap", "objective", "more", "parts"),
    [
        (2 * 3, 2, {"A": [[1, 0]], "b": [8]}, {"X": [5, 0], "y": [2]}),
        # s = Π(g − y_ineq) = 8.
        (
            2 * 3,
            2 + 2,
            {"A_ineq": [[1, 0]], "limits": above(1), "g": [10]},
            {"X": [5, 0], "y_ineq": [2]},
        ),
        (2 * 4, 2, {"box": above(1, 0)}, {"X": [5, 0], "Z": [2, 0]}),
        (0, 0, {"box": above(1, 0)}, {"X": [3, 0], "Z": [-2, 0]}),
        # X is not the point that the multipliers define, and S is first moved into its cone.
        (1 * 7 + (2**2 + 2**2) / 2, 2 + 4.5, {"box": above(1, 0)}, {"X": [5, 1], "S": [-9, 7]}),
        (
            2 * 3 + 2 * 4 + 7 + (2**2 + 2**2) / 2,
            2 + 4.5,
            {"A": [[1, 0]], "b": [8], "box": above(1, 0)},
            {"X": [5, 1], "y": [2], "Z": [2, 0], "S": [0, 7]},
        ),
    ],
)
def test_each_term_of_the_gap_of_least_squares(gap, objective, more, parts):
    """G = (3, −4), whose second entry adds 8 to every objective."""
    problem = nearest([3, -4], Nonnegative, **more)
    found = flaws(problem, at(problem, **parts))[-1]
    assert (found.what, found.violation) == (GAP, close(gap))
    assert found.allowance == close(2 * GAP_TOL * (objective + 8), 1e-6)


def test_the_gap_of_least_squares_moves_S_into_the_dual_cone_in_the_units_of_X():
    problem = Problem([PSD(2), Free(1)], G=[1, 0, 1e6, 0], g=[])
    point = at(problem, X=[1, 0, 1e6, 1], S=[*packed(1e6, 2000, 1), 1e5])
    S = np.array([*packed(1.5e6, 1500, 1.5), 0])
    assert flaws(problem, point)[-1].violation == close(3e6 + (S @ S + 1) / 2)


@pytest.mark.parametrize(("large", "least"), [(4, TOL * 6), (1e12, 1e-14 * 1e12)])
def test_a_least_squares_objective_of_zero_still_has_an_allowance(large, least):
    problem = nearest([3, large], A=EYE, b=[3, large])
    assert flaws(problem, at(problem, X=problem.G))[-1].allowance == close(least**2)


def test_rescaled_least_squares_goes_by_the_paper_s_residual_alone():
    problem = nearest([3, 4], A=EYE, b=[1, 1])
    assert flaws(problem, at(problem), rescaled=True) == []


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (nearest([1, 3], **SHORT_ROW), [2, 2]),
        (nearest([1e-9, 3e-9], A=[[1, -1]], b=[0]), [2e-9, 2e-9]),
        (nearest([1e-9, -3e-9], box=above(0, -INF)), [1e-9, -3e-9]),
        (nearest([-1e-9, 3e-9], box=above(0, 0)), [0, 3e-9]),
        (nearest([-1, -3], Nonnegative, A=[[1, -1]], b=[0]), [0, 0]),
    ],
)
def test_a_projection_onto_a_cone_is_right_in_any_units(problem, expected):
    result = conesplit.solve(problem, max_iterations=100)
    assert result.status == "solved"
    assert result.X[0] == pytest.approx(expected, abs=1e-4 * abs(problem.G).max())


def spot_check(prox, X):
    problem = BlockProblem({"h": ProxBlock(prox, len(X))}, np.zeros(len(X)))
    return flaws(problem, Iterate(np.array(X, dtype=float), variables={"h": np.zeros(len(X))}))


@pytest.mark.parametrize(("slope", "overshoot"), [(0, 0), (0.5, 0), (1, 0), (1.5, 0.5), (-2, 2)])
@pytest.mark.parametrize(("X", "unit"), [(0, 1), (-0.25, 0.25), (8, 8)])
@pytest.mark.parametrize("epsilon", [0, 0.125])
def test_a_prox_must_have_a_slope_between_0_and_1(slope, overshoot, X, unit, epsilon):
    """It may be off by 1% of the step and of the move, and by √(2ε) at each end."""
    found = spot_check(lambda v, t: (slope * v, epsilon), [X])
    steps = unit * np.array([1e-3, 0.1, 1, 1, 10]) * np.random.default_rng(0).standard_normal(5)
    allowances = 0.01 * (abs(steps) + abs((slope - 1) * (X + steps))) + 2 * (2 * epsilon) ** 0.5
    assert [flaw.violation for flaw in found] == pytest.approx(overshoot * abs(steps))
    assert [flaw.allowance for flaw in found] == close(allowances)
    assert all(flaw.lasting and "'h' is not firmly nonexpansive" in flaw.what for flaw in found)


def test_a_block_that_admits_no_error_is_allowed_none():
    class Doubling:
        size, adjoint = 1, staticmethod(np.positive)

        def minimise(self, w, T, sigma):
            T *= 2

    point = Iterate(np.zeros(1), variables={"h": np.zeros(1)})
    found = flaws(BlockProblem({"h": Doubling()}, [0]), point)
    assert [flaw.excess for flaw in found] == close([1 / 0.02] * 5)


@pytest.mark.parametrize(
    ("violation", "allowance", "excess"),
    [
        (3, 2, 1.5),
        (0, 0, 0),
        (1e-290, 0, 1e10),
        (math.nan, 1, INF),
        (1, math.nan, INF),
        (INF, 1, INF),
    ],
)
def test_an_excess_is_never_lost_to_arithmetic(violation, allowance, excess):
    assert single("it", violation, allowance).excess == close(excess)


def test_the_worst_of_nothing_is_no_flaw():
    assert worst(np.zeros(0), np.zeros(0), str) == Flaw()
    assert str(single("it is off", 3, 2)) == "it is off by 3, where its own scale allows 2"


def test_a_point_is_moved_into_its_cone_in_the_units_of_its_entries():
    """In units of 1 and 10⁶ on the diagonal the block is [[1, 2], [2, 1]]."""
    space, sizes = Space([PSD(2), Free(1), Nonnegative(1)]), np.array([4, 9, 4e6, 5, 7])
    X = np.array([*packed(1, 2000, 1e6), 3, -2])
    assert into_cone(space, X, sizes) == close([*packed(1.5, 1500, 1.5e6), 3, 0])
    assert into_cone(space, X, sizes, dual=True) == close([*packed(1.5, 1500, 1.5e6), 0, 0])
