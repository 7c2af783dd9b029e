"""Checking a problem's rows and vectors as they come in."""

from typing import Any

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.operators import Operator, as_operator, is_operator
from conesplit.algebra.probing import require_sound, row_norms
from conesplit.support.errors import InputError, require


def as_rows(value: Any, name: str, width: int) -> Sparse | Operator:
    """Rows as a CSR matrix without stored zeros, or as an operator if they offer no matrix."""
    if value is None:
        return sparse.csr_array((0, width))
    if is_operator(value):
        operator = as_operator(value)
        if operator.matrix is None:
            _require_shape(name, operator.shape, (operator.shape[0], width))
            require_sound(operator, name)
            return operator
        value = operator.matrix
    try:
        A = sparse.csr_array(value).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a matrix of real numbers: {error}") from None
    if not (A.has_canonical_format and A.data.all()):
        A = A.copy()
        A.sum_duplicates()
        A.eliminate_zeros()
    _require_shape(name, A.shape, (A.shape[0], width))
    require_vector(name, A.data, A.nnz)
    underflows = (row_norms(A) < 1e-150) & (np.diff(A.indptr) > 0)
    require(not underflows.any(), f"a row of {name} underflows when squared")
    return A


def require_vector(name: str, values: Array, size: int) -> None:
    _require_shape(name, values.shape, (size,))
    require(np.isfinite(values).all(), f"{name} holds NaN or an infinity")
    require(np.abs(values).max(initial=0) < 1e150, f"{name} overflows when squared")


def _require_shape(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    require(shape == expected, f"{name} has shape {shape}, expected {expected}")
