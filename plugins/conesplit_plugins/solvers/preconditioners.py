"""Preconditioners for a sequence of Newton systems A J A* + Diag(e)."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from conesplit.plugin import Array, Inverse, Sparse
from conesplit_plugins.projectors.jacobians import Outline

# The part of low rank is left out if its factor would have more entries than this.
_MOST_ENTRIES = 20_000_000
# Beside the identity of the part of low rank, the rest of J counts for at least this much.
_FAINTEST = 1e-10


class Outlined:
    """From J ≈ Diag(d) + U Uᵀ, by Woodbury's formula.

    A Diag(d) A* + Diag(e) is taken to be A A*, scaled to have the same diagonal. That is exact for
    rows that share no entry, and needs no new factorisation for the others.
    """

    def __init__(self, A: Sparse) -> None:
        self._at = np.unique(A.indices)
        self._A = A[:, self._at]
        self._squares = self._A.multiply(self._A).tocsr()
        self._lengths = np.maximum(self._squares.sum(axis=1), np.finfo(float).tiny)

    def inverse(
        self, outline: Callable[[Array, int], Outline], rank: int, e: Array, gram_solve: Inverse
    ) -> Inverse:
        """The inverse of the approximation, in which U has at most `rank` columns."""
        d, U = outline(self._at, min(rank, _MOST_ENTRIES // max(*self._A.shape, 1)))
        scale = np.sqrt(self._lengths / (self._squares @ np.maximum(d[self._at], _FAINTEST) + e))

        def plain(r: Array) -> Array:
            return scale * gram_solve(scale * r)

        if U is None:
            return plain
        V = self._A @ U
        reach = np.array([plain(column) for column in V.T])
        values, Q = linalg.eigh(reach @ V, check_finite=False)
        half = (Q / np.sqrt(1 + np.maximum(values, 0.0))).T @ reach
        return lambda r: plain(r) - (half @ r) @ half


class Recycling:
    """Corrects a preconditioner by what the last CG run learnt, as limited-memory BFGS would.

    That run is cut into at most `size` stretches of equal length, but two at least. Their sums s
    are conjugate, their images H s come free, and they lie mostly along the small eigenvalues that
    slow CG down. The corrected preconditioner takes each H s to s. It is positive definite however
    H has changed.
    """

    def __init__(self, size: int) -> None:
        self._size = max(size, 2)
        self._forget()

    def _forget(self) -> None:
        self._sums: list[Array] = []
        self._length, self._room = 1, 0

    def __call__(self, step: Array, image: Array) -> None:
        """Note a step of the present run."""
        if not self._room and len(self._sums) >= self._size // 2 * 2:
            self._sums = [a + b for a, b in zip(self._sums[::2], self._sums[1::2], strict=True)]
            self._length *= 2
        if not self._room:
            self._sums.append(np.zeros((2, step.size)))
            self._room = self._length
        self._sums[-1][0] += step
        self._sums[-1][1] += image
        self._room -= 1

    def corrected(self, inverse: Inverse) -> Inverse:
        """(I − S Yᵀ) `inverse` (I − Y Sᵀ) + S Sᵀ, with Y = H S and Sᵀ Y = I. A new run begins."""
        kept = [pair / np.sqrt(size) for pair in self._sums if (size := pair[0] @ pair[1]) > 0]
        self._forget()
        if not kept:
            return inverse
        S, Y = np.stack(kept, axis=1)

        def apply(r: Array) -> Array:
            along = S @ r
            z = inverse(r - along @ Y)
            return z + (along - Y @ z) @ S

        return apply
