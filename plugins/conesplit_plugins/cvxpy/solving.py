"""Solving CVXPY's data in their best form, from what the last solve has left."""

import math
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
from cvxpy import settings

from conesplit import InputError, Problem, Result, Solver
from conesplit.plugin import Context, is_solution
from conesplit_plugins.cvxpy.program import Program
from conesplit_plugins.cvxpy.restated import Restated
from conesplit_plugins.cvxpy.sparsity import sparse_form
from conesplit_plugins.cvxpy.translation import Translation, translate
from conesplit_plugins.cvxpy.units import balanced

_STATUSES = {
    "solved": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "iteration_limit": settings.USER_LIMIT,
    "time_limit": settings.USER_LIMIT,
    "interrupted": settings.USER_LIMIT,
}
# A stalled run is worth returning if it would be `solved` at tolerances this many times looser.
_NEARLY = 100


@attrs.frozen(eq=False)
class Outcome:
    """One call's outcome, which CVXPY keeps for the next."""

    translation: Translation | Restated
    translation_seconds: float
    options: Mapping[str, Any]
    solver: Solver
    result: Result

    def __reduce__(self) -> tuple[Any, ...]:
        # Factorisations cannot be pickled, so a copy of the model has None here, and starts cold.
        return type(None), ()

    @cached_property
    def status(self) -> str:
        result, asked, problem = self.result, self.solver.settings, self.translation.problem
        if result.status in _STATUSES:
            return _STATUSES[result.status]
        nearly = math.isfinite(result.eta) and is_solution(
            problem, result.point(problem), _NEARLY * asked.tol, _NEARLY * asked.allowed_gap
        )
        return settings.OPTIMAL_INACCURATE if nearly else settings.SOLVER_ERROR

    def solver_for(self, problem: Problem, options: Mapping[str, Any]) -> Solver | None:
        """This solver, turned to a new problem, if its factorisations still serve."""
        old = self.translation.problem
        if not (options == self.options and _same_shape(old, problem)):
            return None
        if (old.A != problem.A).nnz or (old.A_ineq != problem.A_ineq).nnz:
            return None
        self.solver.problem = problem
        return self.solver

    def start_for(self, problem: Problem) -> Result | None:
        """This result, if it is a point of the right shape."""
        usable = self.status in settings.SOLUTION_PRESENT
        return self.result if usable and _same_shape(self.translation.problem, problem) else None


def solve_program(
    data: Mapping[str, Any], options: Mapping[str, Any], last: Outcome | None, **allowed: bool
) -> Outcome:
    """Solve the best form of a program, or a plainer one where that will not do."""
    began = time.perf_counter()
    stated = translate(Program.from_data(data), **allowed)
    sparse = sparse_form(stated) if allowed.get("dual", True) else None
    translation = sparse or balanced(stated)
    seconds, problem = time.perf_counter() - began, translation.problem
    solver = (last and last.solver_for(problem, options)) or Solver(problem, **options)
    try:
        result = solver.solve(last.start_for(problem) if last else None)
    except InputError:
        if not Context(problem).holds(["quadratic"]):
            raise
        return solve_program(data, options, last, takes_Q=False)  # as some methods do not
    # That the dual has no solution does not say whether the program has a feasible point.
    if translation.is_dual and (
        result.certificate or (sparse and _falls_short(sparse, solver, result))
    ):
        return solve_program(data, options, None, dual=False)
    return Outcome(translation, seconds, options, solver, result)


def _falls_short(dual: Restated, solver: Solver, result: Result) -> bool:
    """Whether a matrix inequality as it was stated may do better than its dual has.

    Full matrices may have solved the dual on a face, off which the inequality need not hold.
    """
    if result.status != "solved" or any(R is not None for R in result.factors):
        return result.status == "stalled"
    stated, asked = dual.translation.problem, solver.settings
    return not is_solution(stated, dual.point(result), asked.tol, asked.allowed_gap)


def _same_shape(old: Problem, new: Problem) -> bool:
    shapes = [(p.cones, p.A.shape, p.A_ineq.shape) for p in (old, new)]
    return shapes[0] == shapes[1]
