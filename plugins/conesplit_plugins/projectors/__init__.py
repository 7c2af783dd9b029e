"""Projections onto cones and onto the easy sets, with their generalised Jacobians."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.projectors.product import ExactProjector, TunedProjector


@hookimpl
def conesplit_projectors() -> Factories:
    return {"exact": ExactProjector, "tuned": TunedProjector}
