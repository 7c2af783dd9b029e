"""Where the entries of a file's blocks lie in packed coordinates, for many blocks at once."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from conesplit import PSD, Cone
from conesplit.plugin import Array, Sparse

ROOT2 = math.sqrt(2)


class Layout:
    """The size, the first packed position and the kind of each of some cones."""

    def __init__(self, cones: Sequence[Cone]) -> None:
        self.sizes = np.array([cone.size for cone in cones], dtype=np.intp)
        self.starts = np.cumsum([0, *(cone.dimension for cone in cones)])
        self.dimension = int(self.starts[-1])
        self.is_matrix = np.array([isinstance(cone, PSD) for cone in cones], dtype=bool)

    def position(self, block: Array, i: Array, j: Array) -> Array:
        """The packed position of entry (i, j) of a matrix block, or of entry i = j of a vector."""
        low = np.minimum(i, j)
        above = low * (2 * self.sizes[block] - low - 1) // 2
        return self.starts[block] + self.is_matrix[block] * above + np.maximum(i, j)

    def imaginary_position(self, block: Array, i: Array, j: Array) -> Array:
        """The same for the imaginary part of an off-diagonal entry of a Hermitian block."""
        n = self.sizes[block]
        return self.position(block, i, j) + n * (n + 1) // 2 - np.minimum(i, j) - 1


def rotation(dimension: int, heads: Array) -> Sparse:
    """The symmetric orthogonal map (p, q) ↦ (p + q, p − q)/√2 at each head and the entry after.

    It takes the rotated cone 2pq ≥ ‖u‖², p, q ≥ 0 to the second-order cone, and back.
    """
    k, diagonal = np.arange(dimension), np.ones(dimension)
    diagonal[heads], diagonal[heads + 1] = 1 / ROOT2, -1 / ROOT2
    where = np.concatenate([k, heads, heads + 1]), np.concatenate([k, heads + 1, heads])
    values = np.append(diagonal, np.full(2 * heads.size, 1 / ROOT2))
    return sparse.csr_array((values, where), shape=(dimension, dimension))
