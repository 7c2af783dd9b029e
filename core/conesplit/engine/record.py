"""The points that a run has measured, and the claims that `verify` has granted."""

import copy
import math
from collections.abc import Callable, Iterable
from functools import cached_property

import attrs

from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.problem import Problem
from conesplit.verify.certificates import Certificate
from conesplit.verify.faces import VerifiedFace
from conesplit.verify.flaws import Flaw
from conesplit.verify.judge import Judge
from conesplit.verify.lifting import plainest
from conesplit.verify.standard import Standard


@attrs.frozen(eq=False)
class Measured:
    """A point of the user's problem. `merit` is at most 1 when it meets the standard.

    `flaw` is what η hides, which is looked for only once all else holds. `recover` gives the point
    by way of the reductions' own `recover`, if any has one. The point may be given as a function,
    which is called when it is first needed.
    """

    _point: Iterate | Callable[[], Iterate]
    residuals: Residuals
    merit: float
    iteration: int
    flaw: Flaw | None = None
    recover: Callable[[], Iterate] | None = None

    @cached_property
    def point(self) -> Iterate:
        """The point itself, which may be costly to form."""
        return self._point() if callable(self._point) else self._point


class Record:
    """Grades points and rays. Nothing else can set `solution` or `certificate`."""

    def __init__(self, judge: Judge, standard: Standard) -> None:
        self.judge, self.standard = judge, standard
        self.solution: Measured | None = None
        self.certificate: Certificate | None = None
        # The point that is likely to give the best valid bound.
        self.promising: Measured | None = None
        # The latest point whose only fault was a flaw.
        self.flawed: Measured | None = None
        # The judge on a face that is known to hold every feasible point.
        self.face: Judge | None = None

    def estimate(self, point: Iterate, iteration: int) -> Measured:
        """Without eigenvalues."""
        return self.estimated(point, self._residuals(point, exact=False), iteration)

    def estimated(
        self, point: Iterate | Callable[[], Iterate], residuals: Residuals, iteration: int
    ) -> Measured:
        """From an estimate. A flaw that was found is taken to have fallen as fast as η since."""
        merit = self.standard.excess(residuals)
        if self.flawed:
            then = self.standard.excess(self.flawed.residuals)
            merit = max(merit, self.flawed.merit * (merit / then if merit < then else 1.0))
        measured, promise = Measured(point, residuals, merit, iteration), self.judge.promise
        if promise(residuals) > (
            promise(self.promising.residuals) if self.promising else -math.inf
        ):
            self.promising = measured
        return measured

    def verify(self, measured: Measured) -> Measured:
        """The point with exact residuals. If it meets the standard, it is the solution."""
        point, iteration = measured.point, measured.iteration
        if not point.is_finite():
            return self._graded(point, iteration)
        point = measured.recover() if measured.recover else point
        exact = self._graded(self.judge.settled(point), iteration)
        # Settling rounds at the scale of the largest entry, so the point may be better as it was.
        if exact.flaw and exact.merit > 1 and exact.point is not point:
            exact = min(exact, self._graded(point, iteration), key=lambda each: each.merit)
        if exact.merit <= 1:
            self.solution = copy.deepcopy(exact)  # whoever asked may go on to change it
        elif exact.flaw:
            self.flawed = exact
        return exact

    def _graded(self, point: Iterate, iteration: int) -> Measured:
        residuals = self._residuals(point, exact=True)
        if (merit := self.standard.excess(residuals)) > 1:
            return Measured(point, residuals, merit, iteration)
        flaw = self.standard.flaw(self.judge, point, residuals)
        if flaw.excess > 1 and self.face:
            flaw = self.standard.flaw(self.face, point, residuals)
            self.judge = self.face if flaw.excess <= 1 else self.judge  # for its caveat
        return Measured(point, residuals, max(merit, flaw.excess), iteration, flaw)

    def prove(self, ray: Iterate) -> bool:
        self.certificate = (self.face or self.judge).certify(ray) or self.certificate
        return self.certificate is not None

    def confine(self, problem: Problem, chain: Iterable[Iterate]) -> None:
        """Verify a chain of reducing rays, which may show that nothing is feasible."""
        face = VerifiedFace.of(problem, chain)
        if proof := face.refutation():
            self.certificate = plainest(face, proof)
        elif face.chain:
            self.face = self.judge.on(face)

    @property
    def claim(self) -> str | None:
        if self.certificate:
            return self.certificate.status
        return "solved" if self.solution else None

    def _residuals(self, point: Iterate, *, exact: bool) -> Residuals:
        if point.is_finite():
            return self.judge.residuals(point, exact=exact)
        return Residuals({"primal": math.inf}, math.nan, math.nan, math.inf)
