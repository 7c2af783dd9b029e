"""Each kind of certificate, and each test of a ray at a ray that fails it alone."""

import math

import numpy as np
import pytest

from conesplit import PSD, Box, Free, Nonnegative, Problem, SecondOrder
from conesplit.algebra.regions import Region
from conesplit.verify.judge import judge_of
from conesplit_plugins.cones import DualExponential, Exponential
from conesplit_plugins.sets import FrobeniusBall
from core.verify.points import EYE, INF, above, at, below, close, packed, plane


def certified(problem, **parts):
    return judge_of(problem).certify(at(problem, **parts))


def feasibility(cone, *rows, **more):
    return Problem([cone], np.zeros(cone.dimension), *rows, **more)


def assert_is(ray, **parts):
    for name in "X", "y", "y_ineq", "S", "Z":
        found = getattr(ray, name)
        assert found == pytest.approx(parts.get(name, 0 * found), rel=1e-9, abs=1e-15), name


# Each is a problem, a ray, and that ray at dual objective 1.
INFEASIBLE = [
    (feasibility(Nonnegative(2), [[1, 2]], [-4]), {"y": [-9]}, {"y": [-0.25], "S": [0.25, 0.5]}),
    (
        feasibility(PSD(2), [packed(1, 1, 1)], [-2]),
        {"y": [-9]},
        {"y": [-0.5], "S": packed(0.5, 0.5, 0.5)},
    ),
    (
        feasibility(SecondOrder(2), EYE, [1, 3]),
        {"y": [-9, 9]},
        {"y": [-0.5, 0.5], "S": [0.5, -0.5]},
    ),
    (plane([0, 0], [[1, 1], [1, 1]], [1, 3]), {"y": [-9, 9]}, {"y": [-0.5, 0.5]}),
    (plane([0, 0], [[0, 0]], [4]), {"y": [9]}, {"y": [0.25]}),
    (
        plane(A_ineq=[[1, 1], [1, 1]], limits=Box([3, -INF], [INF, 1])),
        {"y_ineq": [9, -9]},
        {"y_ineq": [0.5, -0.5]},
    ),
    (
        feasibility(Nonnegative(2), box=below(INF, -4)),
        {"Z": [0, -9]},
        {"Z": [0, -0.25], "S": [0, 0.25]},
    ),
    # At a free variable Z is found from y.
    (plane([0, 0], [[1, 2]], [1], box=above(1, 2)), {"y": [-9]}, {"y": [-0.25], "Z": [0.25, 0.5]}),
    (
        plane([0, 0], [[3, 4]], [9], within=FrobeniusBall(1)),
        {"y": [2], "Z": [-6, -8]},
        {"y": [0.25], "Z": [-0.75, -1]},
    ),
    # A multiplier of the wrong sign is dropped, and so are X and S.
    (
        feasibility(Nonnegative(1), [[1]], [-4], A_ineq=[[1]], limits=above(7), box=above(7)),
        {"X": [5], "y": [-9], "y_ineq": [-3], "Z": [-3], "S": [-1]},
        {"y": [-0.25], "S": [0.25]},
    ),
]


@pytest.mark.parametrize(("problem", "ray", "proof"), INFEASIBLE)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_each_kind_of_infeasibility(problem, ray, proof, scale):
    found = certified(problem, **{name: scale * np.array(x) for name, x in ray.items()})
    assert (found.status, found.chain) == ("infeasible", ())
    assert_is(found.ray, **proof)
    assert not certified(problem, **{name: -np.array(x) for name, x in proof.items()})


UNBOUNDED = [
    (Problem([Nonnegative(2)], [-4, 1]), [9, 0], [0.25, 0]),
    (Problem([PSD(2)], packed(0, -1, 0)), packed(9, 9, 9), packed(0.5, 0.5, 0.5)),
    (Problem([SecondOrder(2)], [1, 3]), [9, -9], [0.5, -0.5]),
    (plane([1, 3], [[1, 1]], [5]), [9, -9], [0.5, -0.5]),
    (plane([1, 3], A_ineq=EYE, limits=Box([5, -INF], [INF, 5])), [9, -9], [0.5, -0.5]),
    (plane([-4, 1], Q=np.diag([0, 1])), [9, 0], [0.25, 0]),
    # What a bound or a set forbids is taken off.
    (plane([-4, 1], box=above(5, 5)), [9, -9], [0.25, 0]),
    (plane([-4, 1], within=Region(FrobeniusBall(1), np.array([1]))), [9, -9], [0.25, 0]),
]


@pytest.mark.parametrize(("problem", "X", "direction"), UNBOUNDED)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_each_kind_of_unboundedness(problem, X, direction, scale):
    found = certified(problem, X=scale * np.array(X))
    assert found.status == "unbounded"
    assert_is(found.ray, X=direction)
    assert not certified(problem, X=-np.array(direction))


@pytest.mark.parametrize("value", [0, math.nan, INF])
def test_a_ray_that_is_zero_or_not_finite_proves_nothing(value):
    problem = Problem([Nonnegative(2)], [-1, -1], [[1, 1]], [-1])
    assert not certified(problem, X=[value, 0], y=[-value])


def test_a_ray_of_another_shape_proves_nothing():
    problem = Problem([Nonnegative(2)], [-1, -1], [[1, 1]], [-1])
    assert certified(problem, y=[-1])
    assert not certified(problem, X=[0, 0, 0], y=[-1])


def contradiction(**more):
    """x₀ = 1, and a constraint that asks for more."""
    return {"problem": plane([0, 0], [[1, 0]], [1], **more), "y": [-1]}


# Each is the error at which a ray fails, and a function from the error to the problem and ray.
LIMITS = {
    "the dual objective beside its constants": (
        1 / 2e-8,
        lambda e: {"problem": plane([0, 0], [[1, 0], [1, 0]], [3, 3 + 3 / e]), "y": [-1, 1]},
    ),
    "beside a limit": (
        1 / 2e-8,
        lambda e: contradiction(A_ineq=[[2, 0]], limits=Box([2 + 2 / e], [9])) | {"y_ineq": [0.5]},
    ),
    "beside an upper limit": (
        1 / 2e-8,
        lambda e: (
            contradiction(A_ineq=[[-2, 0]], limits=Box([-9], [-2 - 2 / e])) | {"y_ineq": [-0.5]}
        ),
    ),
    "beside a bound": (1 / 2e-8, lambda e: contradiction(box=above(1 + 1 / e, 0))),
    "beside a limit and a bound": (
        1 / 2e-8,
        lambda e: {
            "problem": plane(A_ineq=[[1, 0]], limits=below(1), box=above(1 + 1 / e, 0)),
            "y_ineq": [-1],
        },
    ),
    "beside a set": (
        1 / 2e-8,
        lambda e: contradiction(within=FrobeniusBall(1, [2 + 1 / e, 0])) | {"Z": [1, 0]},
    ),
    "beside a set and a bound": (
        1 / 2e-8,
        lambda e: {
            "problem": plane(
                box=below(1, INF), within=Region(FrobeniusBall(1, 2 + 1 / e), np.array([0]))
            ),
            "Z": [0, 0],
            "variables": {"within": np.ones(1)},
        },
    ),
    # y weighs 1 + 2e in all, is not exact, and a row keeps X at least 5 from zero.
    "the dual objective beside the ray": (
        0.5e10,
        lambda e: {
            "problem": feasibility(
                Nonnegative(3), [[1, 0, 0], [0, e, 1], [0, e, 1 + 1e-10]], [-5, 0, 0]
            ),
            "y": [-1, -1, 1],
        },
    ),
    # S = (1, −e) is within 10⁻⁸ of its terms, and the rows in use keep X at least 0.1 from zero.
    "S outside its cone, in norm": (
        1e-8,
        lambda e: {
            "problem": feasibility(
                Nonnegative(2), [[2, 0], [0, 9], [0, 9 + e], [0, 0]], [-0.2, 0, 0, 1e6]
            ),
            "y": [-0.5, -1, 1, 0],
        },
    ),
    "the same, with the size from a limit": (
        1e-8,
        lambda e: {
            "problem": feasibility(
                Nonnegative(2), [[0, 9], [0, 9 + e]], [0, 0], A_ineq=[[2, 0]], limits=below(-10)
            ),
            "y": [-1, 1],
            "y_ineq": [-0.5],
        },
    ),
    "the same, with the size from a bound": (
        1e-8,
        lambda e: {
            "problem": feasibility(
                Nonnegative(3),
                [[0, 9, 0], [0, 9 + e, 0]],
                [0, 0],
                box=Box([-INF, -INF, 1e6], [-5, INF, INF]),
            ),
            "y": [-1, 1],
            "Z": [-1, 0, 0],
        },
    ),
    # Here the terms of the second entry are tiny, so no norm sees its error.
    "an entry of S beside its terms": (
        2e-8,
        lambda e: {
            "problem": feasibility(Nonnegative(2), [[1, 1e-6], [1, 1e-6 * (1 + e)]], [1, 2]),
            "y": [-1, 1],
        },
    ),
    "a PSD block of S with its diagonal at 1": (
        1e-8,
        lambda e: {
            "problem": feasibility(PSD(2), [packed(4, 2e-6 * (1 + e), 1e-12)], [-1]),
            "y": [-1],
        },
    ),
    "an entry of S beside Z": (
        2e-8,
        lambda e: {
            "problem": feasibility(Nonnegative(2), [[1, -1e-6]], [-1], box=below(INF, 0)),
            "y": [-1],
            "Z": [0, -1e-6 * (1 - e)],
        },
    ),
    "a free entry of S": (
        2e-8,
        lambda e: {
            "problem": plane([0, 0], [[1, 1e-6], [1, 1e-6 * (1 - e)]], [1, 2]),
            "y": [-1, 1],
        },
    ),
    "a second-order block of S beside its largest term": (
        2**0.5 * 1e-8,
        lambda e: {
            "problem": Problem(
                [SecondOrder(3)] * 2, [0] * 6, [[1, 0, 0, 5e-6 * (1 - e), 3e-6, 4e-6]], [-1]
            ),
            "y": [-1],
        },
    ),
    # The cap of 10¹² is hardly used, which excuses it only if the entries hold to 10⁻¹².
    "an exact proof beside a distant cap": (
        2e-12,
        lambda e: {
            "problem": feasibility(
                Nonnegative(3),
                [[1e6, 0, 0], [1e6 * (1 + e), 0, 1e-7], [0, 0, 1e6]],
                [1e6, 2e6, 1e18],
            ),
            "y": [-1, 1, -1e-13],
        },
    ),
    "the descent beside its terms": (
        1 / 2e-8,
        lambda e: {"problem": plane([3, -3 - 3 / e], [[1, -1]], [0]), "X": [1, 1]},
    ),
    # ‖C‖ ‖X‖ is 25 e where X is not zero, and the descent is 3 + 4.
    "the descent beside the ray": (
        7e10 / 12,
        lambda e: {
            "problem": Problem([Free(3)], [-3 * e, -1, 1e30], [[4 * e, -1, 0]], [0]),
            "X": [1, 4 * e, 0],
        },
    ),
    # The row has the length 2√2, and the descent is 1/100 of ‖C‖ = √2.
    "a row, in norm": (
        1e-8 * 0.01,
        lambda e: {"problem": plane([0.995, -1.005], [[2, -2]], [0]), "X": [1, 1 + e]},
    ),
    "an inequality, in norm": (
        1e-8 * 0.01,
        lambda e: {
            "problem": plane([0.995, -1.005], A_ineq=[[0.5, -0.5], [0, 0]], limits=above(0, 0)),
            "X": [1, 1 + e],
        },
    ),
    "the cone, in norm": (
        1e-8 * 0.01,
        lambda e: {"problem": Problem([SecondOrder(2)], [0.995, -1.005]), "X": [1, 1 + e]},
    ),
    "a row beside its terms": (
        2e-8,
        lambda e: {
            "problem": plane([-1, 0], [[1e-6, -1]], [0]),
            "X": [1, 1e-6 * (1 + e)],
        },
    ),
    "an inequality beside its terms": (
        2e-8,
        lambda e: {
            "problem": plane(
                [-1, 0], [[0, 0]], [0], A_ineq=[[1e-6, -1], [0, 1]], limits=Box([0, 0], [0, INF])
            ),
            "X": [1, 1e-6 * (1 + e)],
        },
    ),
    "a PSD block of X with its diagonal at 1": (
        1e-8,
        lambda e: {
            "problem": Problem([PSD(2)], [-1, 0, 0], [[1e-12, 0, -4]], [0]),
            "X": packed(4, 2e-6 * (1 + e), 1e-12),
        },
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_ray_fails_at_the_stated_error(name):
    limit, case = LIMITS[name]
    assert certified(**case(0.98 * limit))
    assert not certified(**case(1.02 * limit))


@pytest.mark.parametrize("share", [1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-1])
def test_noise_is_cleared_up_to_each_share_and_no_further(share):
    """The second entry is needed and the third is noise, on either side of the share."""
    needed, noise = 1.1 * share, 0.9 * share
    problem = Problem([Nonnegative(3)], [-1, 0, 0], [[needed, -1, 0], [0, 0, 1]], [0, 0])
    assert_is(certified(problem, X=[1, needed, noise]).ray, X=[1, needed, 0])
    # A multiplier is weighed by the length of its row.
    rows = [[4, -4 * needed, 0], [0, 1e3, 0], [0, 0, 1e-3]]
    problem = feasibility(Nonnegative(3), rows, [-4, 0, 0])
    size = 4 * math.hypot(1, needed)
    found = certified(problem, y=[-1, -4e-3 * needed, 1e3 * size * noise])
    assert found.ray.y == close([-0.25, -1e-3 * needed, 0])


def test_the_multiplier_of_an_empty_row_is_no_noise():
    problem = feasibility(Nonnegative(2), [[0, 0], [1, 0], [0, 1]], [0.5, 0, 0])
    assert certified(problem, y=[1, -1, 1e-3]).ray.y == close([2, -2, 0])


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("x", [1, 30])
def test_a_ray_must_be_inside_an_exponential_cone_entry_by_entry(dual, x):
    """(−x, 1, e⁻ˣ) is on the boundary of the cone, and (−1, x − 1, e⁻ˣ) on that of its dual."""

    def proves(z):
        if dual:
            return certified(feasibility(Exponential(), [[-1, x - 1, z]], [-1]), y=[-1])
        rows = [[1, x, 0], [0, z, -1]]
        return certified(Problem([Exponential()], [0, -1, 0], rows, [0, 0]), X=[-x, 1, z])

    assert proves(math.exp(-x) * (1 - 0.5e-8 if x == 1 else 1 + 1e-5))
    assert not proves(math.exp(-x) * (1 - 1e-5))
    assert not proves(0)


def test_each_exponential_block_is_judged_at_its_own_size():
    """The first block of S is on the flat face of the dual cone, and the second is tiny."""

    def proves(z):
        row = [0, 0, 1, -1e-30, 0, 1e-30 * z]
        return certified(Problem([Exponential()] * 2, [0] * 6, [row], [-1]), y=[-1])

    assert proves(0.37)
    assert not proves(0.36)


def test_the_size_of_a_ray_excuses_nothing():
    problem = feasibility(Nonnegative(2), [[1, -1e-20]], [-1])
    assert not certified(problem, y=[-1e-95])
    assert certified(feasibility(Nonnegative(1), [[1]], [-1]), y=[-1e-200])


def test_noise_that_spoils_the_dual_objective_is_cleared():
    assert certified(feasibility(Nonnegative(2), EYE, [-1, 1e12]), y=[-1, -1e-11])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_flatness_does_not_depend_on_the_units_of_Q(unit):
    def proves(corner, x):
        problem = plane([-1, -1], Q=unit * np.array([[1, -1], [-1, corner]]))
        return certified(problem, X=[1, x])

    assert proves(1, 1 + 1.9e-8)
    assert not proves(1, 1 + 2.1e-8)
    assert not proves(1 + 1e-14, 1)


@pytest.mark.parametrize("cone", [Exponential(), DualExponential()])
def test_a_ray_may_lie_on_the_flat_face_of_either_exponential_cone(cone):
    assert certified(feasibility(cone, [[0, 0, 1]], [-1]), y=[-1]).status == "infeasible"
    assert certified(Problem([cone], [0, 0, -1]), X=[0, 0, 1]).status == "unbounded"
