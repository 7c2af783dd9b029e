"""Who grades the points of each form and objective.

A form does not grade itself, so that all that a claim rests on is in this package.
"""

from abc import ABC, abstractmethod

import attrs

from conesplit.algebra.arrays import norm
from conesplit.model.form import Form
from conesplit.model.general import GeneralForm
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.objectives import LeastSquares, Linear
from conesplit.model.problem import Problem
from conesplit.model.quadratic import Quadratic
from conesplit.support.errors import InputError
from conesplit.verify.appraisal import Appraisal, appraise
from conesplit.verify.bound import least_squares_bound, linear_bound
from conesplit.verify.certificates import Certificate, certify
from conesplit.verify.general import general_residuals
from conesplit.verify.least_squares import least_squares_residuals, nearest_point
from conesplit.verify.quadratic import quadratic_bound, quadratic_residuals
from conesplit.verify.residuals import linear_residuals


class Judge(ABC):
    """The residuals, certificates and bounds of one problem, on its own data."""

    @abstractmethod
    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        """η and the gap.

        Unless `exact`, no eigenvalue is computed: S counts as inside its cone, and X as `cone_gap`
        from it.
        """

    def settled(self, point: Iterate) -> Iterate:
        """The point as it is to be verified and returned."""
        return point

    def certify(self, ray: Iterate) -> Certificate | None:
        """The certificate that a ray amounts to, if any."""
        return None

    def appraise(self, point: Iterate, tol: float) -> Appraisal:
        """The valid bound and the rounded answer that a point gives."""
        return Appraisal()


@attrs.frozen
class _GeneralJudge(Judge):
    form: GeneralForm

    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return general_residuals(self.form, point)


@attrs.frozen
class _ConicJudge(Judge):
    problem: Problem

    @abstractmethod
    def bound(self, point: Iterate) -> float | None:
        """A value that no feasible point improves on, in the user's sign, if one is known."""

    def certify(self, ray: Iterate) -> Certificate | None:
        return certify(self.problem, ray)

    def appraise(self, point: Iterate, tol: float) -> Appraisal:
        return appraise(self.problem, point, self.bound, tol)


@attrs.frozen
class _LinearJudge(_ConicJudge):
    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return linear_residuals(self.problem, point, exact)

    def bound(self, point: Iterate) -> float | None:
        return linear_bound(self.problem, point)


@attrs.frozen
class _LeastSquaresJudge(_ConicJudge):
    objective: LeastSquares
    unit: float

    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return least_squares_residuals(self.problem, self.objective, point, exact, self.unit)

    def settled(self, point: Iterate) -> Iterate:
        return attrs.evolve(point, X=nearest_point(self.problem, self.objective, point))

    def bound(self, point: Iterate) -> float | None:
        return least_squares_bound(self.problem, self.objective, point)


@attrs.frozen
class _QuadraticJudge(_ConicJudge):
    objective: Quadratic

    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return quadratic_residuals(self.problem, self.objective, point, exact)

    def bound(self, point: Iterate) -> float | None:
        return quadratic_bound(self.problem, self.objective, point)


def judge_of(form: Form, *, rescaled: bool = False) -> Judge:
    """`rescaled` measures least squares after dividing the problem by max(1, ‖G‖, ‖g‖)."""
    match form:
        case Problem(objective=Linear()):
            return _LinearJudge(form)
        case Problem(objective=LeastSquares() as objective):
            unit = max(1.0, norm(objective.G), norm(objective.g)) if rescaled else 1.0
            return _LeastSquaresJudge(form, objective, unit)
        case Problem(objective=Quadratic() as quadratic):
            return _QuadraticJudge(form, quadratic)
        case GeneralForm():
            return _GeneralJudge(form)
    raise InputError(f"there is no way to verify a solution of {form!r}")


def kkt_residuals(
    problem: Form, point: Iterate, *, exact: bool = True, rescaled: bool = False
) -> Residuals:
    """η and the gap at a point; see `Judge.residuals` and `judge_of`."""
    return judge_of(problem, rescaled=rescaled).residuals(point, exact=exact)
