"""The coordinates of a space in which some blocks are split, as copies of the old coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from conesplit import Cone, Space
from conesplit.plugin import Array, Completable, Iterate, Sparse, norm
from conesplit_plugins.reductions.chordal.cliques import Cliques, trimmed
from conesplit_plugins.reductions.chordal.patterns import Pattern
from conesplit_plugins.reductions.common import selection

# The name among a point's variables of the entries of X that the old space has no place for.
_FILL = "chordal fill"


class Split(NamedTuple):
    pattern: Pattern
    cliques: Cliques

    def sources(self) -> Array:
        """The old coordinate of each copy, or −1 for fill in a block that is kept on a pattern."""
        cone, entry = self.pattern.cone, self.cliques.entry
        if not isinstance(cone, Completable):
            return self.pattern.start + entry
        place = np.searchsorted(cone.coordinates, entry).clip(max=cone.dimension - 1)
        return np.where(cone.coordinates[place] == entry, self.pattern.start + place, -1)


class Copies:
    """Each split block gives way to its cliques, and any other keeps one copy of each coordinate.

    `P` and `Q` take the new X and S to the old ones. Each row of `links` equates one of the
    coordinates `linked` with the copy before it, so that no clique has more than two for an entry.
    """

    def __init__(self, space: Space, splits: Sequence[Split]) -> None:
        by_start = {split.pattern.start: split for split in splits}
        self.cones: list[Cone] = []
        self._splits: dict[int, tuple[Split, slice]] = {}
        sources, size = [], 0
        for k, (cone, where) in enumerate(space):
            split = by_start.get(where.start)
            self.cones += split.cliques.cones if split else [cone]
            sources.append(split.sources() if split else np.arange(where.start, where.stop))
            if split:
                self._splits[k] = split, slice(size, size + sources[-1].size)
            size += sources[-1].size
        own, summed = np.arange(size), np.zeros(size, dtype=bool)
        self._first, self._clique = own.copy(), np.zeros_like(own)
        for (pattern, cliques), where in self._splits.values():
            self._first[where], self._clique[where] = where.start + cliques.first, cliques.number
            summed[where] = pattern.summed
        source, is_first = np.concatenate(sources), self._first == own
        self._take, self._fill = _scatter(source, True, space).T, np.flatnonzero(source < 0)
        self.P, self.Q = (_scatter(source, is_first | sums, space) for sums in (summed, ~summed))
        self._by_entry = order = np.argsort(self._first, kind="stable")
        later = np.flatnonzero((~is_first & ~summed)[order])
        self.linked = order[later]
        self.links = selection(self.linked, size) - selection(order[later - 1], size)

    def gathered(self, A: Sparse) -> Sparse:
        """Rows on first copies, with their entries moved towards the last clique that each needs.

        Otherwise every row that has an entry in a shared corner would meet all the others there.
        """
        entries, count = sparse.csc_array(A).tocoo(), self._clique.max() + 1
        keys, columns = (self._first * count + self._clique)[self._by_entry], entries.col.copy()
        for split, where in self._splits.values():
            if not split.pattern.summed:
                own = slice(*np.searchsorted(entries.col, [where.start, where.stop]))
                rows, row = np.unique(entries.row[own], return_inverse=True)
                last = np.zeros(rows.size, dtype=np.intp)
                np.maximum.at(last, row, self._clique[columns[own]])
                wanted = self._first[columns[own]] * count + last[row]
                columns[own] = self._by_entry[np.searchsorted(keys, wanted, "right") - 1]
        return sparse.csr_array((entries.data, (entries.row, columns)), shape=A.shape)

    def spread(self, point: Iterate) -> Iterate:
        """With the new X and S: submatrices of the one to complete, and summands of the other."""
        X, S = self._take @ point.X, self._take @ point.S
        X[self._fill] = point.variables.get(_FILL, 0.0)
        for k, ((pattern, cliques), where) in self._splits.items():
            if k in point.factors:
                X[where] = cliques.submatrices(point.factors[k])
            total = X if pattern.summed else S
            total[where] = cliques.summands(total[where])
        return attrs.evolve(point, X=X, S=S, variables={}, factors={})

    def joined(self, point: Iterate) -> Iterate:
        """With the old X and S, of which the one to complete is zero outside the cliques.

        Copies of X that differ, and fill in S, count towards the distances from the cones.
        """
        X, fill = self.P @ point.X, self._fill
        return attrs.evolve(
            point,
            X=X,
            S=self.Q @ point.S,
            variables={_FILL: point.X[self._first[fill]]} if fill.size else {},
            cone_gap=point.cone_gap + norm(self.links @ point.X) / (norm(X) or 1.0),
            dual_cone_gap=norm(1.0 * np.bincount(self._first[fill], point.S[fill])),
        )

    def completed(self, point: Iterate, negligible: float) -> Iterate:
        """`joined` and filled in. A block that is kept on a pattern gets a factor instead."""
        whole, factors = self.joined(point), {}
        for k, ((pattern, cliques), where) in self._splits.items():
            parts, matrix = (point.S, whole.S) if pattern.summed else (point.X, whole.X)
            R = cliques.factor(parts[where])
            if isinstance(pattern.cone, Completable):
                factors[k] = trimmed(R, negligible)
                matrix[pattern.where] = pattern.cone.gram(factors[k])
            else:
                matrix[pattern.where] = pattern.cone.pack(R @ R.conj().T)
                matrix[pattern.start + cliques.entry] = parts[where][cliques.first]
        return attrs.evolve(whole, variables={}, factors=factors)

    def vanishing(self) -> Array:
        """A mask of the old coordinates that lie outside the cliques of a sum."""
        mask = np.zeros(self.P.shape[0], dtype=bool)
        for (pattern, _), _ in self._splits.values():
            mask[pattern.where] = pattern.summed
        return mask & (np.diff(self.P.indptr) == 0)


def _scatter(source: Array, chosen: Array | bool, space: Space) -> Sparse:
    """The map that adds the chosen copies into their sources."""
    copies = np.flatnonzero(chosen & (source >= 0))
    entries = np.ones(copies.size), (source[copies], copies)
    return sparse.csr_array(entries, shape=(space.dimension, source.size))
