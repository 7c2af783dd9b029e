"""Taking least squares from a face that has no interior to the whole cone, where it is verified."""

from conesplit.plugin import Context, Run, State, needs, norm, require
from conesplit_plugins.controls.switch import require_phase


@needs("quadratic", "not quadratic-operator")
class OffFace:
    """Leaves a phase on the face for phase `to`, and guides that phase. It is listed in both.

    The face is left for good once the estimate, which holds on it alone, meets the standard. S then
    holds a large multiple of the exposing matrix, which keeps X on the face but for a slight tilt.
    For `trial` iterations σ is held at `stiffness` over the curvature, so that X makes up for the
    tilt. At a vertex it cannot, and the dual must move far, which that multiple slows. So the phase
    starts again from σ = 1, with that part of y cut to `multiple` times the cost.
    """

    def __init__(
        self,
        context: Context,
        *,
        to: str,
        trial: int = 60,
        stiffness: float = 0.2,
        multiple: float = 300.0,
    ) -> None:
        require_phase(context, to)
        require(trial >= 0 and multiple >= 0, "off-face: trial and multiple must not be negative")
        require(stiffness > 0, "off-face: stiffness must be positive")
        self._problem, self.to, self.trial, self.multiple = context.problem, to, trial, multiple
        self._sigma = stiffness / float(context.problem.objective.Q.diagonal().max())
        self._tried = False

    def start(self, run: Run) -> None:
        if run.stage.name == self.to:
            if self._tried:
                self._lower_exposure(run.state)
            run.state.set_penalty(1.0 if self._tried else self._sigma)

    def observe(self, run: Run) -> None:
        if run.stage.name != self.to:
            self._watch_face(run)
        elif not self._tried:
            self._hold_penalty(run)

    def _watch_face(self, run: Run) -> None:
        now = run.latest
        if now and now.iteration == run.iteration and now.merit <= 1 and self.to in run.phases:
            run.switch(self.to, "the point is optimal on the face, and needs multipliers off it")
            del run.phases[run.stage.name]

    def _hold_penalty(self, run: Run) -> None:
        if run.iteration - run.entered >= self.trial:
            self._tried = True
            run.switch(self.to, "it starts again with smaller multipliers")
        elif run.state.sigma != self._sigma:
            run.state.set_penalty(self._sigma)

    def _lower_exposure(self, state: State) -> None:
        problem, face = self._problem, self._problem.structure.face
        if face is None or face.exposing is None:
            return
        e, y = face.exposing, state.w["equality"]
        E = problem.equalities.adjoint(e)
        excess = max(-(y @ e) / (e @ e) - self.multiple * norm(problem.C) / norm(E), 0.0)
        y += excess * e
        state.w["cone"] -= excess * E
