"""The reason for a status, and the next step, in words."""

import math

import numpy as np

from conesplit.algebra.probing import row_lengths
from conesplit.engine.record import Measured
from conesplit.model.form import Form
from conesplit.model.problem import Problem
from conesplit.verify.certificates import Certificate
from conesplit.verify.judge import Judge
from conesplit.verify.standard import Standard

# Data that differ in size by more than this factor are worth a remark.
_SPREAD = 1e6

_STOPS = {
    "iteration_limit": (
        "the iterations ran out",
        "raise max_iterations, or go on from this result as a warm start",
    ),
    "time_limit": (
        "the time ran out",
        "raise time_limit, or go on from this result as a warm start",
    ),
    "interrupted": ("the run was stopped", "go on from this result as a warm start"),
    "stalled": (
        "the method stopped making progress",
        "loosen tol if this point will do, or check that the problem has a strictly feasible point "
        "and attains its optimum",
    ),
}
_TERMS = {
    "primal": "the equalities",
    "inequality": "the inequalities",
    "box": "the bounds",
    "set": "the set",
    "cone": "X's cone",
    "dual": "the dual constraint",
}


def explanation(
    status: str, judge: Judge, standard: Standard, form: Form, answer: Measured
) -> list[str]:
    """Notes on how a run ended: none for a plain `solved`."""
    if status == "solved":
        return [judge.caveat] if judge.caveat else []
    if status not in _STOPS:
        return []
    (reason, step), residuals = _STOPS[status], answer.residuals
    findings = []
    if not math.isfinite(residuals.eta):
        findings.append("the iterates overflowed")
    elif residuals.eta > standard.tol:
        name = max(residuals.terms, key=residuals.terms.__getitem__)
        where = _TERMS.get(name, name.replace("_", " "))
        findings.append(
            f"η is {residuals.eta:.1e}, most of all in {where}, and tol is {standard.tol:g}"
        )
    elif standard.gap_excess(residuals) > 1:
        findings.append(f"the gap is {residuals.gap:.1e}, and gap_tol is {standard.gap_tol:g}")
    else:
        findings.append("η is met, but it hides an error in a part that is small beside the rest")
    if examined := math.isfinite(residuals.eta) and not standard.eta_alone:
        flaws = judge.flaws(answer.point, residuals, standard.tol, standard.gap_tol)
        found = sorted((flaw for flaw in flaws if flaw.excess > 1), reverse=True)
        if any(flaw.lasting for flaw in found):
            found, step = found[:1], "mend that block: see `conesplit.testing.check_block`"
        findings += map(str, found)
    if status == "stalled" and residuals.eta > standard.tol and len(findings) == 1 and examined:
        step = "every constraint holds at its own scale, so change the units or loosen tol"
    if isinstance(form, Problem):
        findings.append(_scaling(form))
    return [f"{status}: {reason}; {'; '.join(findings)}", f"next: {step}"]


def refutation(problem: Problem, certificate: Certificate) -> list[str]:
    """Notes on a proof of infeasibility or unboundedness."""
    if certificate.status == "unbounded":
        return [
            "unbounded: the objective improves for ever along the certificate's X",
            "next: look at the large entries of that X for a missing constraint or a wrong sign",
        ]
    ray = certificate.ray
    weights = {
        "equality": np.abs(ray.y) * problem.row_lengths,
        "inequality": np.abs(ray.y_ineq) * row_lengths(problem.A_ineq),
    }
    rows = [(w[k], f"{name} {k}") for name, w in weights.items() for k in np.argsort(-w)[:3]]
    names = [name for weight, name in sorted(rows, reverse=True)[:3] if weight > 0]
    names += ["the bounds or the set"] if ray.Z.any() else []
    steps = len(certificate.chain)
    weak = f"the certificate's ray holds on the face that its {steps} `reducing_y` confine X to"
    return [
        *([weak] if steps else []),
        f"infeasible: the constraints contradict each other, most of all {', '.join(names)}",
        "next: relax one of those; the certificate's y and Z weigh every constraint in the proof",
    ]


def _scaling(problem: Problem) -> str:
    parts = {"the cost": problem.C, "b": problem.b}
    parts |= (
        {"the rows": np.append(problem.A.data, problem.A_ineq.data)} if problem.has_entries else {}
    )
    sizes = {name: np.abs(x[x != 0]) for name, x in parts.items() if x.any()}
    spans = [
        f"{name} from {x.min():.0e} to {x.max():.0e}"
        for name, x in sizes.items()
        if max(x.max(), 1.0) > _SPREAD * min(x.min(), 1.0)
    ]
    if spans:
        return f"the data look badly scaled ({', '.join(spans)}), so other units may help"
    return "the data do not look badly scaled"
