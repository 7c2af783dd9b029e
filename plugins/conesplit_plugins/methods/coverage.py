"""Which theorem covers a phase as it runs, and what in the spec leaves its assumptions."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence

from conesplit import Registry
from conesplit.plugin import Entry, Spec
from conesplit_plugins.methods.variants import variants, walk

# These controls only watch a run, end a phase, or act a bounded number of times.
_HARMLESS = {
    "certificates",
    "checkpoint",
    "forecast",
    "hand-over",
    "initial-theta",
    "interior-point-forecast",
    "limits",
    "off-face",
    "low-rank-budget",
    "progress",
    "stall",
    "stop",
    "switch",
    "threads",
}
# The steps that choose the block of the cone for themselves.
_OWN_CONE = {
    "proximal-gradient": "cone",
    "semi-proximal-sweep": "cone",
    "standard-extragradient": "cone-box",
}


def coverage(spec: Spec, name: str, registry: Registry) -> str:
    """The theorems that cover a phase however its conditions turn out, with any reservations."""
    phase = next(phase for phase in spec.phases if phase.name == name)
    reductions = (*spec.reductions, *phase.reductions)
    # A phase's own reductions come between its conditions and those of its steps.
    outcomes = list(variants(phase.steps, () if phase.reductions else phase.when))
    cited = [_citations(steps, reductions, registry) for _, steps in outcomes]
    if not any(cited):
        return "no known theorem covers these steps."
    if not all(cited):
        conditions, _ = outcomes[cited.index([])]
        return f"no known theorem covers these steps when {' and '.join(conditions)}."
    citations = "; ".join(dict.fromkeys(text for texts in cited for text in texts))
    departures = map(_departure, _controls(spec.controls, phase.controls))
    reasons = [*filter(None, departures), *_inexact(phase.steps, spec.blocks)]
    if not reasons:
        return f"covered by {citations}"
    reservations = "; ".join(dict.fromkeys(reasons))
    return f"the steps alone are covered by {citations}. The run is not: {reservations}."


def _citations(
    steps: Sequence[Entry], reductions: Sequence[Entry], registry: Registry
) -> list[str]:
    citations = []
    for theorem in (component.factory for component in registry.components("theorem")):
        asks = "reductions" in inspect.signature(theorem).parameters
        citations.append(theorem(steps, reductions=reductions) if asks else theorem(steps))
    return list(filter(None, citations))


def _controls(of_spec: Sequence[Entry], of_phase: Sequence[Entry]) -> list[Entry]:
    """The controls that may be at work: one of a phase's takes the place of the spec's."""
    own = [control for control in of_phase if control.enabled]
    replaced = {control.use for control in own if not control.when}
    return [c for c in of_spec if c.enabled and c.use not in replaced] + own


def _departure(control: Entry) -> str | None:
    """How a control leaves a theorem for a fixed penalty and unaltered iterates, if it does."""
    use, options = control.use, control.options
    if use == "anderson":
        return "anderson extrapolates the iterates"
    if use == "balance-penalty":
        return None if options["changes"] is not None else f"{use} may change σ without end"
    if use == "grow-penalty":
        # A σ that only rises stops at its ceiling.
        settles = options["excess"] == math.inf or options["factor"] == 1
        return None if settles else f"{use} may raise and lower σ without end"
    if use == "balance-theta":
        return f"{use} may change θ without end"
    return None if use in _HARMLESS else f"what {use} does to the iterates is unknown"


def _inexact(steps: Sequence[Entry], blocks: Mapping[str, Entry]) -> Iterator[str]:
    """The blocks of the cone project inexactly unless they are told otherwise."""
    for step in walk(steps):
        named = {step.options.get("first"), _OWN_CONE.get(step.use), *step.options.get("order", ())}
        for name in {"cone", "cone-box", "face"} & named:
            block = blocks.get(name)
            if block is None or block.options.get("projector", block).options.get("accuracy"):
                yield "the tuned projector is inexact"
