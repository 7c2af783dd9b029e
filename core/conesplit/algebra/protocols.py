"""The protocols of maps and sets, each with the law that `conesplit.testing` holds it to."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, runtime_checkable

from conesplit.algebra.arrays import Array, Sparse

# A function that applies a Jacobian to a direction.
Jacobian: TypeAlias = Callable[[Array], Array]


class LinearOperator(Protocol):
    """A linear map. Law: ⟨Ax, y⟩ = ⟨x, A*y⟩, and `gram` is A A*. `Operator` adds an algebra."""

    shape: tuple[int, int]

    def apply(self, x: Array) -> Array:
        """A x."""

    def adjoint(self, y: Array) -> Array:
        """A* y."""

    def gram(self) -> Sparse:
        """A A* as a sparse matrix."""


class ConvexSet(Protocol):
    """A closed convex set of arrays. Law: σ(x − Π(x)) = ⟨x − Π(x), Π(x)⟩, and Π is nearest."""

    def project(self, x: Array) -> Array:
        """Π(x), the nearest point of the set."""

    def support_function(self, z: Array) -> float:
        """σ(z), the largest ⟨z, x⟩ over the set, which may be infinite."""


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
