"""Finding the equalities that a factor can keep exactly: spheres, frames and faces.

The rows act on the values of entries (i, j) of the lifted matrix M, with i ≤ j.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import Box
from conesplit.plugin import Array, Sparse

# The share by which a row may differ from v vᵀ.
_ROUNDING = 1e-12
# Each face adds a row and a column, for each column of the factor, to a dense system.
_MOST_FACES = 8


class Recognised(NamedTuple):
    """The numbers of the rows of each kind, and what they say of M.

    Row `spheres[g]` fixes a positive combination of the diagonal entries whose `group` is g.
    Row `frames[k, p, q]` fixes entry (`members[k, p]`, `members[k, q]`) of a diagonal matrix.
    Row `faces[a]` asks that vᵀ M v be zero, for the column v = `normals[:, a]`.
    """

    spheres: Array
    group: Array
    frames: Array
    members: Array
    faces: Array
    normals: Array


def recognise(A: Sparse, b: Array, i: Array, j: Array, order: int) -> Recognised:
    counts, diagonal = np.diff(A.indptr), _spherical(A, b, i, j)
    row, (p, q) = np.repeat(np.arange(b.size), counts), (i[A.indices], j[A.indices])
    zeros = (counts[row] == 1) & (b[row] == 0) & (p != q)
    single = diagonal[row] & (counts[row] == 1)
    fixed = np.full(order, -1)
    fixed[p[single]] = row[single]
    frames, members = _frames(fixed, p[zeros], q[zeros], row[zeros])
    diagonal[frames] = False
    group = np.full(order, -1)
    group[p[diagonal[row]]] = (np.cumsum(diagonal) - 1)[row[diagonal[row]]]
    supports = np.bincount(row, p == q, b.size)
    full = (b == 0) & (supports > 1) & (2 * counts == supports * (supports + 1))
    found = {k: _root(A[[k]], i, j, order) for k in np.flatnonzero(full)[:_MOST_FACES].tolist()}
    roots = {k: v for k, v in found.items() if v is not None}
    normals = np.reshape(list(roots.values()), (len(roots), order)).T
    faces = np.array(list(roots), dtype=int)
    return Recognised(np.flatnonzero(diagonal), group, frames, members, faces, normals)


def find_balls(A: Sparse, limits: Box, i: Array, j: Array) -> Array:
    """For each row, its limit if that caps diagonal entries, which a slack makes a sphere; else 0.

    There are none if some row keeps X from zero. That row gives X its size, beside which a cap may
    be far too wide to set the units.
    """
    caps = np.where(A.sum(axis=1) > 0, limits.upper, limits.lower)
    if limits.project(np.zeros(caps.size)).any():
        return np.zeros(caps.size)
    caps[np.isinf(caps)] = 0.0
    return caps * _spherical(A, caps, i, j)


def _spherical(A: Sparse, b: Array, i: Array, j: Array) -> Array:
    """The mask of rows that have only diagonal entries, of b's sign, and share none."""
    counts = np.diff(A.indptr)
    row, p = np.repeat(np.arange(b.size), counts), i[A.indices]
    fitting = (p == j[A.indices]) & (A.data * b[row] > 0)
    diagonal = (np.bincount(row, fitting, b.size) == counts) & (counts > 0)
    # Where rows share an entry, the shortest keeps it.
    rank = np.argsort(np.argsort(counts, kind="stable"))
    first, own = np.full(i.max() + 1, b.size), diagonal[row]
    np.minimum.at(first, p[own], rank[row[own]])
    diagonal[row[own][first[p[own]] != rank[row[own]]]] = False
    return diagonal


def _frames(fixed: Array, p: Array, q: Array, rows: Array) -> tuple[Array, Array]:
    """The diagonal blocks, of the commonest order, in which a row fixes each entry."""
    none = np.zeros((0, 0, 0), dtype=int), np.zeros((0, 0), dtype=int)
    if not (inside := (fixed[p] >= 0) & (fixed[q] >= 0)).any():
        return none
    from scipy.sparse.csgraph import connected_components  # slow to import

    n = fixed.size
    _, distinct = np.unique((p * n + q)[inside], return_index=True)
    p, q, rows = (x[inside][distinct] for x in (p, q, rows))
    numbers = sparse.csr_array((rows + 1, (p, q)), (n, n))
    count, label = connected_components(numbers, directed=False)
    sizes = np.bincount(label)
    whole = (sizes > 1) & (2 * np.bincount(label[p], minlength=count) == sizes * (sizes - 1))
    if not whole.any():
        return none
    d = np.bincount(sizes[whole]).argmax()
    vertices = np.flatnonzero((whole & (sizes == d))[label])
    members = vertices[np.argsort(label[vertices], kind="stable")].reshape(-1, d)
    numbers = sparse.csr_array(numbers + numbers.T + sparse.diags_array(fixed + 1, dtype=int))
    left, right = np.broadcast_arrays(members[:, :, None], members[:, None, :])
    return numbers[left.ravel(), right.ravel()].reshape(left.shape) - 1, members


def _root(row: Sparse, i: Array, j: Array, order: int) -> Array | None:
    """The v for which a row is ±vᵀ M v, if there is one."""
    p, q = i[row.indices], j[row.indices]
    values = row.data / np.where(p == q, 1.0, 2.0)
    values = values * np.sign(values[p == q][0])
    first = p == (pivot := p[p == q].min())
    v = np.zeros(order)
    v[q[first]] = values[first] / np.sqrt(np.abs(values[(p == q) & (p == pivot)]))
    matches = np.allclose(values, v[p] * v[q], rtol=_ROUNDING, atol=0.0)
    return v if matches else None
