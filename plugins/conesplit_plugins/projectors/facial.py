"""Facial reduction: moving between X = offset + V R Vᵀ and R without forming V."""

import numpy as np
from scipy import linalg

from conesplit.plugin import Array


class FaceBasis:
    """V is the last n − d columns of Q = I − Y T Yᵀ, the d reflections that align the normals.

    Both directions then cost O(n² d), where products with a dense V would cost O(n³).
    """

    def __init__(self, normals: Array) -> None:
        (reflectors, scales), _ = linalg.qr(normals, mode="raw")
        self.lost = d = normals.shape[1]
        self._Y = Y = np.tril(reflectors, -1) + np.eye(len(normals), d)
        triangle = np.eye(d) + np.triu(Y.T @ Y, 1) * scales
        self._YT = Y @ (scales[:, None] * np.linalg.inv(triangle))

    def restrict(self, M: Array) -> Array:
        """Vᵀ M V."""
        Y, d = self._Y, self.lost
        K = M @ self._YT
        K -= Y @ (0.5 * (self._YT.T @ K))
        update = np.hstack([Y[d:], K[d:]]) @ np.hstack([K[d:], Y[d:]]).T
        return np.subtract(M[d:, d:], update, out=update)

    def extend(self, B: Array) -> Array:
        """B Vᵀ, for vectors given as rows."""
        extended = (B @ self._Y[self.lost :]) @ -self._YT.T
        extended[:, self.lost :] += B
        return extended

    def embed(self, R: Array) -> Array:
        """V R Vᵀ."""
        return self.extend(self.extend(R).T)
