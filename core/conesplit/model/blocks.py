"""The protocols of blocks, each with the law that `conesplit.testing` holds it to."""

from typing import Protocol, runtime_checkable

from conesplit.algebra.arrays import Array
from conesplit.algebra.protocols import LinearOperator, LinearSolver, Projector
from conesplit.model.iterate import Iterate


class Block(Protocol):
    """One term θ(w), with its map B, of: minimise Σ θᵢ(wᵢ) subject to Σ Bᵢ* wᵢ = c.

    In w the augmented Lagrangian is θ(w) + ‖T‖²/2σ plus a constant, where T = X + σ(Σ Bᵢ* wᵢ − c)
    is the trial multiplier. Law: after `minimise`, −B T ∈ ∂θ(w). A block that adds a proximal
    term, and so gets there only after many turns, sets the attribute `proximal`.
    """

    size: int

    def adjoint(self, w: Array) -> Array:
        """B* w, which may be w itself."""

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        """Move w to the minimiser, with a gradient error of at most `tol`, and T with it."""


@runtime_checkable
class ConicBlock(Block, Protocol):
    """A block of the dual of a `Problem`.

    `covers` names the constraints that it enforces: "cone", "equality", "inequality" or "box"; or
    "quadratic", for the quadratic term of the objective.
    """

    covers: tuple[str, ...]

    def load(self, point: Iterate) -> Array:
        """This block's share of a point's multipliers."""

    def store(self, w: Array, point: Iterate) -> None:
        """Add the multipliers that w stands for to a point."""


@runtime_checkable
class RowsBlock(Block, Protocol):
    """θ(y) = −⟨b, y⟩ with B = `operator`, and a `solver` for B B*. Newton steps need this."""

    @property
    def operator(self) -> LinearOperator:
        """The rows B."""

    @property
    def b(self) -> Array:
        """The right-hand side of B X = b."""

    @property
    def solver(self) -> LinearSolver:
        """The solver of B B* y = r."""


@runtime_checkable
class ProjectionBlock(Block, Protocol):
    """θ(w) = δ*(−w) with B = I, for the set onto which `projector` projects."""

    @property
    def projector(self) -> Projector:
        """The projector onto the set."""
