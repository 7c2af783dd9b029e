"""The linear program that finds a diagonal or diagonally dominant combination of rows.

It asks for w ≥ 0 and λ ≥ 0 with B* w = G λ, where B holds the sides and the columns of G generate
the diagonal or diagonally dominant matrices, and it makes as many of the λ positive as it can
(Permenter and Parrilo, 2018).
"""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from conesplit.plugin import Array, Sparse, VerifiedFace
from conesplit_plugins.reductions.common import selection
from conesplit_plugins.reductions.faces_screens import Sides, numbered

# Rows that hold more entries than this for each variable cannot be peeled down to a few.
_DENSITY = 4
# Dominance costs more to find, so until some face is known its program must be this much smaller.
_DEARER = 10
# A weight under this, beside others of at least 1, is the noise of the simplex method.
_NOISE = 1e-9
# Dominance in the user's units is sought only where they are within this factor of balanced ones.
_SKEW = 1e4
_RIDGE, _REFINEMENTS = 1e-9, 3


def combinations(face: VerifiedFace, largest: int) -> Iterator[Array]:
    """Multipliers for a diagonal combination, and then for a diagonally dominant one."""
    if not largest or face.rows.nnz > max(largest, _DENSITY * face.rows.shape[1]):
        return
    dominant = Sides.of(face).peeled()
    # Most entries are there twice, once for each side.
    most = 2 * largest
    small = dominant.side.size <= (most if face.chain else most / _DEARER)
    if not dominant.side.size or (dominant.side.size <= most and dominant.has_interior()):
        return
    diagonal = attrs.evolve(dominant, dominant=False).peeled()
    if 0 < diagonal.side.size <= most and not diagonal.has_interior():
        yield from _solutions(diagonal)
    if small:
        yield from _solutions(dominant)


def _solutions(sides: Sides) -> Iterator[Array]:
    from scipy.optimize import linprog  # slow to import, and seldom needed

    (used, row), (columns, place) = numbered(sides.side), numbered(sides.column)
    values = sides.value * sides.weights(sides.column)
    lines = np.where(sides.heads[:, sides.column] >= 0, sides.heads[:, sides.column], sides.column)
    factors, units = _balance(values, sides.side // 2, lines, sides.heads.shape[1])
    values = values * factors[sides.side // 2] * units[lines].prod(axis=0)
    B = sparse.csr_array((values, (place, row)), (columns.size, used.size))
    G, tangents = _generators(sides, columns, units)
    m, k = used.size, G.shape[1]
    # Each λ is the sum of a part in [0, 1], which counts, and of any surplus.
    found = linprog(
        np.repeat([0.0, 0.0, -1.0], [m, k, k]),
        A_eq=sparse.hstack([B, -G, -G]),
        b_eq=np.zeros(columns.size),
        bounds=np.repeat([[0, np.inf], [0, 1]], [m + k, k], axis=0),
        method="highs-ds",
    )
    if found.success and found.fun < -0.5:
        w, surplus, counted = np.split(found.x * (found.x > _NOISE), [m, m + k])
        w = _polished(B, G, tangents, w, surplus + counted)
        u = np.where(used % 2, w, -w) * factors[used // 2]
        yield np.bincount(used // 2, u, sides.face.rows.shape[0])


def _balance(values: Array, rows: Array, lines: Array, size: int) -> tuple[Array, Array]:
    """The factors r of the rows and t of the lines that bring log |a r tᵢ tⱼ| nearest to zero.

    The scaled entries are the same whatever units the problem came in.
    """
    unknowns, place = numbered(np.concatenate([*lines, size + rows]))
    E = sparse.csr_array((np.ones(place.size), (np.tile(np.arange(rows.size), 3), place)))
    solve = linalg.splu((E.T @ E + _RIDGE * sparse.eye_array(unknowns.size)).tocsc()).solve
    logs = np.zeros(unknowns[-1] + 1)
    for _ in range(_REFINEMENTS):
        logs[unknowns] -= solve(E.T @ (np.log(np.abs(values)) + E @ logs[unknowns]))
    return np.exp(logs[size:]), np.exp(logs[:size])


def _generators(sides: Sides, columns: Array, units: Array) -> tuple[Sparse, Sparse]:
    """G, and the derivative of each of its columns in ρ.

    They are eᵢeᵢᵀ, and vvᵀ for v = √ρ eᵢ ± eⱼ/√ρ, with the ρ of the balanced and the user's units.
    """
    n, off = columns.size, np.flatnonzero(sides.dominated(columns))
    i, j = sides.heads[:, columns[off]]
    skew = units[i] / units[j]
    other = np.flatnonzero(~np.isclose(skew, 1) & (skew < _SKEW) & (skew * _SKEW > 1))
    pairs = np.tile(np.append(np.arange(off.size), other), 2)
    rho = np.tile(np.append(np.ones(off.size), skew[other]), 2)
    first = selection(np.searchsorted(columns, i[pairs]), n, rho)
    second = selection(np.searchsorted(columns, j[pairs]), n, 1 / rho)
    cross = selection(off[pairs], n, np.repeat([2.0, -2.0], pairs.size // 2))
    diagonal = selection(np.flatnonzero(sides.heads[0, columns] == columns), n)
    G = sparse.vstack([diagonal, first + second + cross])
    return G.T.tocsr(), sparse.vstack([0 * diagonal, first - second]).T.tocsr()


def _polished(B: Sparse, G: Sparse, tangents: Sparse, w: Array, amounts: Array) -> Array:
    """w after the least relative change in w, λ and ρ that makes each equation hold to rounding."""
    M = sparse.hstack([B * w, G * -amounts, tangents * amounts], format="csr")
    terms = abs(M).sum(axis=1)
    M = sparse.csr_array(M / np.where(terms > 0, terms, 1.0)[:, None])
    x = np.repeat([1.0, 0.0], [w.size + amounts.size, amounts.size])
    for _ in range(_REFINEMENTS):
        x -= linalg.lsqr(M, M @ x, damp=_RIDGE**0.5)[0]
    return w * x[: w.size]
