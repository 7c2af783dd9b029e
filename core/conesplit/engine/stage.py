"""A phase of a spec, built for one problem."""

import attrs
import numpy as np

from conesplit.algebra.arrays import norm
from conesplit.engine.context import Context
from conesplit.engine.protocols import ConicBlock, Control, Step
from conesplit.engine.state import State
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.specs.spec import Phase
from conesplit.support.errors import require


class Stage:
    """Steps and controls on a reduced problem, and the translation between its state and points."""

    def __init__(self, phase: Phase, context: Context) -> None:
        self.name = phase.name
        self.context = context.reduced(phase.reductions)
        self.steps: list[Step] = self.context.build_all(phase.steps)
        needs = " or ".join(" and ".join(step.when) or "enabling" for step in phase.steps)
        require(self.steps, f"{self.name} is not for this kind of problem: its steps need {needs}")
        self.context.require_coverage()
        self.controls: list[Control] = self.context.build_all(phase.controls)
        blocks = self.context.blocks.items()
        self._conic = {name: block for name, block in blocks if isinstance(block, ConicBlock)}

    def enter(self, start: Iterate | None, sigma: float = 1.0) -> State:
        """A state at a point of the user's problem, or at zero with penalty `sigma`."""
        form = self.context.form
        state = State(self.context.blocks, form.C if isinstance(form, Problem) else form.c, sigma)
        if start is not None:
            point = self.context.forward(start)
            state.X[:], state.sigma = point.X, point.sigma
            for name, w in state.w.items():
                conic = isinstance(form, Problem)
                w[:] = self._conic[name].load(point) if conic else point.variables.get(name, 0.0)
        if isinstance(form, Problem) and form.G is not None:
            # The dual of least squares is the augmented Lagrangian at σ = 1 with X held at G.
            state.X[:], state.sigma = form.G, 1.0
        state.refresh()
        for step in self.steps:
            step.start(state)
        return state

    def point(self, state: State) -> Iterate:
        """A copy of the state as a point of the reduced problem."""
        form = self.context.form
        if not isinstance(form, Problem):
            variables = {name: w.copy() for name, w in state.w.items()}
            return Iterate(state.X.copy(), variables=variables, sigma=state.sigma)
        point = attrs.evolve(form.origin(), sigma=state.sigma)
        cone = next(name for name, block in self._conic.items() if "cone" in block.covers)
        inside = state.points.get(cone, state.X)
        # A face meets equalities that the other blocks do not, so its own point is the better one.
        own = form.G is not None or "equality" in self._conic[cone].covers
        point.X[:] = inside if own else state.X
        point.cone_gap = norm(point.X - inside) / max(norm(point.X), np.finfo(float).tiny)
        for name, block in self._conic.items():
            block.store(state.w[name], point)
        return point
