"""A phase of a spec, built for one problem."""

from conesplit.algebra.arrays import Array
from conesplit.engine.context import Context
from conesplit.engine.protocols import Step
from conesplit.engine.state import State
from conesplit.model.iterate import Iterate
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
        self.controls = self.context.build_all(phase.controls)

    def enter(self, start: Iterate | None, sigma: float = 1.0) -> State:
        """A state at a point of the user's problem, or at zero with penalty `sigma`."""
        form = self.context.form
        state = State(self.context.blocks, form.c, sigma)
        if start is not None:
            point = self.context.forward(start)
            state.X[:], state.sigma = point.X, point.sigma
            for name, block in state.blocks.items():
                state.w[name][:] = form.variable(name, block, point)
        if form.anchor is not None:
            state.X[:], state.sigma = form.anchor, 1.0
        state.refresh()
        for step in self.steps:
            step.start(state)
        return state

    def memo(self) -> dict[str, Array]:
        """What the steps need in order to resume, beyond the best point."""
        memos = (step.memo() for step in self.steps if hasattr(step, "memo"))
        return {name: array for memo in memos for name, array in memo.items()}

    def point(self, state: State) -> Iterate:
        """A copy of the state as a point of the reduced problem."""
        X, estimates = state.X, state.points
        if (scales := state.scales) is not None:
            X, estimates = X / scales, {name: x / scales for name, x in estimates.items()}
        point = self.context.form.point(state.blocks, state.w, X, estimates)
        point.sigma = state.sigma
        return point
