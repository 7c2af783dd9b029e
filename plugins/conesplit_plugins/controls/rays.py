"""Watching a run for the ray along which an infeasible or unbounded problem drives it."""

import math
from functools import cached_property

import attrs

from conesplit.plugin import Context, Iterate, Run, norm, require, row_norms


class Certificates:
    """Offers the driver the iterate, and its change, as proofs of infeasibility or unboundedness.

    It uses only points that have been measured anyway, and only when the phase's age or an
    objective has grown by the factor `growth` and η has not fallen by it. A ray is offered if
    the present point does not refute it, and its equations hold to the relative accuracy `screen`.
    """

    def __init__(self, context: Context, *, growth: float = 1.25, screen: float = 1e-4) -> None:
        require(growth >= 1 and screen > 0, "certificates: need growth ≥ 1 and screen > 0")
        self._problem, self._growth, self._screen = context.problem, growth, screen

    @cached_property
    def _size_A(self) -> float:
        return norm(row_norms(self._problem.A))

    def start(self, run: Run) -> None:
        self._last: Iterate | None = None
        self._age, self._objective, self._eta = 0, 0.0, math.inf

    def observe(self, run: Run) -> None:
        now, last = run.latest, self._last
        if now is None or now.point is last or not math.isfinite(now.merit):
            return
        point, residuals, age = now.point, now.residuals, now.iteration - run.entered
        objectives = residuals.objective, residuals.dual_objective
        objective = max(abs(value - self._problem.offset) for value in objectives)
        if age < self._growth * self._age and objective <= self._growth * self._objective:
            return
        converging = residuals.eta * self._growth < self._eta
        self._last, self._age, self._objective, self._eta = point, age, objective, residuals.eta
        if not (last is None or converging or self._offer(run, point - last, point)):
            self._offer(run, point, point)

    def _offer(self, run: Run, ray: Iterate, point: Iterate) -> bool:
        if self._excludes_primal(ray, point) and run.prove(attrs.evolve(ray, X=0 * ray.X)):
            return True
        return self._excludes_dual(ray, point) and run.prove(
            attrs.evolve(self._problem.origin(), X=ray.X)
        )

    def _excludes_primal(self, ray: Iterate, point: Iterate) -> bool:
        """For a true ray, ⟨A*y + Z, X⟩ ≤ 0 throughout the cone, at a positive dual objective."""
        problem, size = self._problem, norm(point.X)
        value = float(problem.b @ ray.y) + problem.limits.support(ray.y_ineq)
        value += problem.sets.support(ray)
        if value <= 0:
            return False
        pulled = problem.adjoint(ray) + ray.Z
        if pulled @ point.X - point.cone_gap * size * norm(pulled) > value / 2:
            return False
        return norm(pulled + ray.S) <= self._screen * (norm(pulled) + value / (1 + size))

    def _excludes_dual(self, ray: Iterate, point: Iterate) -> bool:
        """For a true ray, ⟨A*y + S + Z, X⟩ ≥ 0 for all multipliers, at a negative cost."""
        problem, size = self._problem, norm(ray.X)
        if (descent := -float(problem.C @ ray.X)) <= 0:
            return False
        price = (problem.adjoint(point) + point.S + point.Z) @ ray.X
        if price + point.cone_gap * size * norm(point.S) < -descent / 2:
            return False
        if problem.box and norm(problem.box.multipliers.project(-ray.X)) > self._screen * size:
            return False
        return norm(problem.A @ ray.X) <= self._screen * self._size_A * size
