"""The linear system of one iteration, where F holds the free columns of A.

[ A H A*  F ] [ dy      ]
[ F*      0 ] [ dX_free ]
"""

from collections.abc import Callable, Iterator
from typing import Literal, TypeAlias, cast

import numpy as np
from scipy import sparse

from conesplit import PSD
from conesplit.plugin import Array, Sparse
from conesplit_plugins.interior import factors
from conesplit_plugins.interior.cones import Semidefinite
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.schur import DENSE_SHARE, BlockSchur

Factorisation: TypeAlias = Literal["sparse", "dense", "orthogonal"]


class System:
    """Assembles and factorises the system. `check` is called between pieces, and may raise."""

    def __init__(self, A: Sparse, layout: Layout, check: Callable[[], None]) -> None:
        self._A, self._groups, self._check = sparse.csc_array(A), layout.groups, check
        self._free = self._A[:, layout.free]
        self._blocks = [
            BlockSchur(cast(PSD, group.cone), self._A[:, where[0] : where[-1] + 1])
            for group in layout.groups
            if group.is_large
            for where in group.where
        ]

    def factorise(self, scaling: Scaling, how: Factorisation) -> factors.Solve:
        if not self._A.shape[0]:
            F = self._free.toarray()
            return factors.dense_lu(np.zeros((0, 0)), F) if F.shape[1] else np.zeros_like
        ways = {"sparse": self._sparse, "dense": self._dense, "orthogonal": self._orthogonal}
        return ways[how](scaling)

    def _sparse(self, scaling: Scaling) -> factors.Solve:
        (B, d), m = self._columns(scaling), self._A.shape[0]
        long = factors.is_hub(np.diff(B.indptr), m)
        M = _gram(B[:, ~long], d[~long]).tocoo()
        triples = [(M.data, M.row, M.col)]
        for rows, share in self._shares(scaling):
            triples.append((share.ravel(), np.repeat(rows, rows.size), np.tile(rows, rows.size)))
        values, i, j = map(np.concatenate, zip(*triples, strict=True))
        M, U = sparse.csr_array((values, (i, j)), shape=(m, m)), B[:, long] * np.abs(d[long]) ** 0.5
        return factors.sparse_lu(M, self._free, U, np.where(d[long] < 0, -1.0, 1.0))

    def _dense(self, scaling: Scaling) -> factors.Solve:
        B, d = self._columns(scaling)
        full = np.diff(B.indptr) > DENSE_SHARE * B.shape[0]
        M, columns = _gram(B[:, ~full], d[~full]).toarray(order="C"), B[:, full].toarray()
        if full.any():
            M += (columns * d[full]) @ columns.T
        for rows, share in self._shares(scaling):
            _scatter(M, rows, share)
        F = self._free.toarray()
        return factors.dense_lu(M, F) if F.size else factors.cholesky(M)

    def _orthogonal(self, scaling: Scaling) -> factors.Solve:
        B = self._A.toarray(order="C")
        for row in B:
            self._check()
            row[:] = scaling.scale(row)
        return factors.orthogonal(B, self._free.toarray())

    def _columns(self, scaling: Scaling) -> tuple[sparse.csc_array, Array]:
        """B and d such that B Diag(d) B* is the share of all but the large blocks."""
        columns, weights = [sparse.csc_array((self._A.shape[1], 0))], [np.zeros(0)]
        for group, part in zip(self._groups, scaling.parts, strict=True):
            for where, vectors, d in [] if group.is_large else part.terms(group.where):
                data = vectors.ravel(), where.ravel(), np.arange(d.size + 1) * where.shape[1]
                columns.append(sparse.csc_array(data, shape=(self._A.shape[1], d.size)))
                weights.append(d)
        return self._A @ sparse.hstack(columns, format="csc"), np.concatenate(weights)

    def _shares(self, scaling: Scaling) -> Iterator[tuple[Array, Array]]:
        """Each large block's rows, and its share of A H A* on them."""
        pairs = zip(self._groups, scaling.parts, strict=True)
        matrices = (W for g, part in pairs if g.is_large for W in cast(Semidefinite, part).W)
        for block, W in zip(self._blocks, matrices, strict=True):
            yield block.rows, block.matrix(W, self._check)


def _gram(B: sparse.csc_array, d: Array) -> Sparse:
    weighted = B.copy()
    weighted.data *= np.repeat(d, np.diff(B.indptr))
    return weighted @ B.T


def _scatter(M: Array, rows: Array, share: Array) -> None:
    """M[rows, rows] += share. Gathering is the faster way when the share covers all of M."""
    if np.array_equal(rows, np.arange(len(M))):
        M += share
    elif rows.size == len(M):
        order = np.argsort(rows)
        M += share.take(order, axis=0).take(order, axis=1)
    else:
        M[np.ix_(rows, rows)] += share
