"""Going back to the whole problem, when a run on a part of it leaves something to be desired."""

import attrs

from conesplit.engine.record import Measured
from conesplit.engine.run import Run
from conesplit.engine.settings import Settings
from conesplit.model.iterate import Iterate

# The search for a better dual may take this many iterations, and twice those of the last phase.
_DUAL_ITERATIONS = 100


def reconsidered(run: Run, answer: Measured, start: Iterate | None) -> tuple[Run, Measured]:
    """The run and the answer to report, after a second run if a face or a guess held one back."""
    if (run.on_face or run.stage.context.guessed) and run.status == "stalled":
        run.context.note("starting again on the whole cone")
        run.ledger.may_guess = False
        again, other = _on_whole_cone(run, run.settings, start)
        return again, other if again.status == "solved" or other.merit < answer.merit else answer
    if run.on_face and run.status == "solved" and run.has_caveat:
        return _with_whole_dual(run, answer, start)
    return run, answer


def _with_whole_dual(run: Run, answer: Measured, start: Iterate | None) -> tuple[Run, Measured]:
    """Prefer a solution with S in the whole dual cone, if one of the same value is soon found."""
    run.context.note("looking for a dual solution on the whole cone")
    noted = len(run.ledger.notes)
    further = 2 * (run.iteration - run.entered) + _DUAL_ITERATIONS
    limit = min(run.iteration + further, run.settings.max_iterations)
    settings = attrs.evolve(run.settings, checkpoint=None, max_iterations=limit)
    again, other = _on_whole_cone(run, settings, start)
    values = answer.residuals.objective, other.residuals.objective
    allowed = run.standard.gap_tol * abs(values[0]) + run.standard.tol
    if again.status == "solved" and abs(values[0] - values[1]) <= allowed:
        return again, other
    del run.ledger.notes[noted:]
    return run, answer


def _on_whole_cone(run: Run, settings: Settings, start: Iterate | None) -> tuple[Run, Measured]:
    run.ledger.may_use_faces, run.ledger.memo = False, {}
    again = Run(attrs.evolve(run.context, settings=settings), run.spec)
    again.history += run.history
    return again, again.execute(start)
