"""A set of symmetric or Hermitian matrices, given by their eigenvalues."""

import math
from numbers import Real

import attrs
import numpy as np

from conesplit.plugin import Array, require


@attrs.frozen
class EigenvalueBounds:
    """{X : lower·I ⪯ X ⪯ upper·I}. Either bound may be infinite.

    With 0 ⪯ X ⪯ I and a row for the trace, this is the Fantope.
    """

    lower: float = -math.inf
    upper: float = 1.0

    def __attrs_post_init__(self) -> None:
        numbers = isinstance(self.lower, Real) and isinstance(self.upper, Real)
        require(
            numbers and -math.inf < self.upper >= self.lower < math.inf,
            f"no eigenvalue lies between {self.lower!r} and {self.upper!r}",
        )

    def project(self, x: Array) -> Array:
        """The matrix with its eigenvalues clipped to the bounds."""
        values, Q = np.linalg.eigh(_hermitian_part(x))
        return (Q * np.clip(values, self.lower, self.upper)) @ Q.conj().T

    def support_function(self, z: Array) -> float:
        """The largest ⟨z, x⟩ over the set."""
        values = np.linalg.eigvalsh(_hermitian_part(z))
        ends = np.where(values > 0, self.upper, self.lower)
        # An eigenvalue within the error of its own computation has no sign.
        noise = np.abs(values) <= 4 * values.size * np.finfo(float).eps * np.abs(values).max()
        return float(values @ np.where(noise & np.isinf(ends), 0.0, ends))


def _hermitian_part(x: Array) -> Array:
    require(
        x.ndim == 2 and x.shape[0] == x.shape[1],
        "eigenvalue bounds are for one square block; with several, list a set or None for each",
    )
    return (x + x.conj().T) / 2
