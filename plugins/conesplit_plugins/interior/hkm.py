"""The direction of Helmberg, Kojima, Monteiro and others, for real PSD blocks of some size.

With H V = sym(X V S⁻¹) no eigenvectors are needed, and the dual matrices, which are as sparse as
the data, stay sparse in every product. It keeps fewer digits than Nesterov and Todd's scaling.
"""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from conesplit import PSD
from conesplit.plugin import Array
from conesplit_plugins.interior.cones import MatrixScaling, Terms

# From this order on, a matrix with under this share of nonzero entries multiplies as a sparse one.
_SPARSE_ORDER, _SPARSE_SHARE = 100, 0.05
# Lanczos is cheaper than all the eigenvalues from this order on. It looks at its estimate after
# every few steps, and stops when the error is this share of the estimate, or of 1 if that is more.
_LANCZOS_ORDER, _LANCZOS_STRIDE, _LANCZOS_TOLERANCE = 64, 4, 1e-2


class Unscaled(MatrixScaling):
    """R is the identity, so that `pair` is all of H."""

    def __init__(self, cone: PSD, x: Array, s: Array) -> None:
        self._cone, self.primal, self.dual = cone, x, s
        X = cone.unpack(x)
        self._primal_factors = [_cholesky(block.copy()) for block in X]
        self._dual_factors = [_cholesky(block) for block in cone.unpack(s)]
        self.inverse = _stack([_packed_inverse(cone, L) for L in self._dual_factors])
        self.sides = list(zip(X, cone.unpack(self.inverse), strict=True))

    def scale(self, v: Array) -> Array:
        return v

    def weigh(self, v: Array) -> Array:
        return self.pair(v)

    def pair(self, v: Array) -> Array:
        return self._products([X for X, _ in self.sides], v)

    def quotient(self, u: Array, v: Array) -> Array:
        return self._products(list(self._cone.unpack(u)), v)

    def lowest(self, v: Array) -> float:
        return min(map(_lowest, self._primal_factors, self._cone.unpack(v)))

    def lowest_dual(self, v: Array) -> float:
        return min(map(_lowest, self._dual_factors, self._cone.unpack(v)))

    def terms(self, where: Array) -> list[Terms]:
        raise NotImplementedError("only small blocks are summed term by term")

    def _products(self, lefts: list[Array], v: Array) -> Array:
        """sym(U V S⁻¹) for each block's U in `lefts`."""
        blocks = zip(lefts, v, self.sides, strict=True)
        return _stack([self._symmetric(_times(U, self._apply(w, Z))) for U, w, (_, Z) in blocks])

    def _apply(self, v: Array, Z: Array) -> Array:
        """V Z. A row or a cost that sums all the entries leaves V sparse but for a constant."""
        cone, n = self._cone, self._cone.size
        if n < _SPARSE_ORDER:
            return _times(cone.unpack(v), Z)
        common = np.sort(v[1::n])[v[1::n].size // 2]
        if np.count_nonzero(used := v != common) > _SPARSE_SHARE * v.size:
            return _times(cone.unpack(v), Z)
        starts, constant = cone.index(*np.diag_indices(n)), common / math.sqrt(2)
        used[starts] = True
        k = np.flatnonzero(used)
        i = np.searchsorted(starts, k, side="right") - 1
        j = k - starts[i] + i
        values = np.tile((v[k] / cone.weights[k] - constant) * np.where(i == j, 0.5, 1.0), 2)
        product = sparse.csr_array((values, (np.append(i, j), np.append(j, i))), shape=(n, n)) @ Z
        if constant:
            product += constant * Z.sum(axis=0)
        return product

    def _symmetric(self, P: Array) -> Array:
        """The symmetric part of P, packed."""
        upper, lower, weights = _triangles(self._cone)
        packed = P.take(upper, mode="wrap")
        packed += P.take(lower, mode="wrap")
        packed *= weights
        return packed


@functools.lru_cache(maxsize=32)
def _triangles(cone: PSD) -> tuple[Array, Array, Array]:
    i, j = np.triu_indices(cone.size)
    return i * cone.size + j, j * cone.size + i, cone.weights / 2


def _stack(rows: list[Array]) -> Array:
    return rows[0][None] if len(rows) == 1 else np.stack(rows)


def _times(A: Array, B: Array) -> Array:
    """A B by SciPy's BLAS, like all else here: NumPy's has threads of its own."""
    return blas.dgemm(1.0, B.T, A.T).T


def _cholesky(M: Array) -> Array:
    """L with M = L L*, in the lower triangle of M's own memory."""
    L, failed = lapack.dpotrf(M.T, lower=True, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("the iterate has reached the boundary of the cone")
    return L


def _packed_inverse(cone: PSD, L: Array) -> Array:
    return cone.pack(lapack.dpotri(L, lower=True)[0].T)


def _lowest(L: Array, V: Array) -> float:
    """The least eigenvalue of L⁻¹ V L⁻*; for a large block, an estimate from below."""
    if (n := len(L)) < _LANCZOS_ORDER:
        reduced = lapack.dsygst(V.T, L, lower=True, overwrite_a=True)[0]
        return float(lapack.dsyevx(reduced, False, "I", lower=True, il=1, iu=1)[0][0])
    steps = min(n, _LANCZOS_STRIDE * math.isqrt(n))
    Q, (diagonal, beside) = np.empty((steps + 1, n)), np.zeros((2, steps))
    Q[0] = _start(n)
    for k in range(steps):
        w = blas.dsymv(1.0, V.T, blas.dtrsv(L, Q[k], lower=True, trans=1), lower=True)
        w, basis = blas.dtrsv(L, w, lower=True), Q[: k + 1]
        diagonal[k] = blas.ddot(Q[k], w)
        # The recurrence first: one pass of Gram and Schmidt is stable only for a small correction.
        w = blas.daxpy(Q[k], w, a=-diagonal[k])
        w -= (basis @ w) @ basis
        beside[k] = blas.dnrm2(w)
        invariant = beside[k] <= _LANCZOS_TOLERANCE**4 * abs(diagonal[k])
        if invariant or k + 1 == steps or (k > _LANCZOS_STRIDE and k % _LANCZOS_STRIDE == 0):
            values, vectors, _ = lapack.dstev(diagonal[: k + 1], beside[: max(k, 1)])
            error = abs(beside[k] * vectors[k, 0])
            if invariant or error <= _LANCZOS_TOLERANCE * max(-values[0], 1.0):
                break
        Q[k + 1] = w / beside[k]
    return float(values[0] - error)


@functools.lru_cache(maxsize=32)
def _start(n: int) -> Array:
    start = np.random.default_rng(0).standard_normal(n)
    return start / np.linalg.norm(start)
