"""Turning a finished run into a `Result`, with its bound and its rounded answer."""

import math
from typing import Any

import numpy as np

from conesplit.engine.result import Result
from conesplit.engine.run import Measured, Run
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.verify.bound import safe_bound
from conesplit.verify.certificates import Certificate


def snapshot(run: Run, measured: Measured, status: str, **more: Any) -> Result:
    """A point of a run as a result."""
    form, point, residuals = run.context.form, measured.point, measured.residuals
    fields: dict[str, Any] = {"X": (point.X,), "variables": point.variables}
    if isinstance(form, Problem):
        fields = {name: form.space.unpack(getattr(point, name)) for name in "XSZ"}
        fields |= {"y": np.concatenate([point.y, point.y_ineq]), "fingerprint": form.fingerprint}
    fields |= {"objective": residuals.objective, "dual_objective": residuals.dual_objective}
    return Result(
        status=status,
        eta=residuals.eta,
        gap=residuals.gap,
        iterations=run.iteration,
        seconds=run.ledger.seconds,
        method=run.spec.name,
        residuals=dict(residuals.terms),
        timings=dict(run.ledger.timings),
        counts=dict(run.ledger.counts),
        notes=tuple(run.ledger.notes),
        history=tuple(run.history),
        sigma=point.sigma,
        phase=run.stage.name,
        **fields | more,
    )


def conclude(run: Run, measured: Measured) -> Result:
    """The result of a run that has stopped."""
    form, more, began = run.context.form, {}, run.ledger.seconds
    if isinstance(form, Problem) and run.certificate:
        more = _refutation(form, run.certificate)
    elif isinstance(form, Problem) and measured.point.is_finite():
        more = _usable(form, measured.point, run.settings.tol)
        run.ledger.timings["rounding"] = run.ledger.seconds - began
    return snapshot(run, measured, str(run.status), **more)


def _refutation(problem: Problem, certificate: Certificate) -> dict[str, Any]:
    ray, infeasible = certificate.ray, certificate.status == "infeasible"
    arrays = {"y": np.concatenate([ray.y, ray.y_ineq])} if infeasible else {}
    for name in "SZ" if infeasible else "X":
        blocks = problem.space.unpack(getattr(ray, name))
        arrays |= {f"{name}{k}": block for k, block in enumerate(blocks)}
    value = problem.reported(math.inf if infeasible else -math.inf)
    return {"certificate": arrays, "objective": value, "dual_objective": value}


def _usable(problem: Problem, point: Iterate, tol: float) -> dict[str, Any]:
    instance, unpack = problem.instance, problem.space.unpack
    if instance is None:
        return {"bound": safe_bound(problem, point)}
    bound = instance.bound(unpack(point.X)) if instance.dual else safe_bound(problem, point)
    bound = None if bound is None else instance.value(bound)
    rounded = instance.round(unpack(point.S if instance.dual else point.X))
    if rounded is None:
        return {"bound": bound}
    cost, proven = float(instance.cost(rounded)), False
    if bound is not None:
        room = bound - cost if problem.maximise != instance.dual else cost - bound
        proven = room < 1 if instance.integral else room <= tol * abs(cost)
    return {"bound": bound, "rounded": rounded, "rounded_objective": cost, "proven_optimal": proven}
