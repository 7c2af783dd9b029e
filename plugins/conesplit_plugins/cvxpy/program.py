"""The flat cone program that CVXPY hands to a solver."""

import functools
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, SecondOrder
from conesplit.plugin import Array, Sparse
from conesplit_plugins.cones import Exponential, Power


def _tidy(matrix: Any) -> Sparse:
    """A copy without explicit zeros, so that counting a row's entries tells its structure."""
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


@attrs.frozen(eq=False)
class Program:
    """minimise ½xᵀPx + cᵀx subject to Ax + s = b, s ∈ {0}^zero × ℝ₊^nonneg × cones.

    Its multipliers z lie in the dual cone, with Px + c + Aᵀz = 0.
    """

    P: Sparse = attrs.field(converter=_tidy)
    c: Array
    A: Sparse = attrs.field(converter=_tidy)
    b: Array
    zero: int
    nonneg: int
    cones: tuple[Cone, ...]

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Program":
        """The program in the data of CVXPY's `ConicSolver.apply`.

        The variables' own bounds become the last inequalities, which `stated` leaves out again.
        """
        c, A, b, dims = data["c"], sparse.csr_array(data["A"]), data["b"], data["dims"]
        P = data.get("P", sparse.csr_array((c.size, c.size)))
        R, limits = _bound_rows(c.size, data["lower_bounds"], data["upper_bounds"])
        end = dims.zero + dims.nonneg
        return cls(
            (P + P.T) / 2,
            c,
            sparse.vstack([A[:end], R, A[end:]]),
            np.r_[b[:end], limits, b[end:]],
            dims.zero,
            dims.nonneg + limits.size,
            (
                *map(SecondOrder, dims.soc),
                *map(PSD, dims.psd),
                *[Exponential()] * dims.exp,
                *map(functools.cache(functools.partial(Power, 3)), dims.p3d),
                *(Power(len(alpha) + 1, alpha) for alpha in dims.pnd),
            ),
        )

    def stated(self, z: Array, nonneg: int) -> Array:
        """The multipliers of CVXPY's own rows, of which `nonneg` are inequalities."""
        return np.r_[z[: self.zero + nonneg], z[self.linear_rows :]]

    @property
    def linear_rows(self) -> int:
        """The number of rows before those of `cones`."""
        return self.zero + self.nonneg

    @property
    def blocks(self) -> list[tuple[Cone, int]]:
        """Each of `cones` with its first row."""
        starts = accumulate((cone.dimension for cone in self.cones), initial=self.linear_rows)
        return list(zip(self.cones, starts, strict=False))

    def restricted(self, rows: Array, columns: Array) -> "Program":
        """The program with only some rows and variables."""
        P, A = self.P[columns][:, columns], self.A[rows][:, columns]
        return attrs.evolve(self, P=P, c=self.c[columns], A=A, b=self.b[rows])

    def objective(self, x: Array) -> float:
        return float(x @ (self.P @ x / 2 + self.c))


def _bound_rows(size: int, lower: Array | None, upper: Array | None) -> tuple[Sparse, Array]:
    """The finite bounds as R x ≤ limits."""
    missing, identity = np.full(size, np.inf), sparse.eye_array(size)
    limits = np.r_[missing if lower is None else -lower, missing if upper is None else upper]
    finite = np.flatnonzero(limits < np.inf)
    return sparse.vstack([-identity, identity], format="csr")[finite], limits[finite]


def entry_counts(A: Sparse) -> Array:
    """The number of entries in each row."""
    return np.diff(A.indptr)


def first_entries(A: Sparse, rows: Array) -> tuple[Array, Array]:
    """The column and the value of the first entry in each of some rows, none of them empty."""
    return A.indices[A.indptr[rows]], A.data[A.indptr[rows]]


def others(size: int, taken: Array) -> Array:
    """The numbers below `size` that are not taken, in order."""
    return np.flatnonzero(np.bincount(taken, minlength=size) == 0)
