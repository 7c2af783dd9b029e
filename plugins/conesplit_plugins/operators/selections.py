"""Operators that pick, add up or rearrange the entries of a matrix."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import Operator
from conesplit.plugin import Array, MatrixOperator, require


def entries(n: int, rows: Any, columns: Any) -> Operator:
    """X ↦ X[rows, columns], for X of order n."""
    _require_orders([n])
    i, j = np.atleast_1d(rows), np.atleast_1d(columns)
    require(i.shape == j.shape == (i.size,), "rows and columns must be two vectors of one length")
    for index in i, j:
        whole = index.dtype.kind in "iu" or not index.size
        require(
            whole and ((-n <= index) & (index < n)).all(), f"indices must be integers below {n}"
        )
    return _sums((j.astype(np.intp) % n * n + i.astype(np.intp) % n)[:, None], n)


def diagonal(n: int) -> Operator:
    """X ↦ diag X."""
    _require_orders([n])
    return _sums((n + 1) * np.arange(n)[:, None], n)


def trace(n: int) -> Operator:
    """X ↦ tr X."""
    _require_orders([n])
    return _sums((n + 1) * np.arange(n)[None], n)


def identity(n: int) -> Operator:
    """X ↦ X."""
    _require_orders([n])
    return _sums(np.arange(n * n)[:, None], n)


def partial_trace(dimensions: Sequence[int], system: int | Sequence[int]) -> Operator:
    """Traces out one factor, or several, of a matrix on a Kronecker product of spaces."""
    places, (traced, kept) = _places(dimensions), _factors(dimensions, system)
    order, count = math.prod(dimensions[k] for k in kept), len(dimensions)
    axes = [*(count + k for k in kept), *kept, *traced, *(count + k for k in traced)]
    inner = math.prod(dimensions) // order
    grouped = places.transpose(axes).reshape(order * order, inner, inner)
    return _sums(grouped.diagonal(axis1=1, axis2=2), math.prod(dimensions))


def partial_transpose(dimensions: Sequence[int], system: int | Sequence[int]) -> Operator:
    """Transposes one factor, or several, of a matrix on a Kronecker product of spaces."""
    places, n = _places(dimensions), math.prod(dimensions)
    for k in _factors(dimensions, system)[0]:
        places = places.swapaxes(k, len(dimensions) + k)
    return _sums(places.reshape(n, n).reshape(-1, 1, order="F"), n)


def _sums(places: Array, n: int) -> Operator:
    """Each row adds up the entries of vec X at one row of `places`."""
    m, width = places.shape
    data = np.ones(places.size), places.ravel(), width * np.arange(m + 1)
    return MatrixOperator(sparse.csr_array(data, shape=(m, n * n)))


def _places(dimensions: Sequence[int]) -> Array:
    """Each entry's place in vec X, indexed by the factors of its row and then of its column."""
    _require_orders(dimensions)
    n = math.prod(dimensions)
    return np.arange(n * n).reshape(n, n).T.reshape(*dimensions, *dimensions)


def _factors(dimensions: Sequence[int], system: int | Sequence[int]) -> tuple[list[int], list[int]]:
    """The factors that `system` names, and the others."""
    named, every = np.atleast_1d(system).tolist(), range(len(dimensions))
    require(
        len(set(named)) == len(named) and all(k in every for k in named),
        f"system must name distinct factors from 0 to {len(dimensions) - 1}",
    )
    return [k for k in every if k in named], [k for k in every if k not in named]


def _require_orders(orders: Sequence[int]) -> None:
    positive = all(isinstance(n, Integral) and n > 0 for n in orders)
    require(len(orders) and positive, f"orders must be positive integers, not {list(orders)}")
