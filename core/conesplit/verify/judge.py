"""Who grades the points of each form and objective.

A form does not grade itself, so that all that a claim rests on is in this package.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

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
from conesplit.verify.faces import VerifiedFace
from conesplit.verify.factored import Evidence
from conesplit.verify.flaws import Flaw, primal_flaw, smooth_flaws
from conesplit.verify.general import expansion_flaws, general_residuals
from conesplit.verify.least_squares import (
    least_squares_flaws,
    least_squares_residuals,
    nearest_point,
)
from conesplit.verify.lifting import plainest
from conesplit.verify.quadratic import quadratic_bound, quadratic_residuals
from conesplit.verify.residuals import cone_terms, linear_residuals
from conesplit.verify.scales import Constraints


class Judge(ABC):
    """The residuals, certificates and bounds of one problem, on its own data."""

    # What `solved` rests on beyond the data, if anything.
    caveat: ClassVar[str] = ""

    @abstractmethod
    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        """η and the gap.

        Unless `exact`, no eigenvalue is computed: S counts as inside its cone, and X as `cone_gap`
        from it.
        """

    @abstractmethod
    def flaws(
        self, point: Iterate, residuals: Residuals, tol: float, gap_tol: float
    ) -> Iterator[Flaw]:
        """What η could hide at a point, given its exact residuals."""

    def settled(self, point: Iterate) -> Iterate:
        """The point as it is to be verified and returned."""
        return point

    def certify(self, ray: Iterate) -> Certificate | None:
        """The certificate that a ray amounts to, if any."""
        return None

    def on(self, face: VerifiedFace) -> "Judge | None":
        """The judge that may rely on a verified face, if there is one for this objective."""
        return None

    def promise(self, residuals: Residuals) -> float:
        """A cheap guess at the valid bound that a point would give. Larger is tighter."""
        return -math.inf

    def appraise(self, point: Iterate, others: Sequence[Iterate], tol: float) -> Appraisal:
        """A point's rounded answer, and the best valid bound that it or the others give."""
        return Appraisal()


@attrs.frozen
class _GeneralJudge(Judge):
    caveat: ClassVar[str] = (
        "the claim rests on each block's own `minimise` being that of a convex function, "
        "which was only spot-checked"
    )

    form: GeneralForm

    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return general_residuals(self.form, point)

    def flaws(
        self, point: Iterate, residuals: Residuals, tol: float, gap_tol: float
    ) -> Iterator[Flaw]:
        return expansion_flaws(self.form, point)


@attrs.frozen
class _ConicJudge(Judge):
    problem: Problem

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.problem)

    def flaws(
        self, point: Iterate, residuals: Residuals, tol: float, gap_tol: float
    ) -> Iterator[Flaw]:
        return smooth_flaws(self.constraints, point, residuals, tol, gap_tol)

    @abstractmethod
    def bound(self, point: Iterate) -> float | None:
        """A value that no feasible point improves on, in the user's sign, if one is known."""

    def certify(self, ray: Iterate) -> Certificate | None:
        return certify(self.problem, ray)

    def promise(self, residuals: Residuals) -> float:
        problem = self.problem
        value = -residuals.dual_objective if problem.maximise else residuals.dual_objective
        return value - residuals.dual * self._loss

    @cached_property
    def _loss(self) -> float:
        """At most what a unit of the dual residual takes off the bound."""
        return (self.problem.structure.trace_bound or 0.0) * (1 + norm(self.problem.C))

    def appraise(self, point: Iterate, others: Sequence[Iterate], tol: float) -> Appraisal:
        return appraise(self.problem, point, others, self.bound, tol)


@attrs.frozen
class _LinearJudge(_ConicJudge):
    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return linear_residuals(self.problem, point, cone_terms(self.problem, point, exact))

    def bound(self, point: Iterate) -> float | None:
        return linear_bound(self.problem, point)

    def on(self, face: VerifiedFace) -> Judge:
        return FaceJudge(self.problem, face)


@attrs.frozen
class FaceJudge(_LinearJudge):
    """Asks of S only that it be in the dual of a face that holds every feasible point."""

    caveat: ClassVar[str] = (
        "the dual optimum may not be attained: S is verified on the face that holds every "
        "feasible X, which proves X optimal, and is not in the whole dual cone"
    )

    face: VerifiedFace

    def flaws(
        self, point: Iterate, residuals: Residuals, tol: float, gap_tol: float
    ) -> Iterator[Flaw]:
        if primal := self.constraints.primal_scales(point.X):
            yield primal_flaw(self.constraints, primal, point.X, tol)
        judge, point = _LinearJudge(self.face.problem), self.face.restricted(point)
        yield from judge.flaws(point, judge.residuals(point), tol, gap_tol)

    def certify(self, ray: Iterate) -> Certificate | None:
        if plain := certify(self.problem, ray):
            return plain
        proof = self.face.refutation(ray)
        return proof and plainest(self.face, proof)


@attrs.frozen
class _PatternJudge(_ConicJudge):
    """For a linear problem with blocks on patterns. It proves no problem infeasible."""

    evidence: Evidence

    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return linear_residuals(self.problem, point, self.evidence.cone_terms(point, exact))

    def flaws(
        self, point: Iterate, residuals: Residuals, tol: float, gap_tol: float
    ) -> Iterator[Flaw]:
        return smooth_flaws(self.constraints, point, residuals, tol, gap_tol, self.evidence)

    def settled(self, point: Iterate) -> Iterate:
        return self.evidence.completed(point)

    def certify(self, ray: Iterate) -> Certificate | None:
        return None

    def bound(self, point: Iterate, *, certain: bool = True) -> float | None:
        return linear_bound(
            self.problem, point, lambda k, S: self.evidence.depth(k, point, S, certain=certain)
        )

    def appraise(self, point: Iterate, others: Sequence[Iterate], tol: float) -> Appraisal:
        """Each further point would cost factorisations, so only the answer gives a bound."""
        appraisal = appraise(self.problem, point, (), self.bound, tol)
        probable, instance = self.bound(point, certain=False), self.problem.instance
        if not (failure := self.evidence.failure):
            return appraisal
        if instance and probable is not None:
            probable = None if instance.dual else instance.value(probable)
        return appraisal._replace(probable_bound=probable, failure_probability=failure)


@attrs.frozen
class _LeastSquaresJudge(_ConicJudge):
    objective: LeastSquares
    unit: float

    def residuals(self, point: Iterate, *, exact: bool = True) -> Residuals:
        return least_squares_residuals(self.problem, self.objective, point, exact, self.unit)

    def flaws(
        self, point: Iterate, residuals: Residuals, tol: float, gap_tol: float
    ) -> Iterator[Flaw]:
        if self.unit == 1:
            yield from least_squares_flaws(self.constraints, self.objective, point, tol, gap_tol)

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


def judge_of(form: Form, *, rescaled: bool = False, tol: float = 1e-6) -> Judge:
    """`rescaled` measures least squares after dividing the problem by max(1, ‖G‖, ‖g‖).

    Where a term of η can only be bounded, the bound is made sharp enough for `tol`.
    """
    match form:
        case Problem(objective=Linear()) if form.space.patterns:
            return _PatternJudge(form, Evidence(form, tol))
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
