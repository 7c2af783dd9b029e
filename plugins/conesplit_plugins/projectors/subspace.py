"""The smaller side of the spectrum of a slowly changing symmetric matrix."""

import math
from collections import Counter

import attrs
import numpy as np
from scipy.linalg import lapack

from conesplit.plugin import Array


@attrs.frozen
class Tracking:
    """How a side is followed.

    accuracy: the error allowed, as a share of the change since the last call.
    refresh: the most calls between full decompositions.
    spare, spare_share: kept beyond the side, as a count plus a share of the side.
    widest: the largest share of the spectrum worth following.
    partial: the largest share worth a partial decomposition.
    corrections: the most corrections in one call.
    single: the relative error of a decomposition in single precision.
    """

    accuracy: float = 0.1
    refresh: int = 100
    spare: int = 5
    spare_share: float = 0.1
    widest: float = 0.62
    partial: float = 0.08
    corrections: int = 3
    single: float = 3e-6


@attrs.frozen(eq=False)
class Side:
    """The projection is Bᵀ B if `sign` is 1, and M − shift·I + Bᵀ B if it is −1."""

    sign: int
    shift: float
    B: Array


def cut(values: Array, sign: int, trace: float | None, order: int, total: float) -> float:
    """The level above which the ascending leading `values` of sign·M belong to the side.

    It is 0 for the cone. With a trace it solves Σ(λ − μ)₊ = trace, where `total` is tr M.
    """
    if trace is None:
        return 0.0
    sums, counts = np.cumsum(values[::-1]), np.arange(1, values.size + 1)
    if sign > 0:
        return float(((sums - trace) / counts).max())
    rest = order - counts
    levels = (trace - total - sums[rest > 0]) / rest[rest > 0]
    return float(levels.min(initial=(trace - total) / order))


class Subspace:
    """Keeps the side's eigenvectors, a few spare, and the rest of the last full decomposition.

    A call does Rayleigh-Ritz in the kept basis, and corrects each Ritz vector by its residual,
    expressed in the other eigenvectors and divided by the eigenvalue differences. Corrections are
    small, so single precision serves them. The result stands if the corrected residual is within
    the allowance and two spare Ritz values still lie outside the side; else M is decomposed anew.
    """

    def __init__(self, trace: float | None, tracking: Tracking, counts: Counter[str]) -> None:
        self.trace, self.tracking, self.counts = trace, tracking, counts
        self._kept: Array | None = None  # vectors are rows throughout
        self._sign, self._rank, self._age = 1, math.inf, 0
        self._failures = self._wait = 0

    def side(self, M: Array, change: float, size: float) -> Side:
        """The smaller side of M, whose norm is `size`, and which has moved by `change`."""
        allowance = self.tracking.accuracy * change
        if self._kept is not None and self._age < self.tracking.refresh and allowance > 0:
            if side := self._follow(M, self._kept, allowance):
                self.counts["warm projections"] += 1
                self._age, self._failures = self._age + 1, 0
                return side
            if self._age == 0:  # even a fresh basis failed: stop trying for a while
                self._failures += 1
                self._wait = min(self._failures - 1, 4)
        self._kept, self._age = None, 0
        work = M.astype(np.float32) if allowance > self.tracking.single * size > 1e-30 else M
        if self._wait:
            self._wait -= 1
            return self._partial(work) or self._full(work, keep=False)
        return self._full(work, keep=self.tracking.accuracy > 0)

    def _width(self, rank: float) -> float:
        return rank + self.tracking.spare + rank * self.tracking.spare_share

    def _level(self, M: Array, values: Array) -> float:
        return cut(values, self._sign, self.trace, len(M), M.trace(dtype=float))

    def _side(self, values: Array, vectors: Array, level: float) -> Side:
        start = int(values.searchsorted(level, "right"))
        self._rank = values.size - start
        B = vectors[start:] * np.sqrt(values[start:] - level)[:, None]
        return Side(self._sign, self._sign * level, B)

    def _full(self, M: Array, *, keep: bool) -> Side:
        self.counts["full decompositions"] += 1
        values, vectors = _eigenpairs(M)
        self._sign = 1
        level = self._level(M, values)
        if 2 * np.count_nonzero(values > level) > len(M):
            self._sign, values, vectors, level = -1, -values[::-1], vectors[::-1], -level
        side = self._side(values, vectors, level)
        width = int(self._width(self._rank))
        if keep and width <= self.tracking.widest * len(M):
            self._kept = vectors[-width:].astype(float)
            self._others = np.ascontiguousarray(vectors[:-width], dtype=np.float32)
            self._other_values = values[:-width].astype(np.float32)
        return side

    def _partial(self, M: Array) -> Side | None:
        n, width = len(M), self._width(self._rank)
        if width > self.tracking.partial * n:
            return None
        first, last = (n - int(width) + 1, n) if self._sign > 0 else (1, int(width))
        solve = lapack.get_lapack_funcs("syevr", (M,))
        values, vectors, found, _, failed = solve(M.T, range="I", il=first, iu=last, lower=1)
        if failed or found != int(width):
            return None
        values = self._sign * values[:found].astype(float)[:: self._sign]
        level = self._level(M, values)
        if values[0] > level:
            return None
        self.counts["partial decompositions"] += 1
        return self._side(values, vectors.T[:: self._sign], level)

    def _follow(self, M: Array, V: Array, allowance: float) -> Side | None:
        sign, image = self._sign, V @ M
        values, U = _eigenpairs(sign * (image @ V.T))
        level = self._level(M, values)
        if not values[1] <= level:
            return None
        V = U @ V
        residual = ((sign * U) @ image - values[:, None] * V).astype(np.float32)
        theta, single = values.astype(np.float32)[:, None], M.astype(np.float32)
        # A spare value may sit among the others; the allowance keeps its correction bounded.
        floor = max(allowance / self.tracking.accuracy / math.sqrt(len(M)), 1e-30)
        inverse_gaps = 1 / np.maximum(theta - self._other_values, np.float32(floor))
        start, error = int(values.searchsorted(level, "right")), math.inf
        for _ in range(self.tracking.corrections):
            D = ((residual @ self._others.T) * inverse_gaps) @ self._others
            V[-len(D) :] += D
            active = slice(len(D) - (values.size - start), None)
            D, theta, inverse_gaps = D[active], theta[active], inverse_gaps[active]
            residual = residual[active] + sign * (D @ single) - theta * D
            last, error = error, float(np.linalg.norm(residual))
            if error <= allowance or not error < 0.7 * last:
                break
        if not error <= allowance:
            return None
        self._kept = _orthonormal(V)
        return self._side(values, self._kept, level)


def _eigenpairs(M: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors as rows, in the precision of M."""
    if M.dtype == np.float32:
        values, vectors, failed = lapack.ssyevd(M.T, lower=1)
        if not failed:
            return values.astype(float), vectors.T
    values, vectors = np.linalg.eigh(M.astype(float, copy=False))
    return values, vectors.T


def _orthonormal(V: Array) -> Array:
    """Gram-Schmidt on the rows from the last, so that spare vectors never disturb the side."""
    factor, failed = lapack.dpotrf((V @ V.T)[::-1, ::-1], lower=1)
    if failed:
        raise np.linalg.LinAlgError("the tracked eigenvectors became dependent")
    return np.ascontiguousarray(lapack.dtrtri(factor, lower=1)[0][::-1, ::-1]) @ V
