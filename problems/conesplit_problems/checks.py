"""Checking the arrays that instances are made from."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import PSD, InputError, Space
from conesplit.plugin import Array, Sparse, require, require_memory, require_room

# Products of two entries, summed and squared, must not overflow.
_LARGEST = 1e60


def require_order(n: int, *, dense: bool = True) -> None:
    """Refuse a matrix order that cannot be solved in this memory, before anything is allocated."""
    (Space if dense else require_room)([PSD(n)])


def real_array(value: Any, name: str) -> Array:
    """A dense or sparse array as a new dense one of floats."""
    if sparse.issparse(value):
        require_memory(8 * value.shape[0] * value.shape[-1], f"a dense copy of {name}")
        value = value.toarray()
    try:
        return np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None


def finite_array(value: Any, name: str) -> Array:
    """Like `real_array`, for data that is neither empty nor missing anywhere."""
    array = real_array(value, name)
    require(array.size, f"{name} is empty")
    require(np.isfinite(array).all(), f"{name} holds NaN or an infinity")
    require(np.abs(array).max() < _LARGEST, f"{name} has entries beyond {_LARGEST:g}; rescale it")
    return array


def square(value: Any, name: str) -> Array:
    """A finite square matrix."""
    M = finite_array(value, name)
    require(M.ndim == 2 and len(M) == M.shape[1], f"{name} must be square, not of shape {M.shape}")
    require_order(len(M))
    return M


def symmetric(value: Any, name: str) -> Array:
    """A finite matrix that is symmetric, up to the rounding of single precision."""
    M = square(value, name)
    skew = np.abs(M - M.T)
    i, j = np.unravel_index(skew.argmax(), skew.shape)
    if skew[i, j] > 1e-6 * np.abs(M).max():
        _refuse_asymmetry(M, i, j, name)
    return (M + M.T) / 2


def sparse_symmetric(value: Any, name: str) -> Sparse:
    """Like `symmetric`, as a sparse matrix, and with no dense copy of a sparse one."""
    if not sparse.issparse(value):
        return sparse.csr_array(symmetric(value, name))
    shape = value.shape
    require(shape == shape[:1] * 2, f"{name} must be square, not of shape {shape}")
    require(shape[0], f"{name} is empty")
    require_order(shape[0], dense=False)
    M = sparse.csr_array(value, copy=True)
    M.sum_duplicates()
    M.data = finite_array(np.append(M.data, False), name)[:-1]
    skew = abs(M - M.T).tocoo()
    if skew.data.max(initial=0.0) > 1e-6 * np.abs(M.data).max(initial=0.0):
        _refuse_asymmetry(M, skew.row[skew.data.argmax()], skew.col[skew.data.argmax()], name)
    return sparse.csr_array((M + M.T) / 2)


def _refuse_asymmetry(M: Array | Sparse, i: Any, j: Any, name: str) -> None:
    raise InputError(
        f"{name} is not symmetric: row {i + 1}, column {j + 1} holds {M[i, j]:g}, "
        f"and its mirror image {M[j, i]:g}"
    )


def marked_pairs(marks: Any, n: int, name: str) -> Array:
    """The pairs of distinct indices that have a nonzero in either triangle."""
    marked = np.zeros((n, n), bool) if marks is None else square(marks, name) != 0
    require(len(marked) == n, f"{name} must have order {n}, not {len(marked)}")
    return (marked | marked.T) & ~np.eye(n, dtype=bool)


def whole(value: Any, name: str, least: int, most: int | None = None) -> int:
    """A whole number within limits."""
    limits = f"at least {least}" if most is None else f"from {least} to {most}"
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    require(
        is_whole and least <= value and (most is None or value <= most),
        f"{name} must be a whole number, {limits}, not {value!r}",
    )
    return int(value)


def is_integral(*arrays: Array) -> bool:
    """Whether every entry is a whole number."""
    return all(np.array_equal(array, np.round(array)) for array in arrays)
