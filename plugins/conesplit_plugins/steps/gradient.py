"""The proximal gradient step for least squares (Sun, Toh and Yang, 2016, §5.1)."""

import math

from scipy import sparse

from conesplit.plugin import Context, Entry, State, hstack, needs, simplified
from conesplit_plugins.steps.sweeps import minimise_together


@needs("least-squares")
class ProximalGradient:
    """Eq. 42: with S and the inequalities' slack s eliminated, move y_E, y_I and Z at once.

    X = Π(A_E* y_E + A_I* y_I + Z + G) and s = Π(g − y_I) give the gradient. y_E and Z then move as
    with the penalty 3, and y_I ← y_I + (A_I A_I* + I/3)⁻¹ (s − A_I X)/3, by `linear_solver`.
    """

    holds_X = True

    def __init__(
        self, context: Context, *, linear_solver: Entry = Entry("linear_solver", "auto")
    ) -> None:
        problem = context.problem
        self.g = problem.objective.data["g"]
        self.A_I, self.limits = problem.inequalities, problem.limits
        self.together = context.use_blocks(["equality", "box"])
        if "inequality" in context.use_blocks(["cone", "inequality"]):
            rows = hstack([self.A_I, sparse.eye_array(self.g.size) / math.sqrt(3)])
            self.solver = context.build(linear_solver, simplified(rows))

    def start(self, state: State) -> None:
        pass

    def advance(self, state: State) -> None:
        state.minimise("cone")
        if (y_I := state.w.get("inequality")) is not None:
            s = self.limits.project(self.g - y_I)
            y_I += self.solver.solve(s - self.A_I.apply(state.T), None, state.tol)[0] / 3
        minimise_together(state, dict.fromkeys(self.together, 3.0))
