"""How the measures of a point add up to a claim, and a bound and a cost to a proof."""

import math
from types import SimpleNamespace

import attrs
import pytest

from conesplit import Nonnegative, Problem
from conesplit.model.iterate import Residuals
from conesplit.model.original import Original
from conesplit.model.structure import Structure
from conesplit.verify.appraisal import Appraisal, appraise
from conesplit.verify.flaws import Flaw
from conesplit.verify.judge import judge_of
from conesplit.verify.standard import Standard, is_solution
from core.verify.points import EYE, at, close, plane


def measured(eta=0.0, gap=0.0, unitless=0.0):
    return Residuals({"primal": eta}, 0.0, 0.0, gap, unitless)


@pytest.mark.parametrize("share", [0.99, 1.01])
@pytest.mark.parametrize(
    ("measure", "gap_tol", "allowance"),
    [("eta", 1e-5, 1e-6), ("gap", 1e-5, 1e-5), ("unitless", 1e-5, 1e-4), ("unitless", 1e-3, 1e-3)],
)
def test_each_measure_is_held_to_its_own_allowance(measure, gap_tol, allowance, share):
    residuals = measured(**{measure: share * allowance})
    assert Standard(1e-6, gap_tol).excess(residuals) == close(share)
    alone = Standard(1e-6, gap_tol, eta_alone=True)
    assert alone.excess(residuals) == close(share * (measure == "eta"))


def test_a_missing_gap_is_met_but_a_missing_residual_is_not():
    assert Standard(1e-6, 1e-5).gap_excess(measured(gap=math.nan)) == 0
    assert Standard(1e-6, 1e-5).excess(measured(eta=math.nan)) == math.inf


def test_the_worst_flaw_counts_unless_eta_alone_does():
    def flaws(*arguments):
        assert arguments == ("point", "residuals", 1e-6, 1e-5)
        return iter(found)

    judge, found = SimpleNamespace(flaws=flaws), [Flaw(2, "b"), Flaw(3, "a"), Flaw(1, "c")]
    assert Standard(1e-6, 1e-5).flaw(judge, "point", "residuals") == Flaw(3, "a")
    assert Standard(1e-6, 1e-5, eta_alone=True).flaw(judge, "point", "residuals") == Flaw()
    found = []
    assert Standard(1e-6, 1e-5).flaw(judge, "point", "residuals") == Flaw()


@pytest.mark.parametrize(
    ("X", "y", "tol", "gap_tol", "solved"),
    [
        # η is 1/4 exactly.
        ([3, 1], [1, 0], 0.25, 1e-5, True),
        ([3, 1], [1, 0], 0.24, 1e-5, False),
        # The gap is 0.0001 / 7, and 0.0001 / 9 at its own scale.
        ([3.0001, 0], [1, 0], 1e-3, 1.5e-5, True),
        ([3.0001, 0], [1, 0], 1e-3, 1.4e-5, False),
    ],
)
def test_a_solution_meets_both_tolerances(X, y, tol, gap_tol, solved):
    problem = plane([1, 0], EYE, [3, 0])
    assert is_solution(problem, at(problem, X=X, y=y), tol, gap_tol) == solved


@pytest.mark.parametrize(("x", "solved"), [(1, True), (0.999, False)])
def test_a_solution_has_no_flaw_that_the_norms_hide(x, solved):
    """100 × tol is 1/2, so the row x = 3 may be off by half of 3 + x."""
    problem = plane([0, 0], EYE, [1e9, 3])
    assert is_solution(problem, at(problem, X=[1e9, x]), 0.005, 1e-5) == solved


@attrs.frozen
class Guess(Original):
    """An answer is one number, which is its own cost. None is found from a zero."""

    integral: bool = False
    dual: bool = False
    unit: float = 1.0

    def round(self, X):
        return X[0] if X[0].any() else None

    def cost(self, answer):
        return answer[0]

    def lift(self, answer):
        return (answer,)

    def value(self, relaxed):
        return self.unit * relaxed

    def bound(self, X):
        return X[0][0]


def appraised(cost, *bounds, instance=None, maximise=False):
    """The appraisal of points that give these bounds, of which the first has an answer."""
    problem = Problem([Nonnegative(1)], [1], instance=instance, maximise=maximise)
    points = [at(problem, X=[cost]), *(at(problem) for _ in bounds[1:])]
    given = dict(zip(points, bounds, strict=True))
    return appraise(problem, points[0], points[1:], given.__getitem__, 2.0**-10)


@pytest.mark.parametrize(("maximise", "best"), [(False, 5), (True, 2)])
def test_the_tightest_bound_is_reported(maximise, best):
    assert appraised(0, 3, None, 5, 2, maximise=maximise) == Appraisal(best)
    assert appraised(0, None, maximise=maximise) == Appraisal()
    in_other_units = appraised(0, 3, 5, 2, instance=Guess(unit=10), maximise=maximise)
    assert in_other_units == Appraisal(10 * best)


def test_an_answer_without_a_bound_is_not_proven():
    assert appraised(7, None, instance=Guess()) == Appraisal(None, [7], 7)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cost", [4096, -4096])
@pytest.mark.parametrize(
    ("integral", "room", "proven"),
    [
        (True, 0.999, True),
        (True, 1, False),
        (False, 4, True),
        (False, 4.001, False),
        (False, -0.99e-12 * 8192, True),
    ],
)
def test_a_bound_proves_an_answer_that_leaves_no_room(sign, cost, integral, room, proven):
    bound = cost - sign * room
    found = appraised(cost, bound, instance=Guess(integral), maximise=sign < 0)
    assert found == Appraisal(bound, [cost], cost, proven)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_beyond_an_answer_proves_nothing(sign):
    bound = 4096 + sign * 1.01e-12 * 8192
    found = appraised(4096, bound, instance=Guess(integral=True), maximise=sign < 0)
    assert found[:4] == (bound, [4096], 4096, False)
    assert "lies beyond the rounded answer's cost 4096" in found.doubt


def test_a_bound_of_zero_proves_a_cost_of_zero():
    problem = Problem([Nonnegative(2)], [1, 1], instance=Guess())
    assert appraise(problem, at(problem, X=[0, 1]), [], lambda _: 0.0, 1e-6).proven_optimal


@pytest.mark.parametrize(("maximise", "bound", "cost"), [(False, 3, 2.5), (True, 5, 5.5)])
def test_a_dual_relaxation_bounds_by_X_and_rounds_S_in_the_other_sense(maximise, bound, cost):
    problem = Problem([Nonnegative(1)], [1], instance=Guess(True, dual=True), maximise=maximise)
    point, other = at(problem, X=[3], S=[cost]), at(problem, X=[5])
    assert appraise(problem, point, [other], None, 1e-6) == Appraisal(bound, [cost], cost, True)


@pytest.mark.parametrize(("tol", "proven"), [(0.26, True), (0.24, False)])
def test_a_judge_appraises_at_the_tolerance_that_it_is_given(tol, proven):
    problem = Problem([Nonnegative(1)], [1], [[1]], [3], instance=Guess(), structure=Structure(3))
    assert judge_of(problem).appraise(at(problem, X=[4], y=[1]), [], tol).proven_optimal == proven
