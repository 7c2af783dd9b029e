"""One PSD block's share of the Schur complement: Mᵢⱼ = ⟨Aᵢ, X Aⱼ Z⟩, where H V = sym(X V Z).

After Fujisawa, Kojima and Nakata (1997), each row takes the cheapest formula. Either the rows of
rank one meet as vectors, or the rows with few entries meet entry by entry. Each other row forms
X Aⱼ Z from the rows of X and Z that it touches.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import Hermitian
from conesplit.plugin import Array
from conesplit_plugins.interior.entries import BlockRows, Prefixes, matrix_of

# What an elementwise pass and a sparse product spend on one number, in flops of a dense product.
ELEMENTWISE_FLOPS = 50
SPARSE_FLOPS = 20
# The interpreter's share of using two formulas for a block.
_SECOND_FORMULA = 4e6
# Temporaries of about this many numbers stay in the cache, and a panel has at least so many rows.
_CHUNK, _LEAST_HEIGHT = 2**16, 32


class Panel(NamedTuple):
    """Rows `start` to `stop` of a share, and its columns up to `stop`."""

    start: int
    stop: int


class BlockSchur:
    """For one block. `rows` lists the rows that touch it, formula by formula."""

    def __init__(self, block: BlockRows) -> None:
        head, formula = _choose(block)
        block = block.reordered(np.argsort(~head, kind="stable"))
        self.rows, split = block.rows, int(head.sum())
        self._formulas: list[_ByVectors | _ByEntries | _ByRows] = []
        if split:
            self._formulas.append(formula(block, split))
        if split < self.rows.size:
            self._formulas.append(_ByRows(block, split))
        self.panels = [panel for formula in self._formulas for panel in formula.panels]

    def values(self, X: Array, Z: Array) -> Iterator[Array]:
        """The entries of each of `panels`."""
        for formula in self._formulas:
            yield from formula.values(X, Z)


class _ByVectors:
    """For the first `count` rows, which are ±v v*: Mᵢⱼ = ±(vᵢ* X vⱼ)(vᵢ* Z vⱼ)."""

    def __init__(self, block: BlockRows, count: int) -> None:
        _, signs, (owner, place, value) = block.rank_one
        own, n = owner < count, block.cone.size
        self._V = Prefixes(owner[own], place[own], value[own], count, lambda _: n)
        self._signs = signs[:count] if (signs[:count] != signs[0]).any() else None
        self.panels = _panels(0, count, max(_CHUNK // count, _LEAST_HEIGHT))

    def values(self, X: Array, Z: Array) -> Iterator[Array]:
        whole = self._V.covering(self.panels[-1].stop)
        left = whole @ X
        right = left if Z is X else whole @ Z
        for start, stop in self.panels:
            V = self._V.covering(stop)
            share = (V @ left[start:stop].T)[:stop]
            share *= share if Z is X else (V @ right[start:stop].T)[:stop]
            if self._signs is not None:
                share *= np.outer(self._signs[:stop], self._signs[start:stop])
            yield share.T


class _ByEntries:
    """For the first `count` rows, from the product of each pair of their coordinates."""

    def __init__(self, block: BlockRows, count: int) -> None:
        self._block, self._A = block, block.prefixes(count)
        width = block.reach[count] * block.starts[count] / count
        self.panels = _panels(0, count, max(int(_CHUNK / width), _LEAST_HEIGHT))
        self._own = [block.compressed(*panel) for panel in self.panels]

    def values(self, X: Array, Z: Array) -> Iterator[Array]:
        for (_, stop), (used, rows) in zip(self.panels, self._own, strict=True):
            A = self._A.covering(stop)
            pairs = self._pairs(X, Z, used, A.shape[1])
            if Z is not X:
                pairs += self._pairs(Z, X, used, A.shape[1])
            yield rows @ ((A @ pairs)[:stop].real.T * (2.0 if Z is X else 1.0))

    def _pairs(self, X: Array, Z: Array, used: Array, reach: int) -> Array:
        """Entry (j, i) of X E Z, for E at each coordinate in `used` and (i, j) at each in reach."""
        i, j, phase = self._block.i, self._block.j, self._block.phase[used]
        first, second, i, j = i[used], j[used], i[:reach], j[:reach]
        pairs = (X.take(first, 1) * phase).take(j, 0, mode="wrap")
        pairs *= Z.take(second, 1).conj().take(i, 0, mode="wrap")
        other = X.take(second, 1).take(j, 0, mode="wrap")
        other *= (Z.take(first, 1) * phase).conj().take(i, 0, mode="wrap")
        pairs += other
        return pairs


class _ByRows:
    """For the rows from `first` on, against all the rows before them, from X Aⱼ Z."""

    def __init__(self, block: BlockRows, first: int) -> None:
        n, size = block.cone.size, block.rows.size
        self._A, self.panels = block.prefixes(size), _panels(first, size, 2 * _CHUNK // n**2 or 1)
        self._below, self._above = block.j * n + block.i, block.i * n + block.j
        self._factors = [_factors(block, *panel) for panel in self.panels]

    def values(self, X: Array, Z: Array) -> Iterator[Array]:
        for (start, stop), (support, stacked) in zip(self.panels, self._factors, strict=True):
            A, left = self._A.covering(stop), X[support].conj().swapaxes(1, 2)
            products = left @ (stacked @ Z).reshape(*support.shape, -1)
            flat, reach = products.reshape(stop - start, -1), A.shape[1]
            entries = flat.take(self._below[:reach], 1, mode="wrap")
            if Z is X:
                entries *= 2
            else:
                entries += flat.take(self._above[:reach], 1, mode="wrap").conj()
            yield (A @ entries.T)[:stop].real.T


def _factors(block: BlockRows, start: int, stop: int) -> tuple[Array, Array | sparse.csr_array]:
    """Which rows of each Aⱼ are not zero, padded to one length, and those rows stacked."""
    own, n = slice(block.starts[start], block.starts[stop]), block.cone.size
    at, owner = block.coordinate[own], np.tile(block.owner[own] - start, 2)
    i, j = np.append(block.i[at], block.j[at]), np.append(block.j[at], block.i[at])
    touched = np.zeros((stop - start, n), dtype=bool)
    touched[owner, i] = True
    place, width = touched.cumsum(axis=1)[owner, i] - 1, touched.sum(axis=1).max()
    support = np.zeros((stop - start, width), dtype=int)
    support[owner, place] = i
    values = block.value[own] * block.phase[at]
    values = np.append(values, values.conj())
    return support, matrix_of(owner * width + place, j, values, (support.size, n))


def _choose(block: BlockRows) -> tuple[Array, type[_ByVectors] | type[_ByEntries]]:
    """Which rows do not go by `_ByRows`, and by which formula they go."""
    n, counts, size = float(block.cone.size), np.diff(block.starts), block.rows.size
    by_rows = n * n * (2 * np.minimum(2.0 * counts, n) + ELEMENTWISE_FLOPS / 2)
    by_rows += ELEMENTWISE_FLOPS * (block.i.size + 2.0 * n * np.minimum(2 * counts, n))
    by_rows += SPARSE_FLOPS * (block.value.size / 2 + 2.0 * n * counts)
    order = np.argsort(counts, kind="stable")
    entries = np.append(0.0, np.cumsum(counts[order]))
    costs = 4 * ELEMENTWISE_FLOPS * entries * np.minimum(entries, block.i.size)
    costs[:-1] += np.cumsum(by_rows[order][::-1])[::-1]
    costs[1:-1] += _SECOND_FORMULA
    if size and not isinstance(block.cone, Hermitian):
        single, _, (owner, _, _) = block.rank_one
        by_vectors = SPARSE_FLOPS * (owner.size + 2.0 * single.sum()) * (single.sum() + 2 * n)
        rest = 0.0 if single.all() else by_rows[~single].sum() + _SECOND_FORMULA
        if by_vectors + rest < costs.min():
            return single, _ByVectors
    return np.argsort(order) < costs.argmin(), _ByEntries


def _panels(start: int, stop: int, height: int) -> list[Panel]:
    return [Panel(k, min(k + height, stop)) for k in range(start, stop, height)]
