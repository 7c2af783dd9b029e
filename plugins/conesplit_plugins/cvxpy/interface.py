"""The class that CVXPY calls."""

import math
import time
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
from cvxpy import settings
from cvxpy.constraints.exponential import ExpCone
from cvxpy.constraints.nonpos import NonNeg
from cvxpy.constraints.power import PowCone3D, PowConeND
from cvxpy.constraints.psd import SvecPSD
from cvxpy.constraints.second_order import SOC
from cvxpy.constraints.zero import Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from conesplit import InputError, Problem, Result, Solver
from conesplit.plugin import Array, Context, is_solution
from conesplit_plugins.cvxpy.diagnosis import diagnosis
from conesplit_plugins.cvxpy.hints import refuse_foreign_options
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
_SYMMETRIC = Zero, NonNeg, SOC, SvecPSD


@attrs.frozen(eq=False)
class _Solve:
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


def _solve(
    data: Mapping[str, Any], options: Mapping[str, Any], last: _Solve | None, **allowed: bool
) -> _Solve:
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
        return _solve(data, options, last, takes_Q=False)  # as some methods do not
    # That the dual has no solution does not say whether the program has a feasible point.
    if translation.is_dual and (
        result.certificate or (sparse and _falls_short(sparse, solver, result))
    ):
        return _solve(data, options, None, dual=False)
    return _Solve(translation, seconds, options, solver, result)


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


class ConeSplit(ConicSolver):
    """The solver to pass as `problem.solve(solver=ConeSplit())`.

    `method` and `options` are those of `conesplit.Solver`. Options may also be given to `solve`,
    where they take precedence; the method may not, since CVXPY has a `method` keyword of its own.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [*_SYMMETRIC, ExpCone, PowCone3D, PowConeND]  # noqa: RUF012
    EXP_CONE_ORDER: Any = (0, 1, 2)
    BOUNDED_VARIABLES = True
    # The lower triangle by columns is the upper one by rows: the packing of `conesplit.PSD`.
    PSD_TRIANGLE_KIND: Any = TriangleKind.LOWER
    PSD_SQRT2_SCALING: Any = True

    def __init__(self, method: Any = "auto", **options: Any) -> None:
        super().__init__()
        self._options = {"method": method, **options}

    def __eq__(self, other: object) -> bool:
        # CVXPY drops its compiled problem and the warm start whenever the solver compares unequal.
        return isinstance(other, ConeSplit) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "CONESPLIT"

    def import_solver(self) -> None:
        """There is nothing left to import."""

    def cite(self, data: Any) -> str:
        return "@misc{conesplit,\n  title = {conesplit: splitting methods for large SDPs}\n}"

    def supports_quad_obj(self) -> bool:
        return True

    def solve_via_data(
        self,
        data: Mapping[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> _Solve:
        options = {**self._options, **(solver_opts or {})}
        options["verbose"] = bool(verbose or options.get("verbose"))
        options.pop("use_quad_obj", None)  # CVXPY's own, which it passes on all the same
        refuse_foreign_options(options)
        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name()) if warm_start else None

        cache[self.name()] = solve = _solve(data, options, last)
        return solve

    def invert(self, solution: _Solve, inverse_data: Any) -> Solution:
        translation, result, status = solution.translation, solution.result, solution.status
        program = translation.program
        statistics: dict[str, Any] = {
            settings.SETUP_TIME: solution.translation_seconds,
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: result.iterations,
            settings.EXTRA_STATS: {"problem": translation.problem, "result": result},
        }
        if result.status != "solved":
            reason = diagnosis(
                result, translation, self._constraints(inverse_data), inverse_data[self.DIMS].nonneg
            )
            statistics[settings.EXTRA_STATS]["reason"] = reason
            if status == settings.SOLVER_ERROR:
                raise SolverError(reason)
            if not result.certificate:
                warnings.warn(reason, stacklevel=2)
        if status not in settings.SOLUTION_PRESENT:
            failure = failure_solution(status, statistics)
            # A ray that holds only on a face is not in the dual cone, so it is no dual value.
            if status == settings.INFEASIBLE and "reducing_y" not in result.certificate:
                ray = translation.refutation(result.certificate)
                failure.dual_vars = self._duals(program, ray, inverse_data)
            return failure
        x, z = translation.solution(result)
        value = program.objective(x) + inverse_data[settings.OFFSET]
        variables = {inverse_data[self.VAR_ID]: x}
        return Solution(status, value, variables, self._duals(program, z, inverse_data), statistics)

    def _duals(self, program: Program, z: Array, inverse_data: Any) -> dict[Any, Any]:
        stated = program.stated(z, inverse_data[self.DIMS].nonneg)
        return get_dual_values(stated, extract_dual_value, self._constraints(inverse_data))

    def _constraints(self, inverse_data: Any) -> list[Any]:
        return [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
