"""The array types that the protocols speak in."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = sparse.csr_array


def norm(x: Array) -> float:
    """The Euclidean norm of a real vector, without the overhead of `numpy.linalg.norm`."""
    return math.sqrt(x @ x)


def row_norms(A: Sparse) -> Array:
    """The Euclidean norm of each row."""
    rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
    return np.sqrt(np.bincount(rows, A.data**2, minlength=A.shape[0]))
