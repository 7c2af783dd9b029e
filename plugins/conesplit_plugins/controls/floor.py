"""Recognising an η that rounding alone keeps above the tolerance."""

import numpy as np

from conesplit import Problem
from conesplit.plugin import Context, Iterate, Measured, Run, norm, term_sizes

_EPSILON = float(np.finfo(float).eps)


class RoundingFloor:
    """Ends a run whose η is kept above the tolerance by rounding alone, and names that floor.

    The floor of a term of η is machine epsilon times the size of what is summed in it. It must be
    `margin` times the tolerance, at a point that holds at every constraint's own scale. The first
    time, only the phase is given up, since another may find a smaller solution.
    """

    def __init__(self, context: Context, margin: float) -> None:
        self._least = margin * context.settings.tol
        self._met = False

    def acts(self, run: Run, now: Measured) -> bool:
        """End the phase or the run if the latest point is at such a floor."""
        if not now.residuals.gap <= (tol := run.settings.tol):
            return False
        failing = [name for name, value in now.residuals.terms.items() if value > tol]
        # The point is of the user's problem, which a phase's own context may have reduced.
        floors = {name: self._floor(run.context.problem, name, now.point) for name in failing}
        if not floors or min(floors.values()) < self._least or run.own_scale_excess(now) > 1:
            return False
        name = max(floors, key=floors.__getitem__)
        reason = (
            f"rounding alone keeps η's {name.replace('_', ' ')} term near {floors[name]:.0e} or "
            "above, although every constraint holds at its own scale; restate the problem in units "
            "that bring its data nearer to 1, or raise tol above that floor"
        )
        if self._met or len(run.phases) == 1:
            run.context.note(f"stalled: {reason}")
            run.best = now
            run.stop("stalled")
        else:
            run.give_up(reason)
        self._met = True
        return True

    def _floor(self, problem: Problem, name: str, point: Iterate) -> float:
        X = point.X
        match name:
            case "primal":
                terms, unit = term_sizes(problem.equalities, X), norm(problem.b)
            case "inequality":
                terms = term_sizes(problem.inequalities, X)
                unit = norm(problem.limits.project(problem.A_ineq @ X))
            case "dual":
                terms = term_sizes(problem.equalities.T, point.y) + np.abs(point.S)
                unit = norm(problem.objective.gradient(X))
            case "complementarity":
                terms, unit = X * point.S, norm(X) + norm(point.S)
            case "box_complementarity":
                terms, unit = X * point.Z, norm(X) + norm(point.Z)
            case _:
                return 0.0
        return _EPSILON * norm(terms) / (1 + unit)
