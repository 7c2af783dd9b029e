"""The one driver loop, and the view of it that controls get."""

import copy
import functools
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import attrs
import numpy as np

from conesplit.engine.context import Context
from conesplit.engine.explanation import explanation
from conesplit.engine.record import Measured, Record
from conesplit.engine.settings import Progress
from conesplit.engine.stage import Stage
from conesplit.model.iterate import Iterate, Residuals
from conesplit.specs.spec import Spec
from conesplit.support.errors import InputError, unknown
from conesplit.verify.appraisal import Appraisal
from conesplit.verify.certificates import Certificate
from conesplit.verify.judge import judge_of
from conesplit.verify.standard import Standard

_UNPROVEN = ("iteration_limit", "time_limit", "stalled", "interrupted")


class Run:
    """One solve. Controls read `state`, and act through `stop`, `switch`, `verify` and `prove`.

    A control is handed the run, and never makes one or calls `execute`. Beside the members below:

    - `state` is the `State` of the current phase, and `stage.name` is that phase's name.
    - `entered` is the iteration at which the phase began.
    - `phases` maps the names of the phases that can still be switched to, to their specs.
    - `latest` and `best` are `Measured` points, or None before any was measured.
    - `history` has a `Progress` for each point that was measured.
    - `settings` are the user's `Settings`, and `spec` is the method.
    - `context` is the `Context` of the user's problem; `context.note` tells the user of a choice.
    """

    def __init__(self, context: Context, spec: Spec) -> None:
        self.context, self.spec = context, spec
        self.settings, self.ledger = context.settings, context.ledger
        self._record = Record(
            judge_of(context.form, rescaled=spec.residual == "rescaled", tol=self.settings.tol),
            Standard(self.settings.tol, self.settings.allowed_gap, spec.claim == "eta"),
        )
        self._stopped: str | None = None
        self.history: list[Progress] = []
        self.best: Measured | None = None
        self.latest: Measured | None = None
        self._next: tuple[str, Iterate | None] | None = None
        self._controls: list[Control] = context.build_all(spec.controls)
        noted, reduced = len(self.ledger.notes), context.reduced(spec.reductions)
        try:
            self._build_phases(reduced)
        except InputError:
            if not reduced.guessed:
                raise
            # The method was written for the problem as it is stated, and may take no other form.
            self.ledger.may_guess = False
            del self.ledger.notes[noted:]
            self._build_phases(context.reduced(spec.reductions))

    def _build_phases(self, reduced: Context) -> None:
        self._reduced, spec = reduced, self.spec
        self.phases = {phase.name: phase for phase in spec.phases if reduced.holds(phase.when)}
        if not self.phases:
            whens = [phase.when for phase in spec.phases]
            weakest = [when for when in whens if not any({*other} < {*when} for other in whens)]
            needs = " or ".join(dict.fromkeys(map(" and ".join, weakest)))
            raise InputError(
                f"method {spec.name!r} has no phase for this kind of problem: it needs {needs}"
            )
        # Building a phase checks it. Reductions are costly, so a phase whose conditions vouch for
        # its own waits until it is needed.
        eager = [phase for phase in self.phases.values() if not (phase.when and phase.reductions)]
        self._stages = {phase.name: Stage(phase, reduced) for phase in eager}

    @property
    def iteration(self) -> int:
        """The number of iterations so far, in all phases."""
        return self.ledger.iteration

    @property
    def standard(self) -> Standard:
        """What a point must meet to be `solved`."""
        return self._record.standard

    @property
    def on_face(self) -> bool:
        """Whether the run is confined to a verified face of the cone."""
        return self._record.face is not None

    @property
    def has_caveat(self) -> bool:
        """Whether `solved` comes with a reservation, which `explain` gives."""
        return bool(self._record.judge.caveat)

    @property
    def flawed(self) -> Measured | None:
        """The latest point that met η, and failed only at some constraint's own scale."""
        return self._record.flawed

    @property
    def status(self) -> str | None:
        """How the run has ended, or None while it goes on. Assigning to it can claim nothing."""
        return self._record.claim or self._stopped

    @status.setter
    def status(self, status: str | None) -> None:
        if status is None or status in _UNPROVEN:
            self._stopped = status
            return
        warnings.warn(
            f"a control cannot make the status {status!r}: it may `stop` the run, or ask the "
            "driver to `verify` the point or to `prove` a ray",
            stacklevel=2,
        )
        if status == "solved":
            self.verify()

    @property
    def certificate(self) -> Certificate | None:
        """A copy of the verified ray, if there is one. One that is assigned is verified first."""
        return copy.deepcopy(self._record.certificate)

    @certificate.setter
    def certificate(self, certificate: Certificate | None) -> None:
        if certificate:
            self.prove(certificate.ray)

    def appraise(self, answer: Measured) -> Appraisal:
        """The answer rounded, and the best valid bound. That of a solution is as good as any."""
        seen = () if self.status == "solved" else (self._record.promising, self.latest)
        others = [m.point for m in seen if m and m.iteration != answer.iteration]
        finite = [point for point in others if point.is_finite()]
        return self._record.judge.appraise(answer.point, finite, self.standard.tol)

    def explain(self, answer: Measured) -> list[str]:
        """What the user should know of how the run ended."""
        record = self._record
        return explanation(
            str(self.status), record.judge, record.standard, self.context.form, answer
        )

    def execute(self, start: Iterate | None, phase: str | None = None) -> Measured:
        """Iterate until a control stops the run, and return the answer with exact residuals."""
        self._enter(phase if phase in self.phases else next(iter(self.phases)), start)
        self.ledger.timings["set-up"] = self.ledger.seconds
        if self.measure(start).merit <= 1:  # a start that is already an answer
            self.verify()
        while self.status is None:
            try:
                self._iterate()
                self._enforce_limits()
                if self._next and self.status is None:
                    self._enter(*self._next)
            except KeyboardInterrupt:
                self.stop("interrupted")
        return self._record.solution or self._exact(self._best())

    def _iterate(self) -> None:
        while self.ledger.rays:
            if self.prove(self.ledger.rays.pop()):
                return
        timings, clock = self.ledger.timings, time.perf_counter
        began = clock()
        try:
            for step in self.stage.steps:
                step.advance(self.state)
        except (np.linalg.LinAlgError, OverflowError) as error:
            self.give_up(f"the arithmetic broke down: {error}")
            return
        self.ledger.iteration += 1
        stepped, checking = clock(), timings["residuals"]
        record = self._record
        for control in self._active:
            control.observe(self)
            if self._next or self._stopped or record.solution or record.certificate:
                break
        timings[self.stage.name] += stepped - began
        timings["controls"] += clock() - stepped - (timings["residuals"] - checking)

    def _enforce_limits(self) -> None:
        """Whatever the controls, a run obeys its time limit and an interrupt."""
        if self.status is None and self.context.expired():
            self.measure()
            self.stop("interrupted" if self.context.interrupted() else "time_limit")

    def _enter(self, name: str, start: Iterate | None) -> None:
        if name not in self._stages:
            self._stages[name] = Stage(self.phases[name], attrs.evolve(self._reduced, start=start))
        while self.ledger.faces:
            self._record.confine(self.context.problem, self.ledger.faces.pop())
        stage = self._stages[name]
        self.stage, self._next, self.entered = stage, None, self.iteration
        self.state = stage.enter(start, self.spec.sigma)
        # A phase's own control takes the place of the spec's control of the same type.
        own = {type(control): control for control in stage.controls}
        shared = [own.get(type(control), control) for control in self._controls]
        self._active = shared + [control for control in stage.controls if control not in shared]
        for control in self._active:
            control.start(self)

    def _best(self) -> Measured:
        return self.best or self.measure()

    def measure(self, point: Iterate | None = None) -> Measured:
        """The current point with its estimated residuals, computed at most once an iteration."""
        if self.latest and self.latest.iteration == self.iteration:
            return self.latest
        with self._timed("residuals"):
            now = self._record.estimate(point, self.iteration) if point else self._estimate()
        self.latest = now
        if self.best is None or now.merit < self.best.merit:
            self.best = now
        r = now.residuals
        when = self.iteration, self.ledger.seconds, self.stage.name
        self.history.append(Progress(*when, r.eta, r.primal, r.dual, r.gap, r.objective))
        if self.settings.callback and self.settings.callback(self.history[-1]):
            self.stop("interrupted")
        return now

    def verify(self) -> Measured:
        """The current point with exact residuals. If they meet the tolerances, it is `solved`."""
        now = self.measure()
        exact = self._exact(now)
        if self.best is now or (exact is self.flawed and self.best and self.best.flaw is None):
            self.best = exact
        if exact.flaw and exact.flaw.lasting and exact.merit > 1:
            self.best = exact
            self.stop("stalled")
        return exact

    def prove(self, ray: Iterate) -> bool:
        """End the run if a ray of the user's problem shows it infeasible or unbounded."""
        with self._timed("residuals"):
            return self._record.prove(ray)

    def stop(self, status: str) -> None:
        """End the run with a status that claims nothing about the problem."""
        if status not in _UNPROVEN:
            raise unknown("reason to stop", status, _UNPROVEN)
        self._stopped = self._stopped or status

    def switch(
        self, phase: str, reason: str, *, fresh: bool = False, start: Iterate | None = None
    ) -> None:
        """Go on in another phase: from `start` or the current point, or if `fresh` from zero."""
        if phase not in self.phases:
            raise unknown("phase", phase, self.phases)
        self._next = phase, None if fresh else start or self.measure().point
        self.context.note(f"switching to {phase}: {reason}")

    def give_up(self, reason: str) -> None:
        """Drop a phase that cannot go on. The next one left, if any, starts from the best point."""
        names = list(self.phases)
        place = names.index(self.stage.name)
        del self.phases[self.stage.name]
        self.best = self._exact(self._best())
        if self.status:
            return
        if self.phases:
            self._next = names[(place + 1) % len(names)], self._best().point
            self.context.note(f"switching to {self._next[0]}: {reason}")
        else:
            self.context.note(f"stalled: {reason}")
            self.stop("stalled")

    def _estimate(self) -> Measured:
        context, reduced = self.stage.context, self.stage.point(self.state)
        if residuals := context.estimate(reduced):
            whole = functools.partial(context.backward, reduced)
            estimate = self._record.estimated(whole, residuals, self.iteration)
        else:
            estimate = self._record.estimate(context.backward(reduced), self.iteration)
        if any(hasattr(reduction, "recover") for reduction in context.reductions):
            return attrs.evolve(estimate, recover=lambda: context.recover(reduced))
        return estimate

    def _exact(self, measured: Measured) -> Measured:
        self.ledger.counts["verifications"] += 1
        with self._timed("residuals"):
            return self._record.verify(measured)

    def own_scale_excess(self, measured: Measured) -> float:
        """How many times its allowance the worst violation at any constraint's own scale is."""
        return self.standard.flaw(self._record.judge, measured.point, measured.residuals).excess

    def guard(self, residuals: Residuals) -> float:
        """Above 1 while η is small only because the data are."""
        return self.standard.unitless_excess(residuals)

    @contextmanager
    def _timed(self, label: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.ledger.timings[label] += time.perf_counter() - began


class Control(Protocol):
    """Watches a run after each iteration; may stop, rescale, accelerate or switch it."""

    def start(self, run: Run) -> None:
        """Forget the past: called whenever a phase is entered."""

    def observe(self, run: Run) -> None:
        """Called after every iteration. `run.measure()` takes time, so call it sparingly."""
