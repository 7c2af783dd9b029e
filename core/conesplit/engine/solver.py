"""The Python entry points: solve once, or again and again as the data change."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from conesplit.algebra.box import Box
from conesplit.engine.answer import conclude
from conesplit.engine.context import Context, Ledger
from conesplit.engine.result import UNFINISHED, Result
from conesplit.engine.routes import follow
from conesplit.engine.run import Run
from conesplit.engine.settings import Settings
from conesplit.engine.storage import load_result, save_result
from conesplit.model.actions import pack_quadratic
from conesplit.model.form import Form
from conesplit.model.instance import Instance
from conesplit.model.packing import pack_bounds, pack_matrix
from conesplit.model.problem import Problem, conic
from conesplit.model.sdp import numeric_data, restated_b, stacked
from conesplit.specs.options import check_options
from conesplit.specs.registry import Registry, installed
from conesplit.specs.spec import Method, load_spec
from conesplit.support.errors import InputError, require
from conesplit.support.files import require_writable

Start = Result | str | PathLike[str] | None
_FEASIBILITY_ITERATIONS = 2000


class Solver:
    """A problem and a method that keep their scaling, factorisations and iterate between solves.

    `overrides` are the command's `--set` values; other keywords are `Settings`.
    """

    def __init__(
        self,
        problem: Form | Instance,
        method: Method = "auto",
        *,
        overrides: Mapping[str, Any] | None = None,
        registry: Registry | None = None,
        **settings: Any,
    ) -> None:
        require(isinstance(problem, Form | Instance), f"cannot solve a {type(problem).__name__}")
        self.problem: Form = problem.relax() if isinstance(problem, Instance) else problem
        require(isinstance(registry, Registry | None), "registry must be a Registry")
        require(isinstance(overrides, Mapping | None), "overrides must be a mapping")
        self.registry = registry or installed()
        self.spec = load_spec(method, overrides, self.registry)
        self.settings = Settings(**check_options(Settings, settings, "solve"))
        self._cache: dict[tuple[str, bytes], Any] = {}
        self._last: Result | None = None
        self._has_run = False

    def update(
        self,
        *,
        C: Any = None,
        b: Any = None,
        Q: Any = None,
        G: Any = None,
        g: Any = None,
        **bounds: Any,
    ) -> None:
        """Change C, b, Q, G, g, `lower`, `upper`, `ineq_lower` or `ineq_upper`, given as to `sdp`.

        The instance is dropped, since its rounding is for the old data, and so is declared
        structure once the constraints change.
        """
        old = conic(self.problem, "`update`")
        for name, value in ("G", G), ("g", g):
            require(value is None or name in old.objective.data, "G and g are for least squares")
        with numeric_data():
            changes = _new_bounds(old, **check_options(_new_bounds, bounds, "update"))
            if b is not None:
                changes["b"] = restated_b(b, old.b.size)
            if g is not None:
                changes["g"] = np.atleast_1d(stacked(g))
            if C is not None:
                changes["C"] = (-1 if old.maximise else 1) * pack_matrix(old.space, C, "C")
            if Q is not None:
                changes["Q"] = (-1 if old.maximise else 1) * pack_quadratic(old.space, Q)
            if G is not None:
                changes["G"] = pack_matrix(old.space, G, "G")
        self.problem = old.replace(**changes)

    def solve(self, warm_start: Start = None) -> Result:
        """Solve from `warm_start` or the last answer; the first time, from any checkpoint."""
        ledger, checkpoint = Ledger(cache=self._cache), self.settings.checkpoint
        start, phase = self._last, None
        if warm_start is not None:
            require(
                isinstance(warm_start, Result | str | PathLike),
                f"warm_start must be a Result or its file, not {type(warm_start).__name__}",
            )
            start = warm_start if isinstance(warm_start, Result) else self._stored(warm_start)
        if checkpoint is not None:
            require_writable(checkpoint)
            if not self._has_run and Path(checkpoint).exists():
                start = self._stored(checkpoint)
                ledger.iteration, phase = start.iterations, start.phase
                ledger.notes.append((start.iterations, "resumed from the checkpoint"))
        if start and start.status in UNFINISHED and self.problem.has_fingerprint(start.fingerprint):
            ledger.memo, phase = dict(start.memo), start.phase
        # A diverging method overflows; the run reports that as `stalled`.
        with ledger.resources, np.errstate(over="ignore", invalid="ignore"):
            context = Context(self.problem, self.settings, self.registry, self.spec, ledger)
            run, answer = follow(context, self.spec, start, phase)
            if run.status == "unbounded":
                _seek_feasible_point(run)
            result = conclude(run, answer)
        self._last, self._has_run = None if result.certificate else result, True
        if checkpoint is not None:
            try:
                save_result(result, checkpoint, compact=True)
            except (InputError, OSError) as error:
                warnings.warn(f"the checkpoint could not be saved: {error}", stacklevel=2)
        return result

    def _stored(self, path: str | PathLike[str]) -> Result:
        result = load_result(path)
        if not self.problem.has_fingerprint(result.fingerprint):
            raise InputError("was saved for another problem", path)
        return result


def _seek_feasible_point(run: Run) -> None:
    """A ray proves a problem unbounded only if it is feasible, so solve it once without a cost."""
    problem, limit = run.context.problem, run.iteration + _FEASIBILITY_ITERATIONS
    quiet = attrs.evolve(
        run.settings, verbose=False, callback=None, checkpoint=None, max_iterations=limit
    )
    run.context.note("found an improving ray; looking for a feasible point")
    search = Run(
        attrs.evolve(run.context, form=problem.replace(C=0 * problem.C), settings=quiet), run.spec
    )
    search.execute(None)
    if search.status == "infeasible":
        run.certificate = search.certificate
    elif search.status != "solved":
        run.context.note("no feasible point was found: the problem is unbounded if it has one")


def _new_bounds(
    old: Problem,
    *,
    lower: Any = None,
    upper: Any = None,
    ineq_lower: Any = None,
    ineq_upper: Any = None,
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if lower is not None or upper is not None:
        free = Box.unbounded(old.space.dimension)
        kept, given = old.box or free, pack_bounds(old.space, lower, upper) or free
        changes["box"] = Box(
            (kept if lower is None else given).lower, (kept if upper is None else given).upper
        )
    if ineq_lower is not None or ineq_upper is not None:
        pairs = (ineq_lower, old.limits.lower), (ineq_upper, old.limits.upper)
        sides = [kept if new is None else stacked(new) for new, kept in pairs]
        size = old.limits.lower.size
        changes["limits"] = Box(*(np.full(size, x) if np.isscalar(x) else x for x in sides))
    return changes


def solve(
    problem: Form | Instance, method: Method = "auto", *, warm_start: Start = None, **options: Any
) -> Result:
    """Solve a problem. `options` are those of `Solver`: `overrides`, `registry` and `Settings`."""
    return Solver(problem, method, **options).solve(warm_start)
