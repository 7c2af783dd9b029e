"""The convex quadratic objective, and the checks on its Q."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse, norm, real_vector
from conesplit.algebra.definite import is_semidefinite, is_symmetric
from conesplit.algebra.digests import operator_data
from conesplit.algebra.operators import Operator, as_operator, is_operator
from conesplit.algebra.probing import checked_image, row_norms, term_sizes
from conesplit.model.objectives import Linear, Objective
from conesplit.model.rows import as_rows
from conesplit.support.errors import require


@attrs.frozen(eq=False)
class Quadratic(Objective):
    """½⟨X, Q X⟩ + ⟨C, X⟩. The dual gains the block −Q W, at the cost ½⟨W, Q W⟩, and W is X.

    Q is a CSR matrix, or an operator that offers none. It is taken to be symmetric and positive
    semidefinite: `Problem(..., Q=Q)` is what checks that.
    """

    remark: ClassVar[str] = "quadratic objective"
    blocks: ClassVar[tuple[str, ...]] = ("quadratic",)

    C: Array = attrs.field(converter=real_vector)
    Q: Sparse = attrs.field()

    @property
    def data(self) -> dict[str, Array]:
        return {"C": self.C}

    @property
    def further_data(self) -> list[Array]:
        return operator_data(self.Q)

    @property
    def pattern(self) -> Array:
        return (self.C != 0) | (row_norms(self.Q) > 0)

    @cached_property
    def curvature(self) -> float:
        """The root mean square of the eigenvalues of Q."""
        return norm(row_norms(self.Q)) / self.C.size**0.5

    def gradient_sizes(self, sizes: Array) -> Array:
        return np.abs(self.C) + term_sizes(as_operator(self.Q), sizes)

    def value(self, X: Array, s: Array) -> float:
        return float((self.C + self.Q @ X / 2) @ X)

    def gradient(self, X: Array) -> Array:
        return self.C + self.Q @ X

    def units(self, size_b: float, reach: float) -> tuple[float, float]:
        primal = max(size_b, reach) or norm(self.C) / (self.curvature or 1.0)
        return primal, max(norm(self.C), self.curvature * primal)

    def scaled(self, primal: float, dual: float) -> Objective:
        return Quadratic(self.C / dual, self.Q * (primal / dual))

    def substituted(self, P: Sparse) -> Objective:
        if isinstance(self.Q, Operator):
            return Quadratic(self.C @ P, as_operator(P.T) @ self.Q @ P)
        return Quadratic(self.C @ P, sparse.csr_array(P.T @ self.Q @ P).sorted_indices())

    def with_slacks(self, count: int, kept: int) -> Objective:
        return self.substituted(sparse.eye_array(self.C.size, self.C.size + count, format="csr"))

    def updated(self, **changes: Any) -> Objective:
        stated = super().updated(**changes)
        require(stated.anchor is None, "a least-squares problem has no Q")
        return Quadratic(stated.C, self.Q)


class SelfAdjoint(Operator):
    """A map that is to be its own adjoint, so that whoever states it need not give one."""

    def __init__(self, size: int, function: Callable[[Array], Array]) -> None:
        self.shape, self._function = (size, size), function

    def apply(self, x: Array) -> Array:
        return self._function(x)

    def adjoint(self, y: Array) -> Array:
        return self._function(y)


def with_curvature(objective: Objective, Q: Any, *, maximise: bool) -> Objective:
    """The objective with ½⟨X, Q X⟩ as its quadratic term, once Q is seen to be fit for that."""
    if objective.anchor is not None:
        require(Q is None, "a least-squares problem has no Q")
        return objective
    if Q is None or not row_norms(Q := _symmetric(Q, objective.C.size)).any():
        return Linear(objective.C)
    sign, shape = ("negative", "concave") if maximise else ("positive", "convex")
    require(is_semidefinite(Q), f"Q is not {sign} semidefinite, so the objective is not {shape}")
    return Quadratic(objective.C, Q)


def _symmetric(Q: Any, size: int) -> Sparse | Operator:
    shape = getattr(Q, "shape", None) or np.shape(np.asarray(Q, dtype=object))
    require(tuple(shape) == (size, size), f"Q has shape {shape}, expected {(size, size)}")
    if is_operator(Q) and (operator := as_operator(Q)).matrix is None:
        image = checked_image(operator.apply, np.ones(size), size, "Q")
        require(np.isrealobj(image), "Q must take real values")
        require(np.abs(image).max() < 1e150, "Q overflows when squared")
        require(not operator.apply(np.zeros(size)).any(), "Q is not linear")
        Q = SelfAdjoint(size, operator.apply)
        require(is_symmetric(Q), "Q is not symmetric")
        return as_rows(Q, "Q", size)
    Q = as_rows(Q, "Q", size)
    require(is_symmetric(Q), "Q is not symmetric")
    return as_rows((Q + Q.T) / 2, "Q", size)
