"""The side of a matrix near one that has been decomposed, by first-order expansion."""

import math
from functools import cached_property

import numpy as np

from conesplit.plugin import Array, norm
from conesplit_plugins.projectors.spectrum import Spectrum, cut, eigenpairs


class Expansion:
    """P(M₀ + Δ) ≈ P(M₀) + Qᵀ(Σ ∘ B)Q with B = Q Δ Qᵀ and Σ the divided differences of (·)₊.

    The `window` eigenvalues on each side of the cut may cross it, so their block of B is projected
    exactly. Everything but P(M₀) is of the size of Δ, and is computed in single precision.
    """

    def __init__(self, M: Array, spectrum: Spectrum, window: int, trace: float | None) -> None:
        self.centre, self.spectrum, self._trace = M.copy(), spectrum, trace
        self._first = max(spectrum.start - window, 0)
        self._last = min(spectrum.start + window, len(M))
        self._excess = spectrum.values - spectrum.level

    @cached_property
    def curvature(self) -> float:
        """The error of the expansion over ‖Δ‖², for a Δ spread evenly over the entries."""
        return float(np.linalg.norm(self._inverse_gaps)) / len(self.centre) ** 1.5

    @cached_property
    def _inverse_gaps(self) -> Array:
        """1/(|λᵢ| + |λⱼ|), which bounds the second divided differences; 0 within the window."""
        size, first, last = np.abs(self._excess), self._first, self._last
        inverse = 1 / np.maximum(size[first:, None] + size, 1e-15 * size.max(initial=1e-3))
        inverse[: last - first, first:last] = 0.0
        return inverse.astype(np.float32)

    @cached_property
    def _prepared(self) -> tuple[Array, Array, Array]:
        """P(M₀), Q, and the rows of Σ that are not zero, halved where K + Kᵀ meets them twice."""
        plus, B = np.maximum(self._excess, 0.0), self.spectrum.factor()
        weights = (plus[self._first :, None] + plus).astype(np.float32) * self._inverse_gaps
        weights[:, self._first :] /= 2
        return B.T @ B, self.spectrum.vectors.astype(np.float32, order="C"), weights

    def side(self, M: Array, allowance: float) -> tuple[Array, float] | None:
        """P(M) and its level, unless the second-order term may exceed the allowance."""
        sign, values, first, last = (
            self.spectrum.sign,
            self.spectrum.values,
            self._first,
            self._last,
        )
        (centre, Q, weights), width = self._prepared, last - first
        delta = np.empty(M.shape, dtype=np.float32)
        np.subtract(M, self.centre, out=delta, casting="same_kind")
        delta *= sign
        B = (Q[first:] @ delta) @ Q.T
        rotation = norm((B * self._inverse_gaps).ravel())
        if not rotation * norm(delta.ravel()) <= allowance * math.sqrt(len(M)):
            return None
        window = B[:width, first:last].astype(float)
        window.flat[:: width + 1] += values[first:last]
        near, U = eigenpairs(window)
        level = 0.0
        if self._trace is not None:
            far = values[last:] + B[width:, last:].diagonal()
            level = cut(np.concatenate([near, far]), sign, M, self._trace)
        exact = (U.T * np.maximum(near - level, 0.0)) @ U
        exact.flat[:: width + 1] -= np.maximum(self._excess[first:last], 0.0)
        B *= weights
        B[:width, first:last] = exact / 2
        B.flat[width * len(M) + last :: len(M) + 1] -= (level - self.spectrum.level) / 2
        K = Q[first:].T @ (B @ Q)
        return centre + np.add(K, K.T, out=delta), level
