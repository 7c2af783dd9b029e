"""Steps built on a form as it stands, outside a run."""

import conesplit
from conesplit.engine.context import Context
from conesplit.engine.stage import Stage


def staged(form, *steps, sigma=1.0, **settings):
    """The state of some steps, the steps, and a function that advances it."""
    spec = conesplit.load_spec({"steps": steps, "blocks": {"cone": {"projector": "exact"}}})
    stage = Stage(spec.phases[0], Context(form, conesplit.Settings(**settings), spec=spec))
    state = stage.enter(None, sigma)
    return state, stage.steps, lambda: [step.advance(state) for step in stage.steps]


def sweep(*order, **options):
    return {"use": "sweep", "order": order, **options}
