"""Every built-in cone as a linear image of one real semidefinite matrix M = F Fᵀ.

Each block takes some rows of F. A Hermitian block's factor has its real part above its imaginary
part. A nonnegative variable is Mᵢᵢ, and a free one Mᵢᵢ − Mⱼⱼ. A point (t, u) of the second-order
cone is the trace of its part of M, and twice the rest of that part's first row.
"""

import math
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Free, Hermitian, SecondOrder, Space
from conesplit.plugin import Array, Completable, Iterate, row_products

# (k, i, j, c): coordinate k has the term c·M[i, j].
Terms: TypeAlias = list[tuple[Array, Array, Array, Array | float]]


class Lifting:
    """Entries (`i`, `j`) of M, with i ≤ j, and the `map` from their values to packed X.

    F ends with `slacks` rows that belong to no block. Their diagonal entries come last.
    """

    def __init__(self, space: Space, slacks: int = 0) -> None:
        self._space = space
        ends = list(accumulate(map(_height, space.cones), initial=0))
        self.order, self._rows = ends[-1] + slacks, [slice(*pair) for pair in pairwise(ends)]
        terms = [
            np.broadcast_arrays(where.start + k, top + i, top + j, c)
            for (cone, where), top in zip(space, ends, strict=False)
            for k, i, j, c in _terms(cone)
        ]
        k, i, j, c = map(np.concatenate, zip(*terms, strict=True))
        last = np.arange(ends[-1], self.order)
        self.i, self.j = np.append(np.minimum(i, j), last), np.append(np.maximum(i, j), last)
        self.map = sparse.csr_array((c, (k, np.arange(k.size))), (space.dimension, self.i.size))

    def values(self, F: Array) -> Array:
        """Packed X."""
        return self.map @ row_products(F, self.i, self.j)

    def factors(self, F: Array) -> dict[int, Array]:
        """The factors of the blocks on patterns."""
        found = {}
        for k, cone in self._space.patterns.items():
            R = F[self._rows[k]]
            found[k] = R[: cone.size] + 1j * R[cone.size :] if cone.hermitian else R
        return found

    def lifted(self, point: Iterate) -> Array:
        """An F that stands for a point, or for its projection onto the cone."""
        parts = [
            point.factors[k] if k in point.factors else _root(cone, point.X[where])
            for k, (cone, where) in enumerate(self._space)
        ]
        F = np.zeros((self.order, max(1, *(R.shape[1] for R in parts))))
        for cone, rows, R in zip(self._space.cones, self._rows, parts, strict=True):
            F[rows, : R.shape[1]] = np.vstack([R.real, R.imag]) if _is_complex(cone) else R.real
        return F


def _is_complex(cone: Cone) -> bool:
    return cone.hermitian if isinstance(cone, Completable) else isinstance(cone, Hermitian)


def _height(cone: Cone) -> int:
    return cone.size * (2 if _is_complex(cone) or isinstance(cone, Free) else 1)


def _terms(cone: Cone) -> Terms:
    n, k = cone.size, np.arange(cone.dimension)
    if isinstance(cone, Free):
        return [(k, k, k, 1.0), (k, n + k, n + k, -1.0)]
    if isinstance(cone, SecondOrder):
        return [(0 * k, k, k, 1.0), (k[1:], 0 * k[1:], k[1:], 2.0)]
    if not isinstance(cone, PSD | Completable):
        return [(k, k, k, 1.0)]
    pattern = cone if isinstance(cone, Completable) else Completable(n, cone, k)
    (i, j), c = pattern.entries(), pattern.weights
    if not pattern.hermitian:
        return [(k, i, j, c)]
    shift = n * pattern.imaginary
    return [(k, i + shift, j, c), (k, i + n - shift, j + n, np.where(shift, -c, c))]


def _root(cone: Cone, x: Array) -> Array:
    if isinstance(cone, Completable):
        return np.zeros((cone.size, 0))
    if isinstance(cone, PSD):
        values, Q = np.linalg.eigh(cone.unpack(x))
        return Q[:, values > 0] * np.sqrt(values[values > 0])
    if isinstance(cone, SecondOrder):
        t, *u = x = cone.project(x)
        head = math.sqrt((t + math.sqrt(max(t * t - x[1:] @ x[1:], 0.0))) / 2)
        return np.append(head, np.divide(u, 2 * head or 1.0))[:, None]
    return np.sqrt(np.maximum(np.append(x, -x) if isinstance(cone, Free) else x, 0.0))[:, None]
