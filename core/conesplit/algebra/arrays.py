"""The array types that the protocols speak in."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from conesplit.support.errors import InputError

# A NumPy array of any shape and type.
Array: TypeAlias = NDArray[Any]
# The one sparse format in which rows are kept.
Sparse: TypeAlias = sparse.csr_array


def norm(x: Array) -> float:
    """The Euclidean norm of a real vector, without the overhead of `numpy.linalg.norm`."""
    return math.sqrt(x.dot(x))


def real_vector(value: Any) -> Array:
    try:
        return np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a vector of real numbers: {error}") from None
