"""Improving a rounded answer, for a share of the work that the solve took.

Work is counted in flops of a dense product, from iterations and sizes, so that a run repeats.
"""

from conesplit.algebra.cones import PSD
from conesplit.algebra.space import Space
from conesplit.engine.record import Measured
from conesplit.engine.run import Run
from conesplit.verify.appraisal import Appraisal, graded, sense

# An iteration costs the interpreter this much, and so much for each coordinate.
_CALLS, _PASSES = 1e7, 1200.0
# A warm-started projection costs this share of a decomposition, and a CG step of an iteration.
_WARM_SHARE, _CG_SHARE = 0.2, 0.25
# A verification decomposes X and S.
_VERIFICATION = 2


def searched(run: Run, answer: Measured, rounded: Appraisal) -> Appraisal:
    """The appraisal of the best answer that the instance's local search finds."""
    if rounded.rounded is None or not run.settings.search or _is_final(run, rounded):
        return rounded
    problem, best = run.context.problem, rounded
    assert problem.instance is not None
    instance, point = problem.instance, answer.point
    blocks = problem.blocks(point.S) if instance.dual else problem.blocks(point.X, point.factors)
    sign, work = sense(problem, instance), run.settings.search * solve_work(run)
    for found in instance.improve(rounded.rounded, blocks, work):
        new = graded(instance, sign, rounded.bound, found, run.standard.tol)
        if sign * _cost(new) < sign * _cost(best):
            best = best._replace(
                rounded=found,
                rounded_objective=new.rounded_objective,
                proven_optimal=new.proven_optimal,
                doubt=new.doubt,
            )
        if _is_final(run, best):
            break
    return best


def solve_work(run: Run) -> float:
    """A low estimate: each iteration as one of splitting, and whatever steps have counted."""
    ledger, space = run.ledger, run.stage.context.problem.space
    iteration = _CALLS + _PASSES * space.dimension + _WARM_SHARE * _decomposition(space)
    checks = _VERIFICATION * ledger.counts["verifications"]
    iterations = ledger.iteration + _CG_SHARE * ledger.counts["CG steps"]
    return iterations * iteration + checks * _decomposition(run.context.problem.space) + ledger.work


def _decomposition(space: Space) -> float:
    orders = [(len(where), cone.size) for cone, where in space.groups if isinstance(cone, PSD)]
    return sum(count * n * n * (4000.0 + 5 * n) for count, n in orders)


def _is_final(run: Run, appraisal: Appraisal) -> bool:
    stopped = run.status == "interrupted" or run.context.expired()
    return stopped or appraisal.proven_optimal or bool(appraisal.doubt)


def _cost(appraisal: Appraisal) -> float:
    assert appraisal.rounded_objective is not None
    return appraisal.rounded_objective
