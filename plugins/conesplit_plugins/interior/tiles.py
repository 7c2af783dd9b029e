"""Cholesky's factorisation of [M, F; F*, 0] by square tiles, for a chain or tree of large blocks.

Only the tiles that the factor fills are stored, and each is dense, so the work runs at the speed of
a matrix product. The free variables come last, where what is left of the matrix is negative.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse import csgraph

from conesplit.plugin import Array
from conesplit_plugins.interior.factors import FLOOR, SPARSE_PIVOT, Solve, cholesky, regularised
from conesplit_plugins.interior.scaling import Layout
from conesplit_plugins.solvers.waiting import Check

SIDE = 96


class Tiling:
    """Where each entry of the lower triangle is stored. The tiles of a column are adjacent.

    M is a sum of full blocks, one for each block of the cone. The large ones decide the order.
    """

    def __init__(self, pattern: sparse.csc_array, layout: Layout) -> None:
        border, groups = pattern[:, layout.free], layout.groups
        m, free = border.shape
        parts = [cliques_of(pattern, group.where) for group in groups]
        cliques = sparse.hstack([pattern[:, :0], *parts], format="csc")
        large = cliques[:, np.repeat([g.is_large for g in groups], [len(g.where) for g in groups])]
        self.definite = -(-m // SIDE)
        count = self.definite - (-free // SIDE)
        self.position = np.append(_positions(large), self.definite * SIDE + np.arange(free))
        members = np.ones(m + free), self.position // SIDE, np.arange(m + free + 1)
        tiles = sparse.csc_array(members, shape=(count, m + free))
        touched = tiles[:, :m] @ cliques
        filled = (touched @ touched.T).toarray() != 0
        filled |= (tiles[:, :m] @ border @ tiles[:, m:].T).toarray() != 0
        np.fill_diagonal(filled, True)
        # The tiles of each column, from the diagonal down. Its fill passes to the first of them.
        self.columns: list[Array] = []
        for k in range(count):
            self.columns.append(column := k + np.flatnonzero(filled[k, k:]))
            filled[column[1:2, None], column[1:]] = True
        self.heights = np.array([column.size for column in self.columns])
        self.starts = np.append(0, np.cumsum(self.heights))
        self.slots = np.cumsum(np.triu(filled), dtype=np.intp).reshape(count, count) - 1
        self.size = int(self.starts[-1]) * SIDE**2

    def places(self, rows: Array, columns: Array) -> Array:
        """The places of these entries, or of their mirror images."""
        p, q = self.position[rows], self.position[columns]
        i, j = np.maximum(p, q), np.minimum(p, q)
        return (self.slots[j // SIDE, i // SIDE] * SIDE + i % SIDE) * SIDE + j % SIDE


def cliques_of(pattern: sparse.csc_array, where: Array) -> sparse.csc_array:
    """A column for each block, with the number of entries that each row has in it."""
    data = np.ones(where.size), where.ravel(), np.arange(len(where) + 1) * where.shape[1]
    return pattern @ sparse.csc_array(data, shape=(pattern.shape[1], len(where)))


def _positions(blocks: sparse.csc_array) -> Array:
    """Each row comes with the last of its blocks, which are taken from the leaves of a tree up.

    The tree has the greatest overlaps, so it is a clique tree if the pattern has one.
    """
    m, count = blocks.shape
    members = sparse.csr_array(blocks != 0, dtype=float)
    root = np.full((count, 1), 0.5)
    overlaps = sparse.block_array([[members.T @ members, root], [root.T, None]], format="csr")
    tree = csgraph.minimum_spanning_tree(-overlaps)
    downwards = csgraph.depth_first_order(tree, count, directed=False, return_predecessors=False)
    turns = (members * (count + 1 - np.argsort(downwards)[:count])).tocoo()
    first, last = np.full(m, np.inf), np.zeros(m)
    np.minimum.at(first, turns.row, turns.data)
    np.maximum.at(last, turns.row, turns.data)
    return np.argsort(np.lexsort([-first, np.where(last > 0, last, np.inf)]))


class TiledCholesky:
    """Each factor takes the memory of the last."""

    def __init__(self, tiling: Tiling, F: sparse.csc_array, check: Check) -> None:
        self.tiling, self._F, self._check = tiling, F.tocoo(), check
        self._memory = np.empty(tiling.size)
        self._tiles = self._memory.reshape(-1, SIDE, SIDE)

    def factorise(self, M: Array) -> Solve:
        """From M's entries, each at its place in the tiling."""
        tiling, F, L = self.tiling, self._F, self._memory
        m, everything = F.shape[0], np.arange(tiling.position.size)
        places = tiling.places(everything, everything)
        diagonal = M[places[:m]]
        least = SPARSE_PIVOT * ((np.bincount(F.row, minlength=m) > 0) | (diagonal == 0))
        first_negative = tiling.starts[tiling.definite]

        def attempt(shift: float) -> Solve:
            np.add(M, FLOOR * diagonal[diagonal > 0].min(initial=1.0), out=L)
            for k, start in enumerate(tiling.starts[:-1]):  # for the rows that only pad a tile
                np.fill_diagonal(self._tiles[start], 1.0 if k < tiling.definite else -1.0)
            L[places] = np.append(
                diagonal * (1 + shift) + least, np.full(F.shape[1], -SPARSE_PIVOT)
            )
            L[tiling.places(F.row, m + F.col)] = F.data
            for k in range(len(tiling.columns)):
                if k == tiling.definite:
                    self._tiles[first_negative:] *= -1.0
                self._eliminate(k)
            return self._solve

        return regularised(attempt)

    def _column(self, k: int) -> tuple[Array, Array]:
        """The tile on the diagonal and those below it, each transposed, as LAPACK stores them."""
        start, stop = self.tiling.starts[k : k + 2]
        return self._tiles[start].T, self._tiles[start + 1 : stop].reshape(-1, SIDE).T

    def _eliminate(self, k: int) -> None:
        self._check()
        (U, below), tiles, slots = self._column(k), self._tiles, self.tiling.slots
        cholesky(U, self._check)
        if below.size:
            blas.dtrsm(1.0, U, below, trans_a=1, overwrite_b=True)
        for j, i in combinations_with_replacement(self.tiling.columns[k][1:], 2):
            left, right, target = (tiles[slots[at]].T for at in ((k, j), (k, i), (j, i)))
            blas.dgemm(-1.0, left, right, 1.0, target, trans_a=1, overwrite_c=True)

    def _solve(self, r: Array) -> Array:
        tiling = self.tiling
        x, columns = np.zeros((len(tiling.columns), SIDE)), list(enumerate(tiling.columns))
        x.reshape(-1)[tiling.position] = r
        for k, rows in columns:
            U, below = self._column(k)
            x[k] = blas.dtrsv(U, x[k], trans=1)
            x[rows[1:]] -= (x[k] @ below).reshape(-1, SIDE)
        x[tiling.definite :] *= -1.0
        for k, rows in reversed(columns):
            U, below = self._column(k)
            x[k] = blas.dtrsv(U, x[k] - below @ x[rows[1:]].ravel())
        return x.reshape(-1)[tiling.position]
