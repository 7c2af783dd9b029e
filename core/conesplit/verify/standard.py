"""The standard that a point must meet to be `solved`."""

import math

import attrs

from conesplit.model.form import Form
from conesplit.model.iterate import Iterate, Residuals
from conesplit.verify.flaws import Flaw
from conesplit.verify.judge import Judge, judge_of

# The unitless residual may be this many times the tolerance, so that it binds only on tiny data.
_UNITLESS_SLACK = 100


@attrs.frozen
class Standard:
    """η within `tol` and, unless `eta_alone`, the gap within `gap_tol` and no flaw at any scale.

    Each measure is an excess: how many times its allowance the worst quantity is.
    """

    tol: float
    gap_tol: float
    eta_alone: bool = False

    def excess(self, residuals: Residuals) -> float:
        """Of all that norms of whole vectors can show."""
        eta = residuals.eta / self.tol
        return max(eta, self.gap_excess(residuals), self.unitless_excess(residuals))

    def gap_excess(self, residuals: Residuals) -> float:
        """A form with no dual objective has no gap to meet."""
        if self.eta_alone or math.isnan(residuals.gap):
            return 0.0
        return residuals.gap / self.gap_tol

    def unitless_excess(self, residuals: Residuals) -> float:
        """Above 1 while η is small only because the data are."""
        allowed = max(_UNITLESS_SLACK * self.tol, self.gap_tol)
        return 0.0 if self.eta_alone else residuals.unitless / allowed

    def flaw(self, judge: Judge, point: Iterate, residuals: Residuals) -> Flaw:
        """The worst that the norms hide."""
        if self.eta_alone:
            return Flaw()
        return max(judge.flaws(point, residuals, self.tol, self.gap_tol), default=Flaw())


def is_solution(form: Form, point: Iterate, tol: float, gap_tol: float) -> bool:
    """Whether a point meets all that `solved` asks at these tolerances."""
    standard, judge = Standard(tol, gap_tol), judge_of(form, tol=tol)
    residuals = judge.residuals(point)
    return standard.excess(residuals) <= 1 and standard.flaw(judge, point, residuals).excess <= 1
