"""Following the side's eigenvectors as the matrix changes."""

import math

import numpy as np
from scipy.linalg import lapack

from conesplit.plugin import Array, norm
from conesplit_plugins.projectors.spectrum import Spectrum, cut, eigenpairs

# A call makes at most this many corrections, while each leaves at most this share of the error.
_CORRECTIONS, _CONTRACTION = 3, 0.7
# It looks at about this many of the other eigenvectors.
_PROBES = 12


class Subspace:
    """Keeps the `width` leading eigenvectors of a full spectrum up to date, and the rest as it was.

    A call does Rayleigh-Ritz in the kept basis, and corrects each Ritz vector by its residual,
    expressed in the other eigenvectors and divided by the eigenvalue differences. Corrections are
    small, so single precision serves them.
    """

    def __init__(self, spectrum: Spectrum, width: int, trace: float | None) -> None:
        self._sign, self._trace = spectrum.sign, trace
        self._kept = spectrum.vectors[-width:].astype(float, order="C")
        self._others = spectrum.vectors[:-width].astype(np.float32, order="C")
        self._other_values = spectrum.values[:-width].astype(np.float32)
        self._calls = 0

    def follow(self, M: Array, change: float, allowance: float) -> Spectrum | None:
        """The side of M if its residual is within the allowance, with two Ritz values to spare."""
        sign, image = self._sign, self._kept @ M
        values, U = eigenpairs(sign * (image @ self._kept.T))
        level = cut(values, sign, M, self._trace)
        if not values[1] <= level:
            return None
        V = U @ self._kept
        residual = ((sign * U) @ image - values[:, None] * V).astype(np.float32)
        theta, single = values.astype(np.float32)[:, None], M.astype(np.float32)
        if self._overtaken(single, level):
            return None
        # A spare value may sit among the others; this floor keeps its correction bounded.
        floor = np.float32(max(change / math.sqrt(len(M)), 1e-30))
        inverse_gaps = 1 / np.maximum(theta - self._other_values, floor)
        rank, error = np.count_nonzero(values > level), math.inf
        for _ in range(_CORRECTIONS):
            D = ((residual @ self._others.T) * inverse_gaps) @ self._others
            V[-len(D) :] += D
            side = slice(len(D) - rank, None)
            D, theta, inverse_gaps = D[side], theta[side], inverse_gaps[side]
            residual = residual[side] + sign * (D @ single) - theta * D
            last, error = error, norm(residual.ravel())
            if not allowance < error < _CONTRACTION * last:
                break
        # Gram-Schmidt from the last row, so that the spare vectors never disturb the side.
        factor, failed = lapack.dpotrf((V @ V.T)[::-1, ::-1], lower=1)
        if failed or not error <= allowance:
            return None
        self._kept = np.ascontiguousarray(lapack.dtrtri(factor, lower=1)[0][::-1, ::-1]) @ V
        return Spectrum(sign, values, self._kept, level)

    def _overtaken(self, M: Array, level: float) -> bool:
        """Whether one of a rotating sample of the other eigenvectors has crossed into the side.

        In symmetric problems eigenvalues move while their vectors stay, which no residual shows.
        """
        self._calls += 1
        stride = 1 + len(self._others) // _PROBES
        probes = self._others[self._calls % stride :: stride]
        quotients = self._sign * np.einsum("ij,ij->i", probes @ M, probes)
        return bool((quotients > level).any())
