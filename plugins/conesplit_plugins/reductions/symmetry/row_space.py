"""The span of the equalities' rows, which is all that a symmetry need preserve of them."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from conesplit.plugin import Array, Context, Entry, Inverse, norm
from conesplit_plugins.projectors.polyhedron import are_disjoint

# The relative residual to which A A* is solved, and the most rounds of refinement for that.
_ACCURACY, _ROUNDS = 1e-14, 3
# A dense A A* is formed if that takes at most this many flops, with at least `_FEW` for each entry
# of A. It is shifted, since rows may be dependent.
_SMALL, _FEW, _SHIFT = 3e8, 200, 1e-12


class RowSpace:
    """Least squares with A*, to nearly all digits.

    The rows are scaled as `scale` leaves them, so that a splitting method on the whole problem
    finds their factorisation ready. If they are `disjoint`, none is needed and no digit is lost.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._lengths, self.disjoint = self._problem.row_lengths, are_disjoint(self._problem.A)

    @cached_property
    def _inverse(self) -> Inverse:
        """Nearly (A A*)⁻¹ for unit rows. A small one is factorised faster than it is priced."""
        A = self._problem.A
        if max(A.shape[0], _FEW) * A.shape[0] * A.shape[1] <= _SMALL:
            B = A.toarray() / self._lengths[:, None]
            factor, _ = lapack.dpotrf(B @ B.T + _SHIFT * np.eye(len(B)))
            return lambda r: lapack.dpotrs(factor, r)[0]
        rows = self._problem.equalities.scaled(1 / self._lengths)
        solver = self._context.build(Entry("linear_solver", "auto"), rows)
        return lambda r: solver.solve(r, None, _ACCURACY**0.5 / 10 * norm(r))[0]

    def solve(self, r: Array) -> Array:
        """A y with A A* y = r."""
        rows, lengths = self._problem.equalities, self._lengths
        if self.disjoint:
            return r / lengths**2
        y, left = np.zeros_like(r), r / lengths
        allowed = _ACCURACY * norm(left)
        for _ in range(_ROUNDS):
            if norm(left) <= allowed:
                break
            y += self._inverse(left) / lengths
            left = (r - rows.apply(rows.adjoint(y))) / lengths
        return y

    def fit(self, x: Array) -> Array:
        """The y whose A*y is nearest to x."""
        return self.solve(self._problem.A @ x)

    def project(self, x: Array) -> Array:
        """The part of x that is orthogonal to the null space of A."""
        return self._problem.equalities.adjoint(self.fit(x))

    @cached_property
    def least_solution(self) -> Array:
        """The X of least norm with A X = b."""
        return self._problem.equalities.adjoint(self.solve(self._problem.b))
