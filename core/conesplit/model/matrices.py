"""The blocks of a point, of which the large ones are formed only when they are asked for."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array
from conesplit.support.memory import require_memory


class Factored(NamedTuple):
    """The matrix R Rᴴ."""

    R: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.R), len(self.R)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.R.dtype

    def toarray(self) -> Array:
        return self.R @ self.R.conj().T


class Matrices(Sequence[Array]):
    """NumPy arrays, one a block. Each is `stored` as itself, as a sparse matrix or `Factored`."""

    def __init__(self, stored: Iterable[Any]) -> None:
        self.stored = tuple(stored)
        self._formed: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self.stored)

    @overload
    def __getitem__(self, k: int) -> Array: ...

    @overload
    def __getitem__(self, k: slice) -> tuple[Array, ...]: ...

    def __getitem__(self, k: int | slice) -> Array | tuple[Array, ...]:
        numbers = range(len(self))[k]
        if isinstance(numbers, range):
            return tuple(self[number] for number in numbers)
        if numbers not in self._formed:
            self._formed[numbers] = formed(self.stored[numbers])
        return self._formed[numbers]

    def __add__(self, other: Iterable[Array]) -> tuple[Array, ...]:
        return (*self, *other)

    def __radd__(self, other: Iterable[Array]) -> tuple[Array, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return f"<blocks of shapes {[block.shape for block in self.stored]}, formed on first use>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Matrices, (self.stored,)

    @property
    def factors(self) -> tuple[Array | None, ...]:
        """For each block its factor, or None."""
        return tuple(block.R if isinstance(block, Factored) else None for block in self.stored)


def stored(blocks: Sequence[Array]) -> Sequence[Any]:
    """The blocks as they are kept, each of which has a `shape`."""
    return blocks.stored if isinstance(blocks, Matrices) else blocks


def formed(block: Any) -> Array:
    """A stored block as an array."""
    if isinstance(block, np.ndarray):
        return block
    n = block.shape[0]
    require_memory(
        block.dtype.itemsize * n * n,
        f"unlike `result.factors`, a full matrix of order {n}",
    )
    return block.toarray()


def is_finite(block: Any) -> bool:
    values = block.data if sparse.issparse(block) else getattr(block, "R", block)
    return bool(np.isfinite(values).all())


def factor(block: Any) -> Array:
    """The factor of a stored block; for an array, that of its semidefinite part."""
    if isinstance(block, Factored):
        return block.R
    values, Q = np.linalg.eigh(block)
    kept = values > len(values) * np.finfo(float).eps * values[-1]
    return Q[:, kept] * np.sqrt(values[kept])
