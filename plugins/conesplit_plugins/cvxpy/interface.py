"""The class that CVXPY calls."""

import warnings
from collections.abc import Mapping
from typing import Any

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

from conesplit.plugin import Array
from conesplit_plugins.cvxpy.diagnosis import diagnosis
from conesplit_plugins.cvxpy.hints import refuse_foreign_options
from conesplit_plugins.cvxpy.program import Program
from conesplit_plugins.cvxpy.solving import Outcome, solve_program

_SYMMETRIC = Zero, NonNeg, SOC, SvecPSD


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
    ) -> Outcome:
        options = {**self._options, **(solver_opts or {})}
        options["verbose"] = bool(verbose or options.get("verbose"))
        options.pop("use_quad_obj", None)  # CVXPY's own, which it passes on all the same
        refuse_foreign_options(options)
        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name()) if warm_start else None

        cache[self.name()] = solve = solve_program(data, options, last)
        return solve

    def invert(self, solution: Outcome, inverse_data: Any) -> Solution:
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
