"""A control: stop as soon as the rounded answer will do."""

import math

from conesplit.plugin import Context, Run, require


class GoodEnough:
    """Rounds the iterate `every` so many iterations, and interrupts the run once it costs `cost`.

    It is for problem classes that minimise, and leaves other problems alone.
    """

    def __init__(self, context: Context, *, cost: float = -math.inf, every: int = 10) -> None:
        require(every > 0, "good-enough: every must be positive")
        self.problem, self.cost, self.every = context.problem, cost, every

    def start(self, run: Run) -> None:
        pass

    def observe(self, run: Run) -> None:
        instance = self.problem.instance
        if instance is None or self.problem.maximise or run.iteration % self.every:
            return
        # The run returns its best point, so that is the one to round.
        now = run.measure()
        answer = instance.round(self.problem.space.unpack((run.best or now).point.X))
        if answer is not None and instance.cost(answer) <= self.cost:
            run.context.note(f"an answer costs {instance.cost(answer):g}, which is good enough")
            run.stop("interrupted")
