"""Acting when η and the constraints' own scales disagree, in one direction or the other."""

import numpy as np

from conesplit.plugin import Context, Iterate, Run, norm, require, term_sizes
from conesplit_plugins.controls.switch import require_phase

_EPSILON = float(np.finfo(float).eps)


class HandOver:
    """Goes to phase `to` when η is met but a constraint fails at its own scale.

    That is at once if it fails by more than the factor `excess`, and else after `patience` more
    iterations, if that is given. It happens once in a solve.
    """

    def __init__(
        self, context: Context, *, to: str, excess: float = 100.0, patience: int | None = None
    ) -> None:
        require_phase(context, to)
        require(excess >= 1, "hand-over: excess must be at least 1")
        self.to, self.excess, self.patience, self._done = to, excess, patience, False

    def start(self, run: Run) -> None:
        self._since: int | None = None

    def observe(self, run: Run) -> None:
        flawed = run.flawed
        if self._done or not flawed or flawed.iteration <= run.entered or self.to not in run.phases:
            return
        self._since = self._since or run.iteration
        late = self.patience is not None and run.iteration - self._since >= self.patience
        if late or flawed.merit > self.excess:
            self._done = True
            run.switch(self.to, f"η is met, but {flawed.flaw}")


class RoundingFloor:
    """Ends a run whose η is kept above the tolerance by rounding alone, and names that floor.

    The floor of a term of η is machine epsilon times the size of what is summed in it. It must be
    `margin` times the tolerance, at a point that holds at every constraint's own scale. The first
    time, only the phase is given up, since another may find a smaller solution.
    """

    def __init__(self, context: Context, *, margin: float = 10.0) -> None:
        require(margin >= 1, "rounding-floor: margin must be at least 1")
        self._problem, self._least, self._met = (
            context.problem,
            margin * context.settings.tol,
            False,
        )

    def start(self, run: Run) -> None:
        pass

    def observe(self, run: Run) -> None:
        now, tol = run.latest, run.settings.tol
        if now is None or now.iteration != run.iteration or not now.residuals.gap <= tol:
            return
        failing = [name for name, value in now.residuals.terms.items() if value > tol]
        floors = {name: self._floor(name, now.point) for name in failing}
        if not floors or min(floors.values()) < self._least or run.own_scale_excess(now) > 1:
            return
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

    def _floor(self, name: str, point: Iterate) -> float:
        problem, X = self._problem, point.X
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
