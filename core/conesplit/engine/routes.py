"""The routes to a solution: on a problem's compact form if a method can take it, and in full."""

from collections.abc import Iterator

import attrs

from conesplit.algebra.space import Space
from conesplit.engine.answer import snapshot
from conesplit.engine.context import Context
from conesplit.engine.record import Measured
from conesplit.engine.result import Result
from conesplit.engine.retry import reconsidered
from conesplit.engine.run import Run
from conesplit.model.deferred import sparse_form
from conesplit.model.problem import Problem
from conesplit.specs.spec import Entry, Spec
from conesplit.support.errors import InputError, require


def follow(
    context: Context, spec: Spec, start: Result | None, phase: str | None
) -> tuple[Run, Measured]:
    """Run each route from where the one before it stalled, and give the last run and its answer."""
    last: tuple[Run, Measured] | None = None
    for route, method in _routes(context, spec, phase):
        if last:
            if not _fits(route):
                break
            run, answer = last
            start = snapshot(run, answer, "stalled") if answer.point.is_finite() else None
            whole = route.form is context.form
            context.note(f"going on with {'full matrices' if whole else 'smaller blocks'}")
        # What was proposed for another form of the problem does not fit this one.
        context.ledger.rays.clear()
        context.ledger.faces.clear()
        run, point = Run(route, method), start.point(route.form) if start else None
        if last:
            run.history += last[0].history
        elif start and start.method == spec.name and phase in run.phases:
            _drop_spent_phases(run, phase)
        last = reconsidered(run, run.execute(point, phase), point)
        if last[0].status != "stalled":
            break
    require(last, f"method {spec.name!r} has no phase for this kind of problem")
    assert last is not None
    return last


def _routes(context: Context, spec: Spec, resumed: str | None) -> Iterator[tuple[Context, Spec]]:
    """The compact phases; the others behind a reduction that takes patterns; the others in full."""
    form, full = context.form, spec
    if any(phase.compact for phase in spec.phases):
        full = attrs.evolve(spec, phases=tuple(p for p in spec.phases if not p.compact))
        # A solve that was cut short after it had left the compact phases does not return to them.
        left = context.ledger.memo and resumed in [phase.name for phase in full.phases]
        phases = [p for p in spec.phases if p.compact and not left and context.holds(p.when)]
        if phases:
            compact = context.problem.compact
            if compact is None:
                raise InputError(
                    f"the phase {phases[0].name!r} needs a PSD block, a linear objective, rows "
                    "with entries and no set; try the method `auto`"
                )
            chosen = tuple(attrs.evolve(phase, when=()) for phase in phases)
            yield (
                attrs.evolve(context, form=compact),
                attrs.evolve(spec, reductions=(), phases=chosen),
            )
    if not full.phases:
        return
    first = [entry for entry in spec.reductions if _takes_patterns(context, entry)]
    if first and isinstance(form, Problem) and (compact := sparse_form(form)):
        route, noted = attrs.evolve(context, form=compact), len(context.ledger.notes)
        remains = route.reduced(first).problem.space.patterns
        del context.ledger.notes[noted:]
        if not remains:
            others = (entry for entry in spec.reductions if entry not in first)
            yield route, attrs.evolve(full, reductions=(*first, *others))
    yield context, full


def _takes_patterns(context: Context, entry: Entry) -> bool:
    return getattr(context.registry.get(entry.kind, entry.use).factory, "takes_patterns", False)


def _fits(context: Context) -> bool:
    try:
        Space(context.problem.cones)
    except InputError as error:
        context.note(f"full matrices are no way out: {error.cause}")
        return False
    return True


def _drop_spent_phases(run: Run, current: str) -> None:
    """A solve in slices does not return to a phase that an earlier slice gave up."""
    if (left := run.ledger.memo.pop("phases", None)) is not None:
        for place, phase in enumerate(run.spec.phases):
            if place not in left and phase.name != current:
                run.phases.pop(phase.name, None)
