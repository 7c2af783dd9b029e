"""Watching a run for the ray along which an infeasible or unbounded problem drives it."""

import math

from conesplit import Problem
from conesplit.plugin import Context, Iterate, Residuals, Run, norm, require


class Certificates:
    """Offers the driver the iterate, and its change, as proofs of infeasibility or unboundedness.

    It uses only points that have been measured anyway, and only when the iteration count or an
    objective has grown by the factor `growth`. A ray is offered if it accounts for the present
    point's residual, and if its own is under `screen` times its size.
    """

    def __init__(self, context: Context, *, growth: float = 1.25, screen: float = 1e-4) -> None:
        require(growth >= 1 and screen > 0, "certificates: need growth ≥ 1 and screen > 0")
        self._problem: Problem = context.problem
        self._growth, self._screen = growth, screen

    def start(self, run: Run) -> None:
        self._last: Iterate | None = None
        self._age, self._objective, self._eta = 0, 0.0, math.inf

    def observe(self, run: Run) -> None:
        now = run.latest
        if now is None or now.point is self._last or not math.isfinite(now.merit):
            return
        age, objective = now.iteration - run.entered, self._size(now.residuals)
        if age < self._growth * self._age and objective <= self._growth * self._objective:
            return
        point, last, converging = now.point, self._last, now.residuals.eta < self._eta / 2
        self._last, self._age, self._objective, self._eta = point, age, objective, now.residuals.eta
        if last is None or converging:
            return
        for ray in (point, point - last):
            if self._promising(ray, point) and run.prove(ray):
                return

    def _size(self, residuals: Residuals) -> float:
        offset = self._problem.offset
        return max(abs(residuals.objective - offset), abs(residuals.dual_objective - offset))

    def _promising(self, ray: Iterate, point: Iterate) -> bool:
        return self._excludes_primal(ray, point) or self._excludes_dual(ray, point)

    def _excludes_primal(self, ray: Iterate, point: Iterate) -> bool:
        """Whether (y, Z) is nearly a ray, and separates X from the rows and the box."""
        problem, box = self._problem, self._problem.box
        value = problem.b @ ray.y + problem.limits.support(ray.y_ineq)
        if (value := value + (box.support(ray.Z) if box else 0.0)) <= 0:
            return False
        pulled = problem.adjoint(ray) + ray.Z
        size = norm(pulled) + value / (1 + norm(point.X))
        return bool(pulled @ point.X < value / 2) and norm(pulled + ray.S) <= self._screen * size

    def _excludes_dual(self, ray: Iterate, point: Iterate) -> bool:
        """Whether X is a direction of descent that the multipliers fail to price."""
        if (descent := -float(self._problem.C @ ray.X)) <= 0:
            return False
        return bool((self._problem.adjoint(point) + point.S + point.Z) @ ray.X > -descent / 2)
