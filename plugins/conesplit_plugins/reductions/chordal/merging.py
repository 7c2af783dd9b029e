"""Merging cliques wherever an interior-point iteration is predicted to cost less for it.

A split saves on eigenvalues, and pays with a row for each entry that two cliques share. All the
rows that touch a clique meet in the Schur complement, so those count for more than its order.
"""

import heapq
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy import sparse

from conesplit import Hermitian
from conesplit.plugin import Array, Sparse
from conesplit_plugins.reductions.chordal.patterns import Pattern
from conesplit_plugins.reductions.chordal.tree import CliqueTree

# What an iteration spends, in flops of a dense product: on a block, on each of its coordinates, on
# each pair of its rows, and on each triple.
_BLOCK, _COORDINATE, _PAIR, _TRIPLE = 4e6, 8e4, 3e3, 1.5
# The products and eigendecompositions of a real block of order n take this many times n³.
_CUBE = 40


@attrs.frozen
class _Clique:
    """`above` and `below` count the coordinates that it shares with its parent and its children."""

    own: int
    separator: int
    above: int
    below: int
    rows: set[int]


def merged(tree: CliqueTree, pattern: Pattern, A: Sparse) -> tuple[CliqueTree, float]:
    """The tree after greedy merges, and its work as a share of the whole block's.

    `A` has the block's columns of the rows.
    """
    forest = _Forest(tree, pattern, A)
    while queue := [(-gain, k) for gain, k in forest.gains() if gain > 0]:
        heapq.heapify(queue)
        while queue:
            promised, k = heapq.heappop(queue)
            if (gain := forest.gain(k)) >= -promised:
                forest.merge(k)
            elif gain > 0:
                heapq.heappush(queue, (-gain, k))
    joins = [k not in forest.cliques for k in range(len(tree.parents))]
    return tree.merged(joins), forest.share()


class _Forest:
    """The `cliques` that are left, each under the number of its topmost part."""

    def __init__(self, tree: CliqueTree, pattern: Pattern, A: Sparse) -> None:
        self._complex, self._summed = isinstance(pattern.whole, Hermitian), pattern.summed
        self._parents = list(tree.parents)
        above = [self._dimension(separator.size) for separator in tree.separators]
        below = np.bincount(np.add(tree.parents, 1), above, len(above) + 1)[1:].astype(int).tolist()
        rows = _rows_of_cliques(tree, pattern, A)
        self.cliques = {
            k: _Clique(tree.own[k].size, tree.separators[k].size, above[k], below[k], rows[k])
            for k in range(len(above))
        }

    def gains(self) -> Iterator[tuple[float, int]]:
        return ((self.gain(k), k) for k in self.cliques if self._parents[k] >= 0)

    def gain(self, k: int) -> float:
        """What is saved by merging a clique into its parent."""
        child, parent = self.cliques[k], self.cliques[self._parent(k)]
        rows = len(child.rows) + len(parent.rows) - len(child.rows & parent.rows)
        apart = self._flops(child, len(child.rows)) + self._flops(parent, len(parent.rows))
        return apart - self._flops(_joined(child, parent), rows)

    def merge(self, k: int) -> None:
        child, parent = self.cliques.pop(k), self._parent(k)
        self.cliques[parent] = joined = _joined(child, self.cliques[parent])
        joined.rows.update(child.rows)

    def share(self) -> float:
        cliques = self.cliques.values()
        whole = _Clique(
            sum(c.own for c in cliques), 0, 0, 0, set().union(*(c.rows for c in cliques))
        )
        flops = sum(self._flops(clique, len(clique.rows)) for clique in cliques)
        return flops / self._flops(whole, len(whole.rows))

    def _parent(self, k: int) -> int:
        while (parent := self._parents[k]) not in self.cliques:
            self._parents[k] = self._parents[parent]
        return parent

    def _flops(self, clique: _Clique, rows: int) -> float:
        """Where X is a sum, each coordinate has a row, which is shared among the cliques."""
        n = clique.own + clique.separator
        dimension = self._dimension(n)
        rows += dimension if self._summed else clique.above + clique.below
        spectral = _CUBE * (3 if self._complex else 1) * n**3
        return _BLOCK + _COORDINATE * dimension + spectral + rows**2 * (_PAIR + _TRIPLE * rows)

    def _dimension(self, n: int) -> int:
        return n * n if self._complex else n * (n + 1) // 2


def _joined(child: _Clique, parent: _Clique) -> _Clique:
    """The two as one, with the parent's set of rows."""
    below = parent.below - child.above + child.below
    return _Clique(parent.own + child.own, parent.separator, parent.above, below, parent.rows)


def _rows_of_cliques(tree: CliqueTree, pattern: Pattern, A: Sparse) -> list[set[int]]:
    """A row is on the last clique that owns one of its entries, and on the owners of the rest."""
    count, n, entries = len(tree.own), pattern.cone.size, A.tocoo()
    owner = np.zeros(n, dtype=np.intp)
    owner[np.concatenate(tree.own)] = _numbered(tree.own)
    i, j = (index[entries.col] for index in pattern.cone.entries())
    owners, last = np.maximum(owner[i], owner[j]), np.zeros(A.shape[0], dtype=np.intp)
    np.maximum.at(last, entries.row, owners)
    last, shared = (
        last[entries.row],
        _numbered(tree.separators) * n + np.concatenate(tree.separators),
    )
    is_there = np.isin(last * n + i, shared) & np.isin(last * n + j, shared)
    places = np.where(is_there, last, owners), entries.row
    rows = sparse.csr_array((np.ones(A.nnz, dtype=bool), places), shape=(count, A.shape[0]))
    return [set(part.tolist()) for part in np.split(rows.indices, rows.indptr[1:-1])]


def _numbered(sets: Sequence[Array]) -> Array:
    """For each member of some sets, laid end to end, the number of its set."""
    return np.repeat(np.arange(len(sets)), [members.size for members in sets])
