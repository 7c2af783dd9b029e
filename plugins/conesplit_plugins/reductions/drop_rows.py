"""Dropping the equalities that say nothing new: empty, repeated and dependent rows."""

import attrs
import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from conesplit import Problem
from conesplit.plugin import (
    Array,
    Context,
    Iterate,
    MatrixOperator,
    Sparse,
    needs,
    require,
    row_lengths,
    row_norms,
)
from conesplit_plugins.reductions.common import is_declared, selection

# A Gram pivot under `_SUSPECT` marks a unit row that may be dependent. It is, if a combination of
# the other rows comes within `_DEPENDENT` of each of its entries, relative to the terms summed.
_SUSPECT, _DEPENDENT = 1e-11, 1e-11
_ROUNDING = 1e-15
_PEELING_ROUNDS = 10
# The flops of a dense Gram matrix that takes well under a millisecond.
_SMALL = 2e7
# Unlinked sets of rows are searched together until they add up to about this many.
_BATCH = 300


@needs("entries")
def drop_rows(context: Context, *, largest: int = 2500) -> "DropRows | None":
    """Drops each equality that is a combination of others, and reports one that contradicts them.

    Empty and repeated rows are always found. Other dependences are sought if at most `largest`
    rows remain once those with a variable of their own are set aside.
    """
    require(largest >= 0, "drop-rows: largest must not be negative")
    problem = context.problem
    if is_declared(problem) or not (suspects := _entangled(problem.A)).size:
        return None
    if _plainly_independent(problem.A):
        return None
    dropped, N = context.cached(
        f"dependences among {largest}",
        problem.A,
        lambda: _dependences(problem.A, suspects, largest),
    )
    if not dropped.size:
        return None
    mismatch = N @ problem.b
    rounding = _DEPENDENT * (abs(N) @ np.abs(problem.b)) + _ROUNDING * np.abs(problem.b).max()
    if (np.abs(mismatch) > rounding).any():
        worst = (np.abs(mismatch) / rounding).argmax()
        y = np.sign(mismatch[worst]) * N[[worst]].toarray()[0]
        context.propose_ray(attrs.evolve(problem.origin(), y=y))
    context.note(f"dropped {dropped.size} of {problem.b.size} equalities: empty or dependent")
    return DropRows(problem, dropped, N)


class DropRows:
    """N A = 0, and N is the identity on the `dropped` rows."""

    def __init__(self, old: Problem, dropped: Array, N: Sparse) -> None:
        self._dropped, self._N = dropped, N
        self._kept = kept = np.delete(np.arange(old.b.size), dropped)
        self.problem = old.replace(A=old.A[kept], b=old.b[kept])

    def forward(self, point: Iterate) -> Iterate:
        return attrs.evolve(point, y=(point.y - point.y[self._dropped] @ self._N)[self._kept])

    def backward(self, point: Iterate) -> Iterate:
        y = np.zeros(self._N.shape[1])
        y[self._kept] = point.y
        return attrs.evolve(point, y=y)


def _entangled(A: Sparse) -> Array:
    """The rows that can be in a dependence: one with a column to itself cannot."""
    rows = np.ones(A.shape[0], dtype=bool)
    owners, columns = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.indices
    for _ in range(_PEELING_ROUNDS):
        alone = np.bincount(columns)[columns] == 1
        if not alone.any():
            break
        rows[owners[alone]] = False
        left = rows[owners]
        owners, columns = owners[left], columns[left]
    return np.flatnonzero(rows)


def _plainly_independent(A: Sparse) -> bool:
    """A quick look at a small matrix, for which the search would be all overhead."""
    if A.shape[0] ** 2 * A.shape[1] > _SMALL:
        return False
    B = A.toarray() / row_lengths(A)[:, None]
    return linalg.lapack.dpstrf(B @ B.T, tol=_SUSPECT**0.5)[2] == len(B)


def _dependences(A: Sparse, suspects: Array, largest: int) -> tuple[Array, Sparse]:
    """The rows to drop, and N."""
    B, m = _balanced(A[suspects]), suspects.size
    lengths = row_lengths(B)
    units = 1 / lengths
    B = MatrixOperator(B).scaled(units).matrix
    dropped, N = _verified(B, *_repeats(B))
    rest = np.delete(np.arange(m), dropped)
    if 1 < rest.size <= largest:
        more, combinations = _verified(B[rest], *_combinations_by_parts(B[rest]))
        combinations = combinations @ selection(rest, m)
        N = sparse.vstack([N - N[:, rest[more]] @ combinations, combinations], format="csr")
        dropped = np.append(dropped, rest[more])
    N = MatrixOperator(N).scaled(lengths[dropped], units).matrix
    return suspects[dropped], N @ selection(suspects, A.shape[0])


def _balanced(A: Sparse) -> Sparse:
    """A without its empty columns, and with the others at unit length."""
    used, columns = np.unique(A.indices, return_inverse=True)
    data = A.data / np.repeat(row_norms(A), np.diff(A.indptr))
    lengths = np.sqrt(np.bincount(columns, data**2))
    return sparse.csr_array((A.data / lengths[columns], columns, A.indptr), (A.shape[0], used.size))


def _repeats(B: Sparse) -> tuple[Array, Sparse]:
    """Empty rows, and unit rows that agree, up to sign, with another along a random direction."""
    m, keys = B.shape[0], B @ np.random.default_rng(0).standard_normal(B.shape[1])
    order = np.argsort(np.abs(keys), kind="stable")
    new = np.diff(np.abs(keys[order]), prepend=-1.0) > _DEPENDENT / 100
    first = order[np.maximum.accumulate(np.where(new, np.arange(m), 0))]
    repeated = ~new | (np.diff(B.indptr)[order] == 0)
    copies, originals = order[repeated], first[repeated]
    signs = np.sign(keys[copies] * keys[originals])
    return copies, selection(copies, m) - selection(originals, m, signs)


def _combinations_by_parts(B: Sparse) -> tuple[Array, Sparse]:
    """No dependence spans rows that no chain of columns links, so the parts are searched apart."""
    if (m := B.shape[0]) <= _BATCH:
        return _combinations(B)
    graph = sparse.block_array([[None, B], [B.T, None]])
    labels = csgraph.connected_components(graph, directed=False)[1][:m]
    sizes = np.bincount(labels)
    batches = ((np.cumsum(sizes) - sizes) // _BATCH)[labels]
    parts = [np.flatnonzero(batches == batch) for batch in np.unique(batches)]
    found = [(rows, *_combinations(B[rows])) for rows in parts]
    N = sparse.vstack([own @ selection(rows, m) for rows, _, own in found], format="csr")
    return np.concatenate([rows[others] for rows, others, _ in found]), N


def _combinations(B: Sparse) -> tuple[Array, Sparse]:
    """The rows that pivoted Cholesky leaves over, each less its projection on the others."""
    m = B.shape[0]
    dense = B.toarray() if 10 * B.nnz > m * B.shape[1] else None
    gram = (B @ B.T).toarray() if dense is None else dense @ dense.T
    L, pivots, rank, _ = linalg.lapack.dpstrf(gram.T, tol=_SUSPECT, lower=True, overwrite_a=True)
    basis, others = np.split(pivots - 1, [rank])
    # The factor is padded with the identity where it stands, since a copy would double the memory.
    L[rank:], weights = 0.0, np.zeros((others.size, rank))
    L[np.arange(rank, m), np.arange(rank, m)] = 1.0
    # The second pass wins back the digits that the Gram matrix loses.
    for _ in range(2 if others.size else 0):
        rest = B[others] - sparse.csr_array(weights) @ B[basis]
        weights += linalg.lapack.dpotrs(L, (B[pivots - 1] @ rest.T).toarray(), lower=True)[0][
            :rank
        ].T
        weights[np.abs(weights) < _DEPENDENT] = 0.0
    return others, selection(others, m) - sparse.csr_array(weights) @ selection(basis, m)


def _verified(B: Sparse, rows: Array, N: Sparse) -> tuple[Array, Sparse]:
    """Those of the proposed dependences that hold in every entry."""
    excess = abs(N @ B) - _DEPENDENT * (abs(N) @ abs(B))
    holds = (excess > 0).sum(axis=1) == 0
    return rows[holds], N[holds]
