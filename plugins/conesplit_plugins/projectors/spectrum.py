"""Eigenpairs of a symmetric matrix, seen from the smaller side of the projection's cut."""

import attrs
import numpy as np
from scipy.linalg import lapack

from conesplit.plugin import Array

# Under this order NumPy's checks are a fair share of the time, so LAPACK is called directly.
_SMALL = 32


@attrs.frozen(eq=False)
class Spectrum:
    """Leading eigenpairs of sign·M, ascending, with the vectors as rows.

    Those above `level` form the side, P = (sign·M − level·I)₊. The projection of M is P if `sign`
    is 1, and M + level·I + P if it is −1.
    """

    sign: int
    values: Array
    vectors: Array
    level: float

    @property
    def start(self) -> int:
        """The index of the first eigenpair of the side."""
        return int(self.values.searchsorted(self.level, "right"))

    @property
    def rank(self) -> int:
        return self.values.size - self.start

    def factor(self) -> Array:
        """B with P = Bᵀ B."""
        start = self.start
        return self.vectors[start:] * np.sqrt(self.values[start:] - self.level)[:, None]


def cut(values: Array, sign: int, M: Array, trace: float | None) -> float:
    """The level for the ascending leading `values` of sign·M.

    It is 0 for the cone. With a trace it makes the projection's eigenvalues sum to that.
    """
    if trace is None:
        return 0.0
    sums, counts = values[::-1].cumsum(), np.arange(1, values.size + 1)
    if sign > 0:
        return float(((sums - trace) / counts).max())
    order, missing = len(M), trace - float(M.trace(dtype=float))
    levels = (missing - sums[: order - 1]) / (order - counts[: order - 1])
    return float(levels.min(initial=missing / order))


def eigenpairs(M: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors as rows, computed in the precision of M."""
    if (single := M.dtype == np.float32) or len(M) < _SMALL:
        values, vectors, failed = (lapack.ssyevd if single else lapack.dsyevd)(M.T, lower=1)
        if not failed:
            return values.astype(float, copy=False), vectors.T
    values, vectors = np.linalg.eigh(M.astype(float, copy=False))
    return values, vectors.T


def full_spectrum(M: Array, trace: float | None) -> Spectrum:
    values, vectors = eigenpairs(M)
    level = cut(values, 1, M, trace)
    if 2 * np.count_nonzero(values > level) > len(M):
        return Spectrum(-1, -values[::-1], vectors[::-1], -level)
    return Spectrum(1, values, vectors, level)


def partial_spectrum(M: Array, trace: float | None, sign: int, count: int) -> Spectrum | None:
    """The `count` leading eigenpairs of sign·M, or None if the side may hold more."""
    first, last = (len(M) - count + 1, len(M)) if sign > 0 else (1, count)
    solve = lapack.get_lapack_funcs("syevr", (M,))
    values, vectors, found, _, failed = solve(M.T, range="I", il=first, iu=last, lower=1)
    if failed or found != count:
        return None
    values = sign * values[:count].astype(float)[::sign]
    level = cut(values, sign, M, trace)
    return Spectrum(sign, values, vectors.T[:count][::sign], level) if values[0] <= level else None
