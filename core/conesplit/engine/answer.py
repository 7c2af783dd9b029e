"""Turning a finished run into a `Result`, with its bound and its rounded answer."""

import math
from typing import Any

import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.engine.explanation import refutation
from conesplit.engine.record import Measured
from conesplit.engine.result import UNFINISHED, Result
from conesplit.engine.run import Run
from conesplit.engine.search import searched
from conesplit.model.problem import Problem
from conesplit.verify.certificates import Certificate


def snapshot(run: Run, measured: Measured, status: str, **more: Any) -> Result:
    """A point of a run as a result."""
    form, point, residuals = run.context.form, measured.point, measured.residuals
    fields: dict[str, Any] = form.unpack(point)._asdict()
    fields |= {"objective": residuals.objective, "dual_objective": residuals.dual_objective}
    if status in UNFINISHED:
        fields["memo"] = run.stage.memo()
        fields["memo"]["phases"] = np.flatnonzero([p.name in run.phases for p in run.spec.phases])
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
        fingerprint=form.fingerprint,
        **fields | more,
    )


def conclude(run: Run, measured: Measured) -> Result:
    """The result of a run that has stopped."""
    more, began = {}, run.ledger.seconds
    if certificate := run.certificate:
        more = _refutation(run.context.problem, certificate)
        notes = refutation(run.context.problem, certificate)
    else:
        notes = run.explain(measured)
        if measured.point.is_finite():
            more = searched(run, measured, run.appraise(measured))._asdict()
            notes += filter(None, [more.pop("doubt")])
            if failure := more["failure_probability"]:
                notes.append(
                    "a factor of S would not fit, so its negative part is bounded by Lanczos's "
                    f"method from a random start, which errs with probability at most {failure:.0e}"
                )
            run.ledger.timings["rounding"] = run.ledger.seconds - began
    for note in notes:
        run.context.note(note)
    return snapshot(run, measured, str(run.status), **more)


def _refutation(problem: Problem, certificate: Certificate) -> dict[str, Any]:
    ray, infeasible = certificate.ray, certificate.status == "infeasible"
    arrays = {"y": np.concatenate([ray.y, ray.y_ineq])} if infeasible else {}
    arrays |= ray.variables
    for name in "SZ" if infeasible else "X":
        blocks = problem.space.unpack(getattr(ray, name))
        arrays |= {f"{name}{k}": block for k, block in enumerate(blocks)}
    if certificate.chain:
        arrays |= _chain(problem, np.array(certificate.chain))
    value = problem.reported(math.inf if infeasible else -math.inf)
    return {"certificate": arrays, "objective": value, "dual_objective": value}


def _chain(problem: Problem, multipliers: Array) -> dict[str, Array]:
    """The reducing multipliers, with the steps along the first axis. Z is left out if it is 0."""
    y, bounds = np.split(multipliers, [problem.b.size + problem.A_ineq.shape[0]], axis=1)
    if not (problem.box and bounds.any()):
        return {"reducing_y": y}
    Z = np.zeros((len(y), problem.space.dimension))
    Z[:, problem.box.bounded] = bounds
    blocks = zip(*map(problem.space.unpack, Z), strict=True)
    return {"reducing_y": y} | {f"reducing_Z{k}": np.array(Zk) for k, Zk in enumerate(blocks)}
