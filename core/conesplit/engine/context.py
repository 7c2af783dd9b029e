"""What a factory is given to build its component."""

import hashlib
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import attrs

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.digests import operator_data
from conesplit.algebra.operators import Operator
from conesplit.engine.contracts import require_members, unmet
from conesplit.engine.protocols import Reduction
from conesplit.engine.settings import Settings
from conesplit.model.blocks import Block
from conesplit.model.form import Form
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.problem import Problem, conic
from conesplit.specs.registry import Registry, installed
from conesplit.specs.spec import Entry, Spec, condition_entry, resolve_entry
from conesplit.support.errors import require

T = TypeVar("T")


@attrs.define
class Ledger:
    """What all the components of one solve share."""

    started: float = attrs.Factory(time.perf_counter)
    iteration: int = 0
    notes: list[tuple[int, str]] = attrs.Factory(list)
    counts: Counter[str] = attrs.Factory(Counter)
    timings: dict[str, float] = attrs.Factory(lambda: defaultdict(float))
    rays: list[Iterate] = attrs.Factory(list)
    faces: list[Iterable[Iterate]] = attrs.Factory(list)
    may_use_faces: bool = True
    may_guess: bool = True
    # Whether a problem on patterns seems to have no solution, which only full matrices can prove.
    needs_full_matrices: bool = False
    resources: ExitStack = attrs.Factory(ExitStack)
    cache: dict[tuple[str, bytes], Any] = attrs.Factory(dict)
    # What the steps of an unfinished solve of this problem kept; a step removes what it uses.
    memo: dict[str, Array] = attrs.Factory(dict)
    # Flops that steps have spent beyond a projection and some passes an iteration, by their count.
    work: float = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started


@attrs.define(eq=False)
class Context:
    """The problem as the reductions so far have left it, and the means to build on it.

    It is the first argument of the factory of every step, control, reduction, block, projector,
    linear solver and condition. A factory reads `problem`, and builds the parts that it needs with
    `build` and `use_blocks`. `Context(problem)` makes one for trying a component by itself.
    """

    # What is being solved: a `Problem`, or one of the general forms.
    form: Form
    # The user's tolerances and limits.
    settings: Settings = attrs.Factory(Settings)
    # Where `build` looks components up.
    registry: Registry = attrs.Factory(installed)
    # The method that is running.
    spec: Spec | None = None
    # Shared by all phases. What is added to `ledger.counts[label]` shows in `result.counts`.
    ledger: Ledger = attrs.Factory(Ledger)
    # Those that led from the user's problem to `form`, in order.
    reductions: tuple[Reduction, ...] = ()
    # The point of the user's problem from which a later phase is about to start, if any.
    start: Iterate | None = None
    # Those that `use_blocks` has built, by name.
    blocks: dict[str, Block] = attrs.field(factory=dict, init=False)

    @property
    def problem(self) -> Problem:
        """`form` as a conic problem, in packed coordinates. Any other form is refused."""
        return conic(self.form, "this method")

    @property
    def guessed(self) -> bool:
        """Whether one of the reductions rests on a guess, and can be done without."""
        return any(getattr(reduction, "guessed", False) for reduction in self.reductions)

    def build(self, entry: Entry, *arguments: Any) -> Any:
        """The component that an entry names. A reduction whose `needs` fail stands aside."""
        entry = resolve_entry(entry.kind, entry, self.registry)
        factory = self.registry.get(entry.kind, entry.use).factory
        for need in getattr(factory, "needs", ()):
            if not self.holds([need]):
                if entry.kind == "reduction":
                    return None
                raise unmet(entry, need, self.registry)
        built = factory(self, *arguments, **entry.options)
        if built is not None:
            require_members(entry, built)
        return built

    def build_all(self, entries: Iterable[Entry]) -> list[Any]:
        """The components of those entries that apply to this problem."""
        return [self.build(e) for e in entries if e.enabled and self.holds(e.when)]

    def holds(self, conditions: Iterable[str]) -> bool:
        """Whether all the named conditions are true. A name may follow "not "."""
        return all(
            bool(self.build(condition_entry(name.removeprefix("not "), self.registry)))
            != name.startswith("not ")
            for name in conditions
        )

    def use_blocks(self, names: Sequence[str]) -> list[str]:
        """Put blocks into the state, and return the names of those that this problem has."""
        for name in names:
            if (
                name not in self.blocks
                and (block := self.form.block(name, self._block)) is not None
            ):
                self.blocks[name] = block
        return [name for name in names if name in self.blocks]

    def _block(self, name: str) -> Block | None:
        options = self.spec.blocks if self.spec else {}
        return self.build(options.get(name, Entry("block", name)))

    def require_coverage(self) -> None:
        """Refuse a composition that would ignore a constraint, or count one twice."""
        covered = [name for pair in self.blocks.items() for name in self.form.enforced(*pair)]
        for name in self.form.constraints:
            require(name in covered, f"no step updates the {name!r} block, which this problem has")
            require(covered.count(name) == 1, f"two blocks both enforce the {name!r} constraint")

    def reduced(self, entries: Iterable[Entry]) -> "Context":
        """A context with no blocks yet, for the problem after further reductions."""
        context = attrs.evolve(self)
        for entry in entries:
            for reduction in filter(None, context.build_all([entry])):
                chain = (*context.reductions, reduction)
                context = attrs.evolve(context, form=reduction.problem, reductions=chain)
        return context

    def forward(self, point: Iterate) -> Iterate:
        """A point of the user's problem, as a point of this one."""
        for reduction in self.reductions:
            point = reduction.forward(point)
        return point

    def backward(self, point: Iterate) -> Iterate:
        """A point of this problem, as a point of the user's."""
        for reduction in reversed(self.reductions):
            point = reduction.backward(point)
        return point

    def recover(self, point: Iterate) -> Iterate:
        """Like `backward`, but by the final `recover` of each reduction that has one."""
        for reduction in reversed(self.reductions):
            point = getattr(reduction, "recover", reduction.backward)(point)
        return point

    def estimate(self, point: Iterate) -> Residuals | None:
        """The user's residuals at a point of this problem, if the first reduction can tell them."""
        estimate = getattr(self.reductions[0], "estimate", None) if self.reductions else None
        if estimate is None or not point.is_finite():
            return None
        for reduction in reversed(self.reductions[1:]):
            point = reduction.backward(point)
        return estimate(point)

    def propose_ray(self, ray: Iterate) -> None:
        """Offer a ray of this problem as a proof of infeasibility or unboundedness."""
        self.ledger.rays.append(self.recover_ray(ray))

    def propose_face(self, chain: Iterable[Iterate]) -> None:
        """Offer rays of this problem that confine X to ever smaller faces, or at last to none."""
        self.ledger.faces.append(map(self.recover_ray, chain))

    def recover_ray(self, ray: Iterate) -> Iterate:
        """A ray of this problem, as a ray of the user's."""
        for reduction in reversed(self.reductions):
            if hasattr(reduction, "recover_ray"):
                ray = reduction.recover_ray(ray)
            else:
                ray = reduction.backward(ray) - reduction.backward(reduction.problem.origin())
        return ray

    def cached(self, label: str, A: Sparse | Operator, compute: Callable[[], T]) -> T:
        """A result that depends on A alone, kept between phases and between re-solves."""
        digest = hashlib.sha256(repr(A.shape).encode())
        for part in operator_data(A):
            digest.update(part.tobytes())
        key = label, digest.digest()
        if key not in self.ledger.cache:
            self.ledger.cache[key] = compute()
        return self.ledger.cache[key]

    def note(self, message: str) -> None:
        """Tell the user what was chosen and why. A note is not repeated at once."""
        if (note := (self.ledger.iteration, message)) not in self.ledger.notes[-1:]:
            self.ledger.notes.append(note)

    def interrupted(self) -> bool:
        """Whether the user has asked the run to stop."""
        return self.settings.interrupt is not None and self.settings.interrupt.is_set()

    def expired(self) -> bool:
        """Whether an inner loop should give up now, for an interrupt or the time limit."""
        limit = self.settings.time_limit
        return self.interrupted() or (limit is not None and self.ledger.seconds >= limit)
