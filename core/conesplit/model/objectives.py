"""What a conic problem minimises, and how that follows a change of variables."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse, norm, real_vector
from conesplit.algebra.box import Box
from conesplit.support.errors import require


class Objective(ABC):
    """A convex function of the packed X and of s = A_ineq X."""

    # What a description of the problem should say of its objective, if anything.
    remark: ClassVar[str] = ""
    # Whether the value depends on s, so that the inequalities' rows must keep their lengths.
    weighs_rows: ClassVar[bool] = False
    # The blocks that the objective adds to the dual, by what they cover.
    blocks: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def C(self) -> Array:
        """The right-hand side of the dual constraint, which is the linear cost."""

    @property
    @abstractmethod
    def data(self) -> dict[str, Array]:
        """The vectors that state the objective, by the names of `Problem`'s arguments."""

    @property
    def Q(self) -> Sparse:
        """The matrix or operator of a term ½⟨X, Q X⟩ beside the linear cost, which may be zero."""
        return sparse.csr_array((self.C.size,) * 2)

    @property
    def further_data(self) -> list[Array]:
        """What tells this objective from another with the same `data`."""
        return []

    @property
    def least_size(self) -> float:
        """A size below which ‖C‖ says nothing of the size of the multipliers."""
        return 0.0

    @property
    def anchor(self) -> Array | None:
        """The point at which methods hold X, with σ = 1, or None if X is a multiplier to step."""
        return None

    @property
    def pattern(self) -> Array:
        """A mask of the coordinates that the objective may draw away from zero."""
        return self.C != 0

    @abstractmethod
    def value(self, X: Array, s: Array) -> float:
        """The objective at X, where s = A_ineq X."""

    def gradient(self, X: Array) -> Array:
        """The linear cost once the origin is moved to X, for an objective without an `anchor`."""
        return self.C

    def gradient_sizes(self, sizes: Array) -> Array:
        """The size of the terms of each entry of `gradient`, if X has entries of these sizes."""
        return np.abs(self.C)

    @abstractmethod
    def units(self, size_b: float, reach: float) -> tuple[float, float]:
        """The likely sizes of X and of the multipliers, given those of b and of the bounds."""

    @abstractmethod
    def scaled(self, primal: float, dual: float) -> "Objective":
        """The objective over primal × dual, as a function of X / primal, for such `units`."""

    @abstractmethod
    def substituted(self, P: Sparse) -> "Objective":
        """The objective as a function of X′, where X = P X′.

        An objective with an `anchor` is a distance, which P must preserve among feasible points.
        """

    @abstractmethod
    def with_slacks(self, count: int, kept: int) -> "Objective":
        """The objective as a function of (X, s), where `kept` inequalities remain, all zero."""

    def limit_multipliers(self, limits: Box, y_ineq: Array) -> Array:
        """The part of y_ineq that the limits account for. The rest is the objective's."""
        return y_ineq

    def updated(self, **changes: Any) -> "Objective":
        """The objective with some of its `data` replaced."""
        return stated(**self.data | changes)


@attrs.frozen(eq=False)
class Linear(Objective):
    """⟨C, X⟩."""

    C: Array = attrs.field(converter=real_vector)

    @property
    def data(self) -> dict[str, Array]:
        return {"C": self.C}

    def value(self, X: Array, s: Array) -> float:
        return float(self.C @ X)

    def units(self, size_b: float, reach: float) -> tuple[float, float]:
        return max(size_b, reach), norm(self.C)

    def scaled(self, primal: float, dual: float) -> Objective:
        return Linear(self.C / dual)

    def substituted(self, P: Sparse) -> Objective:
        return Linear(self.C @ P)

    def with_slacks(self, count: int, kept: int) -> Objective:
        return Linear(np.append(self.C, np.zeros(count)))


@attrs.frozen(eq=False)
class LeastSquares(Objective):
    """½‖X − G‖² + ½‖s − g‖². Its dual is the augmented Lagrangian at σ = 1 with X held at G."""

    remark: ClassVar[str] = "least squares"
    weighs_rows: ClassVar[bool] = True

    G: Array = attrs.field(converter=real_vector)
    g: Array = attrs.field(converter=real_vector)

    @cached_property
    def C(self) -> Array:
        return np.zeros_like(self.G)

    @property
    def data(self) -> dict[str, Array]:
        return {"G": self.G, "g": self.g}

    @property
    def anchor(self) -> Array:
        return self.G

    @property
    def pattern(self) -> Array:
        return self.G != 0

    def value(self, X: Array, s: Array) -> float:
        return 0.5 * norm(X - self.G) ** 2 + 0.5 * norm(s - self.g) ** 2

    def units(self, size_b: float, reach: float) -> tuple[float, float]:
        size = max(norm(self.G), norm(self.g), size_b)
        return size, size

    def scaled(self, primal: float, dual: float) -> Objective:
        return LeastSquares(self.G / primal, self.g / primal)

    def substituted(self, P: Sparse) -> Objective:
        return LeastSquares(self.G @ P, self.g)

    def with_slacks(self, count: int, kept: int) -> Objective:
        return LeastSquares(np.append(self.G, self.g), np.zeros(kept))

    def limit_multipliers(self, limits: Box, y_ineq: Array) -> Array:
        return limits.project(self.g - y_ineq) - (self.g - y_ineq)


def stated(C: Any = None, G: Any = None, g: Any = None) -> Objective:
    """The objective that `Problem`'s arguments spell."""
    require((G is None) == (g is None), "G and g go together")
    if G is None:
        require(C is not None, "a problem needs C, or G and g")
        return Linear(C)
    objective = LeastSquares(G, g)
    if C is not None:
        C, shape = real_vector(C), objective.G.shape
        require(C.shape == shape, f"G has shape {shape}, and C has shape {C.shape}")
        require(not C.any(), "a least-squares problem has no linear cost")
    return objective
