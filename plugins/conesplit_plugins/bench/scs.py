"""SCS at its best: the faster of its two forms, at the loosest tolerance that reaches η.

The time recorded is that of one cold run, set-up included, with every other setting at its default.
The form and the tolerance (`eps_abs` = `eps_rel`) are found by a search that is not counted:

1. A *descent* goes down the ladder 1000, 300, 100, 30, … 0.001 times η. Each rung goes on from the
   last one's iterate, and the descent ends at the first whose output meets η.
2. Both forms get a descent of a sixtieth of the time limit. The one that finishes sooner, or else
   gets further, is tried first.
3. That form's descent gets the time limit. So does the other's, or 1.25 times the first's time if
   that finished. A form whose descent does not finish is dropped.
4. The rung found is run cold. If that misses η, the next tighter one is, and so on; if it meets η
   with enough to spare for the next looser one, that is tried as well.
5. The slower form is run cold too, unless its descent took over 1.25 times the faster one's run.

By its own rule there is no search: each form gets one cold run at η, and the faster counts.

η is taken at the most favourable reading of the output: see `ConicForm.readings`.
"""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import scs

from conesplit import Problem
from conesplit_plugins.bench.forms import FORMS, ConicForm
from conesplit_plugins.bench.measure import (
    ANSWERS,
    Cost,
    Outcome,
    Terms,
    best_reading,
    judge,
    metered,
    verdict,
)

_LADDER = (1000, 300, 100, 30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_PROBE = 1 / 60
# A descent is not quite a cold run, so neither its time nor the η it predicts is held too tightly.
_MARGIN = 1.25
# What its status codes say of the problem, for each form.
_CLAIMS = {
    "primal": {scs.SOLVED: "solved", scs.INFEASIBLE: "infeasible", scs.UNBOUNDED: "unbounded"},
    "dual": {scs.SOLVED: "solved", scs.INFEASIBLE: "unbounded", scs.UNBOUNDED: "infeasible"},
}


def run(problem: Problem, terms: Terms) -> Outcome:
    outcomes: list[Outcome] = []
    if terms.own_rule:
        for name in reversed(FORMS):  # the dual form is how SCS is usually given an SDPA file
            session = _Session(
                ConicForm(problem, name), terms, _allowance(outcomes, terms.time_limit)
            )
            outcomes.append(session.solve(_LADDER.index(1)))
        return min(outcomes, key=_rank)
    for form, rung, descent in _descents(problem, terms):
        allowed = _allowance(outcomes, terms.time_limit)
        if descent.status != "solved":
            outcomes.append(descent)
        elif _rank(descent) <= (False, allowed):
            outcomes.append(_timed(form, terms, rung, allowed))
    return min(outcomes, key=_rank)


def _descents(problem: Problem, terms: Terms) -> list[tuple[ConicForm, int, Outcome]]:
    """Each form with the rung at which its descent ended and how, the more promising first."""
    forms, probe = [ConicForm(problem, name) for name in FORMS], _PROBE * terms.time_limit
    probes = [(form, *_descend(form, terms, probe)) for form in forms]
    found: list[tuple[ConicForm, int, Outcome]] = []
    for form, rung, outcome in sorted(probes, key=lambda entry: _rank(entry[2])):
        allowed = _allowance([entry[2] for entry in found], terms.time_limit)
        if outcome.status == "time_limit" and allowed > probe:
            rung, outcome = _descend(form, terms, allowed)
        found.append((form, rung, outcome))
    return sorted(found, key=lambda entry: _rank(entry[2]))


def _allowance(rivals: Iterable[Outcome], limit: float) -> float:
    """The time within which a run could still matter."""
    times = [_MARGIN * r.seconds for r in rivals if r.status in ANSWERS and r.seconds]
    return min([limit, *times])


def _rank(outcome: Outcome) -> tuple[bool, float]:
    """Answered before unanswered; the former by time and the latter by η."""
    figure = outcome.seconds if outcome.status in ANSWERS else outcome.eta
    return outcome.status not in ANSWERS, math.inf if figure is None else figure


class _Session:
    """One set-up of SCS, whose solves add up."""

    def __init__(self, form: ConicForm, terms: Terms, allowed: float) -> None:
        self._form, self._terms = form, attrs.evolve(terms, time_limit=allowed)
        self._patience, self._cost, self._iterations = 2 * terms.time_limit, Cost(), 0
        self._solver: Any = None

    def solve(self, rung: int) -> Outcome:
        form, terms = self._form, self._terms
        eps, warm = float(f"{_LADDER[rung] * terms.tol:.6g}"), self._solver is not None
        left = terms.time_limit - self._cost.seconds
        settings = {"eps_abs": eps, "eps_rel": eps, "time_limit_secs": left}
        data = {"A": form.A, "b": form.b, "c": form.c}
        cones = {"z": form.zero, "l": form.nonneg, "q": form.soc, "s": form.psd}
        with metered(self._patience) as cost:
            if warm:
                self._solver.update(**settings)
            else:
                try:
                    self._solver = scs.SCS(data, cones, verbose=False, max_iters=10**9, **settings)
                except ValueError as error:  # The other form may still fit.
                    status = "out_of_memory" if "allocation" in str(error) else "unsupported"
                    return Outcome(status, details={"reason": str(error)})
            answer = self._solver.solve(warm_start=warm)
        self._cost = attrs.evolve(cost, seconds=self._cost.seconds + cost.seconds)
        self._iterations += answer["info"]["iter"]
        residuals = best_reading(form.problem, form.readings(*(answer[name] for name in "xys")))
        said = verdict(_CLAIMS[form.name].get(answer["info"]["status_val"]), terms)
        if said in ("infeasible", "unbounded") and eps > terms.tol:
            said = "inaccurate"  # a loose rung is no place to give up
        return judge(residuals, self._cost, self._iterations, terms, said, form=form.name, eps=eps)


def _descend(form: ConicForm, terms: Terms, allowed: float) -> tuple[int, Outcome]:
    """The rung at which a descent ends, and how."""
    session = _Session(form, terms, allowed)
    for rung in range(len(_LADDER)):
        outcome = session.solve(rung)
        if outcome.status != "inaccurate":
            break
    return rung, outcome


def _timed(form: ConicForm, terms: Terms, rung: int, allowed: float) -> Outcome:
    """The cold run at the loosest rung, near the given one, that meets η."""

    def cold(rung: int) -> Outcome:
        return _Session(form, terms, allowed).solve(rung)

    outcome = cold(rung)
    if outcome.status == "inaccurate":
        while outcome.status == "inaccurate" and rung + 1 < len(_LADDER):
            outcome = cold(rung := rung + 1)
        return outcome
    while outcome.status == "solved" and rung > 0:
        predicted = (outcome.eta or 0.0) * _LADDER[rung - 1] / _LADDER[rung]
        if predicted > _MARGIN * terms.tol or (looser := cold(rung - 1)).status != "solved":
            break
        rung, outcome = rung - 1, looser
    return outcome
