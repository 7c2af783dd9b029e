"""The shares of many PSD blocks at once, where each is too small to repay its own calls."""

from collections.abc import Sequence

import numpy as np

from conesplit import Hermitian
from conesplit.plugin import Array
from conesplit_plugins.interior.entries import BlockRows

# A block joins the batch with at most this order and this many pairs of entries, while the batch
# has at most so many pairs in all.
_ORDER, _PAIRS, _ALL_PAIRS = 32, 15_000, 800_000


def batched(blocks: Sequence[BlockRows]) -> Array:
    """Which blocks to take as a `Batch`."""
    fit = [b.cone.size <= _ORDER and not isinstance(b.cone, Hermitian) for b in blocks]
    pairs = np.array([block.value.size**2 / 2 for block in blocks])
    chosen = np.array(fit, dtype=bool) & (pairs <= _PAIRS)
    return chosen & (np.cumsum(pairs * chosen) <= _ALL_PAIRS)


class Batch:
    """Real blocks, entry by entry, into the lower triangle of a matrix of order m.

    Entries at (i, j) and (k, l) give Xᵢₖ Zⱼₗ + Xᵢₗ Zⱼₖ, and the same with X and Z swapped.
    """

    def __init__(self, blocks: Sequence[BlockRows], m: int) -> None:
        offsets = np.cumsum([0, *(block.cone.size**2 for block in blocks)])
        parts = [_pairs(block, m, at) for block, at in zip(blocks, offsets[:-1], strict=True)]
        self._places, self._weights, *self._corners = map(np.concatenate, zip(*parts, strict=True))

    def entries(self, sides: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        """Places in the flattened matrix, and the values to add there."""
        X = np.concatenate([X for X, _ in sides], axis=None)
        if all(X is Z for X, Z in sides):
            return self._places, 2 * self._products(X, X)
        Z = np.concatenate([Z for _, Z in sides], axis=None)
        return self._places, self._products(X, Z) + self._products(Z, X)

    def _products(self, X: Array, Z: Array) -> Array:
        ik, jl, il, jk = self._corners
        products = X.take(ik, mode="wrap") * Z.take(jl, mode="wrap")
        products += X.take(il, mode="wrap") * Z.take(jk, mode="wrap")
        products *= self._weights
        return products


def _pairs(block: BlockRows, m: int, offset: int) -> tuple[Array, ...]:
    at, n, rows = block.coordinate, block.cone.size, block.rows[block.owner]
    i, j, value = block.i[at], block.j[at], block.value * block.phase[at]
    p, q = np.nonzero(rows[:, None] >= rows)
    i_p, j_p, i_q, j_q = (offset + n * i)[p], (offset + n * j)[p], i[q], j[q]
    return rows[p] * m + rows[q], value[p] * value[q], i_p + i_q, j_p + j_q, i_p + j_q, j_p + i_q
