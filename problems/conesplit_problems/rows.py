"""Constraints on the entries of one symmetric matrix, built a whole family at a time."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from conesplit import PSD, Box
from conesplit.plugin import Array, Sparse

Term: TypeAlias = tuple[Array | int, Array | int, Array | int, Array | float]


def entry_rows(cone: PSD, count: int, *terms: Term) -> Sparse:
    """`count` packed rows. A term (r, i, j, c) adds c·X[i, j] to row r, and is broadcast."""
    parts = []
    for *indices, coefficient in terms:
        row, i, j = (index.ravel() for index in np.broadcast_arrays(*indices))
        column = cone.index(i, j)
        parts.append((coefficient / np.where(i == j, 1.0, np.sqrt(2)), row, column))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(count, cone.dimension))


def diagonal_rows(cone: PSD) -> Sparse:
    """The rows of diag(X)."""
    vertex = np.arange(cone.size)
    return entry_rows(cone, cone.size, (vertex, vertex, vertex, 1.0))


def nonnegative(cone: PSD) -> Box:
    """X ≥ 0 elementwise."""
    return Box(np.zeros(cone.dimension), np.full(cone.dimension, np.inf))
