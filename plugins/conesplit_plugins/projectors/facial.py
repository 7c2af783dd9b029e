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
        self.normals = np.linalg.qr(normals)[0]
        self.lost = d = normals.shape[1]
        self._Y = Y = np.tril(reflectors, -1) + np.eye(len(normals), d)
        triangle = np.eye(d) + np.triu(Y.T @ Y, 1) * scales
        self._YT = Y @ (scales[:, None] * np.linalg.inv(triangle))

    def restrict(self, M: Array) -> Array:
        """Vᵀ M V."""
        Y, d = self._Y, self.lost
        K = M @ self._YT
        K -= Y @ (0.5 * (self._YT.T @ K))
        update = _symmetric_product(Y[d:], K[d:])
        return np.subtract(M[d:, d:], update, out=update)

    def embed(self, R: Array) -> Array:
        """V R Vᵀ."""
        Y, d = self._Y, self.lost
        K = R @ Y[d:]
        H = self._YT @ (0.5 * (Y[d:].T @ K))
        H[d:] -= K
        X = _symmetric_product(self._YT, H)
        X[d:, d:] += R
        return X

    def extend(self, B: Array) -> Array:
        """B Vᵀ, for vectors given as rows."""
        extended = (B @ self._Y[self.lost :]) @ -self._YT.T
        extended[:, self.lost :] += B
        return extended

    def outside(self, M: Array) -> Array:
        """M − V Vᵀ M V Vᵀ, the part of M that the face does not see."""
        K = M @ self.normals
        return _symmetric_product(self.normals, K - self.normals @ (0.5 * (self.normals.T @ K)))


def _symmetric_product(U: Array, K: Array) -> Array:
    """U Kᵀ + K Uᵀ."""
    return np.concatenate([U, K], axis=1) @ np.concatenate([K, U], axis=1).T
