"""The coordinates of a space in which some blocks are split, as copies of the old coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import Cone, Space
from conesplit.plugin import Array, Sparse
from conesplit_plugins.reductions.chordal.cliques import Cliques
from conesplit_plugins.reductions.chordal.patterns import Pattern
from conesplit_plugins.reductions.common import selection


class Split(NamedTuple):
    pattern: Pattern
    cliques: Cliques


class Copies:
    """Each split block gives way to its cliques, and any other keeps one copy of each coordinate.

    `P` and `Q` take the new X and S to the old ones. Each row of `links` equates one of the
    coordinates `linked` with the copy before it, so that no clique has more than two for an entry.
    """

    def __init__(self, space: Space, splits: Sequence[Split]) -> None:
        by_start = {split.pattern.start: split for split in splits}
        self.cones: list[Cone] = []
        self._splits: list[tuple[Split, slice]] = []
        sources, size = [], 0
        for cone, where in space:
            if split := by_start.get(where.start):
                self._splits.append((split, slice(size, size + split.cliques.entry.size)))
            self.cones += split.cliques.cones if split else [cone]
            sources.append(
                where.start + (split.cliques.entry if split else np.arange(cone.dimension))
            )
            size += sources[-1].size
        own, summed = np.arange(size), np.zeros(size, dtype=bool)
        self._first, self._clique = own.copy(), np.zeros_like(own)
        for (pattern, cliques), where in self._splits:
            self._first[where], self._clique[where] = where.start + cliques.first, cliques.number
            summed[where] = pattern.summed
        self._take = selection(np.concatenate(sources), space.dimension)
        is_first = self._first == own
        self.P, self.Q = (_scatter(self._take, is_first | sums) for sums in (summed, ~summed))
        self._by_entry = order = np.argsort(self._first, kind="stable")
        later = np.flatnonzero((~is_first & ~summed)[order])
        self.linked = order[later]
        self.links = selection(self.linked, size) - selection(order[later - 1], size)

    def gathered(self, A: Sparse) -> Sparse:
        """Rows on first copies, with their entries moved towards the last clique that each needs.

        Otherwise every row that has an entry in a shared corner would meet all the others there.
        """
        A = sparse.coo_array(A)
        count, columns = self._clique.max() + 1, A.col.astype(np.intp)
        keys = (self._first * count + self._clique)[self._by_entry]
        by_column = np.argsort(columns, kind="stable")
        for split, where in self._splits:
            if not split.pattern.summed:
                own = by_column[
                    slice(*np.searchsorted(A.col, [where.start, where.stop], sorter=by_column))
                ]
                rows, last = np.unique(A.row[own], return_inverse=True)[1], np.zeros(own.size, int)
                np.maximum.at(last, rows, self._clique[columns[own]])
                wanted = columns[own] * count + last[rows]
                columns[own] = self._by_entry[np.searchsorted(keys, wanted, "right") - 1]
        return sparse.csr_array((A.data, (A.row, columns)), shape=A.shape)

    def spread(self, X: Array, S: Array) -> tuple[Array, Array]:
        """The new X and S: submatrices of the one that is completed, and summands of the other."""
        X, S = self._take @ X, self._take @ S
        for (pattern, cliques), where in self._splits:
            total = X if pattern.summed else S
            total[where] = cliques.summands(total[where])
        return X, S

    def completed(self, X: Array, S: Array) -> tuple[Array, Array]:
        """The old X and S, filled in outside the cliques. The entries within them stay."""
        whole_X, whole_S = self.P @ X, self.Q @ S
        for (pattern, cliques), where in self._splits:
            parts, whole = (S, whole_S) if pattern.summed else (X, whole_X)
            R = cliques.factor(parts[where])
            block = pattern.cone.pack(R @ R.conj().T)
            block[cliques.entry] = parts[where][cliques.first]
            whole[pattern.where] = block
        return whole_X, whole_S

    def vanishing(self) -> Array:
        """A mask of the old coordinates that lie outside the cliques of a sum."""
        mask = np.zeros(self.P.shape[0], dtype=bool)
        for (pattern, _), _ in self._splits:
            mask[pattern.where] = pattern.summed
        return mask & (np.diff(self.P.indptr) == 0)


def _scatter(take: Sparse, chosen: Array) -> Sparse:
    """The map that adds the chosen copies into their sources."""
    scatter = sparse.csr_array(take.T * chosen)
    scatter.eliminate_zeros()
    return scatter
