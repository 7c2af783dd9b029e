"""The face {X ∈ K : ⟨S, X⟩ = 0} that an S of the dual cone exposes.

A face keeps some coordinates of X, and each of the others is a combination of those. In a PSD block
that is X = V R Vᴴ, where R is a principal submatrix of X.
"""

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse, norm
from conesplit.algebra.cones import PSD, Nonnegative, SecondOrder, is_standard
from conesplit.algebra.space import Space
from conesplit.verify.sums import CLEAR, ROUNDING, cleared, confirm, product

# A pivot keeps at least this share of its terms, since its error spreads to the whole face.
_PIVOT = 1e-3


def heads(space: Space) -> Array:
    """For each coordinate, two that are nonnegative and force it to zero if either is zero.

    They are its diagonal entries, or the first of a second-order block, or else −1.
    """
    found = np.where(space.mask(PSD) | space.mask(Nonnegative), space.diagonals, -1)
    for cone, where in space.groups:
        if is_standard(cone, SecondOrder):
            found[:, where] = where[:, :1]
    return found


def exposed(space: Space, heads: Array, S: Array, terms: Array) -> tuple[Array, Sparse | None]:
    """The coordinates that the face drops, and its P with X = P X, or None if those are just zero.

    S is cleared, and `terms` is the size of what was summed in it.
    """
    diagonal = heads[0] == np.arange(S.size)
    confirm(np.where(diagonal, S >= 0, (heads[0] >= 0) | (S == 0)))
    dropped, maps = diagonal & (S > 0), {}
    ends = [where.stop for where in space.slices]
    for k in np.unique(np.searchsorted(ends, np.flatnonzero(~diagonal & (S != 0)), "right")):
        cone, where = space.cones[k], space.slices[k]
        if is_standard(cone, PSD):
            V = _null_basis(cone.unpack(S[where]), np.abs(cone.unpack(terms[where])))
            dropped[where.start + cone.index(*np.diag_indices(cone.size))] = V.diagonal() == 0
            maps[k] = _congruence(cone, sparse.csr_array(V))
        elif (ray := _opposite_ray(S[where], terms[where])) is not None:
            dropped[where] = np.arange(cone.size) > 0
            maps[k] = sparse.csr_array(ray[:, None]) @ sparse.eye_array(1, cone.size)
    dropped |= (heads[0] >= 0) & dropped[heads].any(axis=0)
    if not maps:
        return dropped, None
    blocks = (maps.get(k, sparse.eye_array(c.dimension)) for k, c in enumerate(space.cones))
    return dropped, sparse.csr_array(sparse.block_diag(list(blocks)))


def _null_basis(S: Array, terms: Array) -> Array:
    """By Cholesky's method, a V whose columns span the null space of S, or are zero at a pivot."""
    V = np.eye(len(S), dtype=S.dtype)
    while (live := np.flatnonzero(S.diagonal())).size:
        pivots = S.diagonal()[live].real
        shares = pivots / terms.diagonal()[live]
        confirm(shares.min() > 0 and shares.max() >= _PIVOT)
        p = live[np.argmax(pivots * (shares >= shares.max() / 2))]
        linked, users = np.flatnonzero(S[p]), np.flatnonzero(V[:, p])
        row, square = S[p, linked] / S[p, p], np.ix_(linked, linked)
        update = np.outer(S[linked, p], row)
        terms[square] += np.abs(update)
        S[square] = cleared(S[square] - update, terms[square], np.abs(update))
        place, update = np.ix_(users, linked), np.outer(V[users, p], row)
        V[place] = cleared(V[place] - update, np.abs(V[place]) + np.abs(update), np.inf)
    confirm(S == 0)
    return V


def _congruence(cone: PSD, V: Sparse) -> Sparse:
    """R ↦ V R Vᴴ in packed coordinates, as Uᴴ (V ⊗ V̄) U where U unpacks."""
    confirm(V.nnz <= 4 * max(cone.size, 250))
    (i, j), n, k = cone.entries(), cone.size, np.arange(cone.dimension)
    values = np.where(i == j, 0.5, np.sqrt(0.5))
    if np.iscomplexobj(V):
        values = values * np.where(k < cone.weights.size, 1, 1j)
    places = np.append(i * n + j, j * n + i), np.tile(k, 2)
    U = sparse.csr_array((np.append(values, values.conj()), places), (n * n, k.size))
    images = product(sparse.csr_array(sparse.kron(V, V.conj(), "csr")), U)
    P = product(sparse.csr_array(U.conj().T), images).real
    P.eliminate_zeros()
    return P


def _opposite_ray(s: Array, terms: Array) -> Array | None:
    """The ray of a second-order cone that is orthogonal to s, or None if s is in the interior."""
    radius, size = norm(s[1:]), terms[0] + norm(terms[1:])
    if s[0] - radius >= CLEAR * size:
        return None
    confirm(abs(s[0] - radius) <= ROUNDING * size and s[0] >= _PIVOT * size)
    confirm((s == 0) | (s**2 >= CLEAR * size * s[0]))  # or that entry is lost in the radius
    return np.append(1.0, -s[1:] / s[0])
