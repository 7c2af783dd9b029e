"""The Schur complement A H A*, summed over the blocks into a dense, tiled or sparse matrix."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import compress
from typing import cast

import numpy as np
from scipy import sparse

from conesplit import PSD
from conesplit.plugin import Array, Sparse
from conesplit_plugins.interior.batch import Batch, batched
from conesplit_plugins.interior.cones import MatrixScaling, Terms
from conesplit_plugins.interior.entries import DENSE_SHARE, BlockRows
from conesplit_plugins.interior.factors import is_hub
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.schur import BlockSchur, Panel
from conesplit_plugins.interior.tiles import Tiling

# Under this many flops, dense products cost less than the overhead of sparse ones.
_FEW_FLOPS = 2e7
# The places of a block's share are kept between iterations if it has at most this many rows.
_KEPT_ROWS = 400


class Assembly:
    """`check` is called between pieces of the work, and may raise."""

    def __init__(self, A: sparse.csc_array, layout: Layout, check: Callable[[], None]) -> None:
        self._A, self._groups, self._check = A, layout.groups, check
        large = [(g.cone, where) for g in layout.groups if g.is_large for where in g.where]
        blocks = [BlockRows.of(cast(PSD, cone), A, where[0]) for cone, where in large]
        self._batched, m = batched(blocks), A.shape[0]
        self._shares = [_Share(BlockSchur(block), m) for block in compress(blocks, ~self._batched)]
        together = list(compress(blocks, self._batched))
        self._batch = Batch(together, m) if together else None

    def dense(self, scaling: Scaling) -> Array:
        """The lower triangle, in memory that the next call overwrites. The rest is arbitrary."""
        M, terms = self._memory, list(self._terms(scaling))
        M.fill(0.0)
        if terms and self._small_columns is not None:
            place, columns = self._small_columns
            for where, vectors, d in terms:
                B = (vectors.reshape(d.size, 1, -1) @ columns[place[where]])[:, 0]
                M += (B.T * d) @ B
        elif terms:
            _add_gram(M, *self._columns(terms))
        for share, (X, Z) in self._pairs(scaling):
            share.add_to(M, X, Z, self._check)
        for places, values in self._batch_entries(scaling):
            np.add.at(M.reshape(-1), places, values)
        return M

    def sparse(self, scaling: Scaling) -> tuple[Sparse, Sparse, Array]:
        """M, U and signs, where the complement is M + U Diag(signs) U* and U's columns are long."""
        (B, d), m = self._columns(list(self._terms(scaling))), self._A.shape[0]
        long = is_hub(np.diff(B.indptr), m)
        M = _gram(B[:, ~long], d[~long])
        pieces = self._batch_entries(scaling)
        for share, (X, Z) in self._pairs(scaling):
            self._check()
            pieces += share.entries(X, Z)
        if pieces:
            places, values = map(np.concatenate, zip(*pieces, strict=True))
            lower = sparse.csr_array((values, np.divmod(places, m)), shape=(m, m))
            M = M + lower + sparse.tril(lower, -1).T
        return M, B[:, long] * np.abs(d[long]) ** 0.5, np.where(d[long] < 0, -1.0, 1.0)

    def tiled(self, scaling: Scaling, tiling: Tiling) -> Array:
        """The lower triangle, at its places in a tiling."""
        M, m = np.zeros(tiling.size + 1), self._A.shape[0]
        small = sparse.tril(_gram(*self._columns(list(self._terms(scaling)))))
        M[tiling.places(small.row, small.col)] = small.data
        for share, (X, Z) in self._pairs(scaling):
            self._check()
            share.add_to_tiles(M, X, Z, tiling)
        for places, values in self._batch_entries(scaling):
            np.add.at(M, tiling.places(*np.divmod(places, m)), values)
        return M[:-1]

    @cached_property
    def _memory(self) -> Array:
        return np.empty((self._A.shape[0],) * 2)

    @cached_property
    def _small_columns(self) -> tuple[Array, Array] | None:
        """Each coordinate's place among the small blocks' dense columns, if those are few."""
        small = np.concatenate([g.where.ravel() for g in self._groups if not g.is_large])
        widest = max(g.where.shape[1] for g in self._groups if not g.is_large)
        m, place = self._A.shape[0], np.zeros(self._A.shape[1], dtype=np.intp)
        if 2.0 * m * small.size * (m + 10 * widest) > _FEW_FLOPS:
            return None
        place[small] = np.arange(small.size)
        return place, self._A[:, small].toarray(order="F").T

    def _terms(self, scaling: Scaling) -> Iterator[Terms]:
        for group, part in zip(self._groups, scaling.parts, strict=True):
            yield from [] if group.is_large else part.terms(group.where)

    def _columns(self, terms: list[Terms]) -> tuple[Sparse, Array]:
        """B and d such that B Diag(d) B* is the share of the terms."""
        none = np.zeros(0, dtype=np.intp)
        widths = np.concatenate([[0], *(np.full(d.size, w.shape[1]) for w, _, d in terms)])
        where, vectors, d = (
            np.concatenate([none, *(t[k].ravel() for t in terms)]) for k in range(3)
        )
        shape = self._A.shape[1], d.size
        return self._A @ sparse.csc_array((vectors, where, np.cumsum(widths)), shape), 1.0 * d

    def _sides(self, scaling: Scaling, chosen: Array) -> list[tuple[Array, Array]]:
        """The X and Z of some of the large blocks."""
        parts = (p for g, p in zip(self._groups, scaling.parts, strict=True) if g.is_large)
        sides = (pair for part in parts for pair in cast(MatrixScaling, part).sides)
        return list(compress(sides, chosen))

    def _pairs(self, scaling: Scaling) -> Iterator[tuple["_Share", tuple[Array, Array]]]:
        return zip(self._shares, self._sides(scaling, ~self._batched), strict=True)

    def _batch_entries(self, scaling: Scaling) -> list[tuple[Array, Array]]:
        return [self._batch.entries(self._sides(scaling, self._batched))] if self._batch else []


class _Share:
    """Where a large block's panels go in the lower triangle of a matrix of order m."""

    def __init__(self, block: BlockSchur, m: int) -> None:
        self._block, self._m, rows = block, m, block.rows
        self._consecutive = np.argmin(np.append(np.diff(rows) == 1, False)) + 1
        self._kept: dict[Panel, tuple[Array, Array]] = {}
        self._in_tiles: list[Array] = []

    def add_to(self, M: Array, X: Array, Z: Array, check: Callable[[], None]) -> None:
        for panel, values in zip(self._block.panels, self._block.values(X, Z), strict=True):
            check()
            if panel.stop <= self._consecutive:
                first = self._block.rows[0]
                M[first + panel.start : first + panel.stop, first : first + panel.stop] += values
            else:
                np.add.at(M.reshape(-1), *self._lower(panel, values))

    def add_to_tiles(self, M: Array, X: Array, Z: Array, tiling: Tiling) -> None:
        """What lies above the block's diagonal goes to a spare number at the end of M."""
        rows, compact = self._block.rows, np.min_scalar_type(tiling.size)
        for start, stop in self._block.panels[len(self._in_tiles) :]:
            places = tiling.places(rows[start:stop, None], rows[:stop])
            lower = np.tri(stop - start, stop, start, dtype=bool)
            self._in_tiles.append(np.where(lower, places, tiling.size).astype(compact).ravel())
        for places, values in zip(self._in_tiles, self._block.values(X, Z), strict=True):
            np.add.at(M, places.astype(np.intp), values.ravel())

    def entries(self, X: Array, Z: Array) -> Iterator[tuple[Array, Array]]:
        """Places in the flattened matrix, and the values to add there."""
        return map(self._lower, self._block.panels, self._block.values(X, Z))

    def _lower(self, panel: Panel, values: Array) -> tuple[Array, Array]:
        rows, m = self._block.rows, self._m
        if (found := self._kept.get(panel)) is None:
            own, others = rows[panel.start : panel.stop, None], rows[: panel.stop]
            lower = np.tri(own.size, others.size, panel.start, dtype=bool)
            found = np.maximum(own * m + others, others * m + own)[lower], lower
            if rows.size <= _KEPT_ROWS:
                self._kept[panel] = found
        return found[0], values[found[1]]


def _add_gram(M: Array, B: Sparse, d: Array) -> None:
    """M += B Diag(d) B*."""
    if (full := np.diff(B.indptr) > DENSE_SHARE * len(M)).any():
        columns = B[:, full].toarray()
        M += (columns * d[full]) @ columns.T
        B, d = B[:, ~full], d[~full]
    gram = _gram(B, d)
    starts = np.repeat(np.arange(len(M)) * len(M), np.diff(gram.indptr))
    np.add.at(M.reshape(-1), starts + gram.indices, gram.data)


def _gram(B: Sparse, d: Array) -> Sparse:
    weighted = B.copy()
    weighted.data *= np.repeat(d, np.diff(B.indptr))
    return weighted @ B.T
