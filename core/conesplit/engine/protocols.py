"""Every protocol that a plugin implements, with the law that `conesplit.testing` holds it to."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias, runtime_checkable

from conesplit.algebra.arrays import Array, Sparse
from conesplit.model.instance import Instance
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem

if TYPE_CHECKING:
    from conesplit.engine.run import Run
    from conesplit.engine.state import State

Jacobian: TypeAlias = Callable[[Array], Array]


class LinearOperator(Protocol):
    """A linear map. Law: ⟨Ax, y⟩ = ⟨x, A*y⟩, and `gram` is A A*."""

    shape: tuple[int, int]

    def apply(self, x: Array) -> Array: ...

    def adjoint(self, y: Array) -> Array: ...

    def gram(self) -> Sparse: ...


class Projector(Protocol):
    """The nearest point of a closed convex set. Laws: idempotent, firmly nonexpansive, Moreau."""

    def project(self, x: Array, out: Array | None = None) -> Array:
        """Π(x), written to `out` if that is given. `out` is never x itself."""


@runtime_checkable
class Differentiable(Protocol):
    """A projector with a generalised Jacobian. Law: it agrees with differences."""

    def linearise(self, x: Array) -> tuple[Array, Jacobian]:
        """Π(x) to full accuracy, and a map that applies an element of ∂Π(x)."""


class LinearSolver(Protocol):
    """Solves A A* y = r for the operator it was made with. Law: it meets what it reports."""

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        """y and ‖A A* y − r‖. A direct solver ignores the start and reports 0."""


class Block(Protocol):
    """One term θ(w), with its map B, of: minimise Σ θᵢ(wᵢ) subject to Σ Bᵢ* wᵢ = c.

    In w the augmented Lagrangian is θ(w) + ‖T‖²/2σ plus a constant, where T = X + σ(Σ Bᵢ* wᵢ − c)
    is the trial multiplier. Law: after `minimise`, −B T ∈ ∂θ(w).
    """

    size: int

    def adjoint(self, w: Array) -> Array:
        """B* w, which may be w itself."""

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        """Move w to the minimiser, with a gradient error of at most `tol`, and T with it."""


@runtime_checkable
class ConicBlock(Block, Protocol):
    """A block of the dual of a `Problem`.

    `covers` names the constraints that it enforces: "cone", "equality", "inequality" or "box".
    """

    covers: tuple[str, ...]

    def load(self, point: Iterate) -> Array:
        """This block's share of a point's multipliers."""

    def store(self, w: Array, point: Iterate) -> None:
        """Add the multipliers that w stands for to a point."""


class Step(Protocol):
    """Advances the state in place. Law: a KKT point is a fixed point.

    A step that ignores its start, as an interior-point method does, must reach one instead.
    """

    def start(self, state: "State") -> None:
        """Forget the past: called whenever the step's phase is entered."""

    def advance(self, state: "State") -> None: ...


class Control(Protocol):
    """Watches a run after each iteration; may stop, rescale, accelerate or switch it."""

    def start(self, run: "Run") -> None:
        """Forget the past: called whenever a phase is entered."""

    def observe(self, run: "Run") -> None: ...


class Reduction(Protocol):
    """Replaces a problem by `problem`. Law: its solutions map back to solutions.

    Both maps are affine and leave their argument unchanged.
    """

    problem: Problem

    def forward(self, point: Iterate) -> Iterate:
        """A point of the original as a point of the reduced problem, for warm starts."""

    def backward(self, point: Iterate) -> Iterate: ...


class ProblemClass(Protocol):
    """Reads instances. Law: a lifted answer is feasible in the relaxation, at the same cost."""

    def read(self, path: Path) -> Instance: ...

    def samples(self) -> Iterable[Instance]:
        """A few tiny instances, for the law checks."""


class Format(Protocol):
    """A file format for general problems, told by a suffix or else by the first bytes."""

    suffixes: tuple[str, ...]

    def recognises(self, head: bytes) -> bool: ...

    def read(self, path: Path) -> Problem: ...


class Command(Protocol):
    """A subcommand. The first line of its docstring is its help."""

    def configure(self, parser: ArgumentParser) -> None: ...

    def run(self, arguments: Namespace) -> int:
        """Do the work and return the exit code."""
