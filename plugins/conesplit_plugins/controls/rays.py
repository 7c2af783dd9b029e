"""Watching a run for the ray along which an infeasible or unbounded problem drives it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs

from conesplit.plugin import Context, Iterate, Measured, Run, norm, require, row_norms
from conesplit_plugins.controls.polish import can_polish, polish

# Before this many iterations the point says little of how large a solution would be.
_EARLIEST = 20
_TINY = 1e-300


class _Suspect(NamedTuple):
    """A ray, whether it passes the screen, and how many times the point's size it excludes."""

    ray: Iterate
    accurate: bool
    reach: float


class Certificates:
    """Offers the driver the iterate, and its change, as proofs of infeasibility or unboundedness.

    It uses only points that have been measured anyway, and only when the phase's age or an
    objective has grown by the factor `growth` and η has not fallen by it. A ray is offered if
    the present point does not refute it, and its equations hold to the relative accuracy `screen`.
    One that is rougher, but already excludes every point as small as the present one, is polished,
    for at most `effort` times as many steps as the phase has taken.
    """

    def __init__(
        self, context: Context, *, growth: float = 1.25, screen: float = 1e-4, effort: float = 0.5
    ) -> None:
        require(effort >= 0, "certificates: effort must not be negative")
        require(growth >= 1 and screen > 0, "certificates: need growth ≥ 1 and screen > 0")
        self._problem, self._growth, self._screen = context.problem, growth, screen
        self._effort = effort

    @cached_property
    def _size_A(self) -> float:
        return norm(row_norms(self._problem.A))

    def start(self, run: Run) -> None:
        self._last: Measured | None = None
        self._age, self._objective, self._eta = 0, 0.0, math.inf
        self._polished = 0

    def observe(self, run: Run) -> None:
        self._seek(run)
        if run.ledger.needs_full_matrices and self._problem.space.patterns and not run.status:
            run.context.note("stalled: there seems to be no solution, which a factor cannot prove")
            run.stop("stalled")

    def _seek(self, run: Run) -> None:
        now, last = run.latest, self._last
        if now is None or now is last or not math.isfinite(now.merit):
            return
        residuals, age = now.residuals, now.iteration - run.entered
        objectives = residuals.objective, residuals.dual_objective
        objective = max(abs(value - self._problem.offset) for value in objectives)
        if age < self._growth * self._age and objective <= self._growth * self._objective:
            return
        converging = residuals.eta * self._growth < self._eta
        self._last, self._age, self._objective, self._eta = now, age, objective, residuals.eta
        if last is None or converging:
            return
        point = now.point
        suspects = [*self._suspects(point - last.point, point), *self._suspects(point, point)]
        if any(suspect.accurate and self._proves(run, suspect.ray) for suspect in suspects):
            return
        best = max(suspects, key=lambda suspect: suspect.reach, default=None)
        if best and best.reach > 1 and age >= max(2 * self._polished, _EARLIEST):
            self._polished = age
            self._polish(run.stage.context, best.ray, point, int(self._effort * age))

    def _proves(self, run: Run, ray: Iterate) -> bool:
        """A ray that a reduction has still to complete is sent back through the reductions."""
        context = run.stage.context
        if any(hasattr(reduction, "recover_ray") for reduction in context.reductions):
            ray = context.recover_ray(self._reduced(context, ray))
        return run.prove(ray)

    def _reduced(self, context: Context, ray: Iterate) -> Iterate:
        return context.forward(ray) - context.forward(self._problem.origin())

    def _polish(self, context: Context, ray: Iterate, point: Iterate, steps: int) -> None:
        if steps and can_polish(context):
            reduced, here = self._reduced(context, ray), context.forward(point)
            size = norm(here.S if context.problem.C @ reduced.X < 0 else here.X)
            if polished := polish(context, reduced, steps, size):
                context.propose_ray(polished)

    def _suspects(self, ray: Iterate, point: Iterate) -> Iterator[_Suspect]:
        yield from self._against_primal(ray, point)
        yield from self._against_dual(ray, point)

    def _against_primal(self, ray: Iterate, point: Iterate) -> Iterator[_Suspect]:
        """For a true ray, ⟨A*y + Z, X⟩ ≤ 0 throughout the cone, at a positive dual objective."""
        problem, size = self._problem, norm(point.X)
        value = float(problem.b @ ray.y) + problem.limits.support(ray.y_ineq)
        value += problem.sets.support(ray)
        if value <= 0:
            return
        pulled = problem.adjoint(ray) + ray.Z
        if pulled @ point.X - point.cone_gap * size * norm(pulled) > value / 2:
            return
        error = norm(pulled + ray.S)
        accurate = error <= self._screen * (norm(pulled) + value / (1 + size))
        yield _Suspect(attrs.evolve(ray, X=0 * ray.X), accurate, value / max(error * size, _TINY))

    def _against_dual(self, ray: Iterate, point: Iterate) -> Iterator[_Suspect]:
        """For a true ray, ⟨A*y + S + Z, X⟩ ≥ 0 for all multipliers, at a negative cost."""
        problem, size = self._problem, norm(ray.X)
        if (descent := -float(problem.C @ ray.X)) <= 0:
            return
        price = (problem.adjoint(point) + point.S + point.Z) @ ray.X
        if price + point.cone_gap * size * norm(point.S) < -descent / 2:
            return
        escape = norm(problem.box.multipliers.project(-ray.X)) if problem.box else 0.0
        misfit = norm(problem.A @ ray.X)
        accurate = escape <= self._screen * size and misfit <= self._screen * self._size_A * size
        error = misfit * norm(point.y) + escape * norm(point.Z)
        direction = attrs.evolve(problem.origin(), X=ray.X, variables=ray.variables)
        yield _Suspect(direction, accurate, descent / max(error, _TINY))
