"""The operators U that scale the multipliers' inner product in the standard-form paper."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from conesplit import InputError
from conesplit.plugin import Array, LinearOperator, RowsBlock, Sparse, require, unknown

# U may differ from its transpose by this share of its largest entry.
_ROUNDING = 1e-12


class Metric(Protocol):
    """A positive definite U. `squared_norm` is ‖U^(−1/2) A‖²."""

    squared_norm: float

    def apply(self, y: Array) -> Array: ...

    def solve(self, r: Array) -> Array: ...


class GramMetric:
    """U = A A*, inverted by the solver of the rows."""

    squared_norm = 1.0

    def __init__(self, rows: RowsBlock) -> None:
        self._rows = rows

    def apply(self, y: Array) -> Array:
        return self._rows.operator.apply(self._rows.adjoint(y))

    def solve(self, r: Array) -> Array:
        return self._rows.solver.solve(r)[0]


class MatrixMetric:
    """U as a sparse matrix, which is factorised once."""

    def __init__(self, U: Sparse, A: LinearOperator) -> None:
        self._U, self._factor = U, _factorise(U)
        self.squared_norm = self._largest_eigenvalue(A)

    def apply(self, y: Array) -> Array:
        return self._U @ y

    def solve(self, r: Array) -> Array:
        return self._factor.solve(r)

    def _largest_eigenvalue(self, A: LinearOperator) -> float:
        """Of A* U⁻¹ A, or 1 if A is zero, when any step will do."""
        n = A.shape[1]
        normal = linalg.LinearOperator((n, n), lambda x: A.adjoint(self.solve(A.apply(x))))
        start = np.random.default_rng(0).standard_normal(n)
        image = normal @ start
        if n == 1 or not image.any():  # ARPACK takes neither
            return float(image[0] / start[0]) or 1.0
        return float(linalg.eigsh(normal, 1, v0=start)[0][0])


def _factorise(U: Sparse) -> Any:
    """Elimination on the diagonal, whose pivots are all positive only if U is positive definite."""
    refusal = InputError("the metric must be positive definite")
    try:
        factor = linalg.splu(U, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise refusal from None
    if (factor.perm_r != factor.perm_c).any() or factor.U.diagonal().min() <= 0:
        raise refusal
    return factor


def metric_of(given: Any, rows: RowsBlock) -> Metric:
    """The metric that a name or a matrix stands for."""
    if not isinstance(given, str):
        return MatrixMetric(_checked(given, rows.size), rows.operator)
    if given == "gram":
        return GramMetric(rows)
    if given == "identity":
        return MatrixMetric(sparse.eye_array(rows.size, format="csc"), rows.operator)
    raise unknown("metric", given, ["gram", "identity"])


def _checked(given: Any, m: int) -> Sparse:
    try:
        U = sparse.csc_array(given if sparse.issparse(given) else np.asarray(given))
        U = U.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("the metric must be a name or a matrix of real numbers") from None
    rows = f"{m} × {m}, for the equalities as the reductions leave them"
    require(U.shape == (m, m), f"the metric must be {rows}, not {U.shape[0]} × {U.shape[1]}")
    require(np.isfinite(U.data).all(), "the metric must be finite")
    require(abs(U - U.T).max() <= _ROUNDING * abs(U).max(), "the metric must be symmetric")
    return U
