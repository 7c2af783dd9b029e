"""Digests of data, and of maps that have no data but their action."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.operators import Operator

# A parameter, such as a radius, may show at only some sizes of the argument.
_SCALES = (1.0, -1.0, 1e-4, -1e4, 1e8)


def digest(label: str, parts: Iterable[Array | None]) -> str:
    """Taken in single precision, so that the last bits of a builder's arithmetic do not matter."""
    total = hashlib.sha256(label.encode())
    for part in parts:
        with np.errstate(over="ignore"):
            total.update(b"|" if part is None else (part + 0.0).astype("<f4").tobytes())
    return total.hexdigest()


def action(function: Callable[[Array], Any], size: int | tuple[int, ...]) -> Array:
    """A few numbers that depend on all of a map's values at some seeded vectors.

    They are few so that rounding them to single precision is unlikely to depend on the machine.
    """
    rng, numbers = np.random.default_rng(0), []
    x = rng.standard_normal(size)
    for scale in _SCALES:
        image = np.ravel(function(scale * x))
        numbers.append(image @ rng.standard_normal(image.size))
    mantissas, exponents = np.frexp(numbers)
    return np.append(mantissas, exponents)


def operator_data(A: Sparse | Operator) -> list[Array]:
    """The arrays that tell an operator from any other: its entries, or else its action."""
    matrix = A.matrix if isinstance(A, Operator) else A
    if matrix is None:
        return [np.array(A.shape), action(A.apply, A.shape[1])]
    return [matrix.data, matrix.indices, matrix.indptr]
