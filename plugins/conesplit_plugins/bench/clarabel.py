"""The peer Clarabel."""

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem
from conesplit_plugins.bench.forms import ConicForm
from conesplit_plugins.bench.measure import (
    Outcome,
    Terms,
    best_reading,
    judge,
    metered,
    require_room,
    tightening,
    verdict,
)

# What its statuses on the dual form say of the problem.
_CLAIMS = {"Solved": "solved", "DualInfeasible": "infeasible", "PrimalInfeasible": "unbounded"}


def run_clarabel(problem: Problem, terms: Terms) -> Outcome:
    """Clarabel on the dual form, which is the smaller and lets it split a sparse block."""
    import clarabel

    form = ConicForm(problem, "dual", by_columns=True)
    require_room(_clarabel_bytes(form), terms, "a dense block of order n²/2")
    P = sparse.csc_matrix((form.c.size, form.c.size))
    cones = [clarabel.ZeroConeT(form.zero), clarabel.NonnegativeConeT(form.nonneg)]
    cones += [*map(clarabel.SecondOrderConeT, form.soc), *map(clarabel.PSDTriangleConeT, form.psd)]

    def attempt(eps: float) -> Outcome:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, terms.time_limit
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = eps
        with metered(terms.time_limit) as cost:
            answer = clarabel.DefaultSolver(P, form.c, form.A, form.b, cones, settings).solve()
        points = form.readings(*map(np.array, (answer.x, answer.z, answer.s)))
        said = verdict(_CLAIMS.get(str(answer.status).removeprefix("Almost")), terms)
        return judge(best_reading(problem, points), cost, answer.iterations, terms, said, eps=eps)

    return tightening(attempt, terms)


def _clarabel_bytes(form: ConicForm) -> float:
    """A floor: a block of d entries that is too full to split takes about 50 d² bytes."""
    used = (np.bincount(form.A.indices, minlength=form.b.size) > 0) | (form.b != 0)
    total, end = 0.0, used.size
    for size in (PSD(order).dimension for order in reversed(form.psd)):
        total += 40 * size**2 if used[end - size : end].mean() > 0.5 else 0.0
        end -= size
    return total
