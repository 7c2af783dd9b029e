"""The augmented Lagrangian of a `Program` as a function of the factor, with its derivatives.

    L(F) = ⟨C, F Fᵀ⟩ + (σ/2) dist²(A(F Fᵀ) − y/σ, limits)

Its gradient on the manifold is 2 S F, for S = C − A*y⁺ − Λ, where y⁺ is the next multiplier and Λ
that of the manifold. Its Hessian takes V to the tangent part of 2 S V + 4σ Jᵀ J V, where J has the
row Aₖ F for each active row Aₖ.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from conesplit.plugin import Array, Sparse, norm
from conesplit_plugins.steps.low_rank.manifold import Tangent
from conesplit_plugins.steps.low_rank.program import Program

# No row counts in the preconditioner for less than this share of the mean.
_LEAST_WEIGHT = 0.05


class Lagrangian:
    """What depends on the program alone."""

    def __init__(self, program: Program) -> None:
        self.program, pattern = program, program.pattern
        self.cost = pattern.matrix(program.cost)
        # Row p of `_slices` is row `vertex[p]` of the matrix of constraint `row[p]`.
        entries, n = program.rows.matrix.tocoo(), pattern.size
        i, j = (side[entries.col] for side in pattern.entries())
        values, k, off = entries.data / pattern.weights[entries.col], entries.row, i != j
        keys = np.append(k, k[off]).astype(np.int64) * n + np.append(i, j[off])
        keys, pair = np.unique(keys, return_inverse=True)
        self.row, self.vertex = np.divmod(keys, n)
        where = pair, np.append(j, i[off])
        self.slices = sparse.csr_array((np.append(values, values[off]), where), (keys.size, n))


class Point:
    """A factor on the manifold, with the multiplier y and the penalty σ."""

    def __init__(self, lagrangian: Lagrangian, F: Array, y: Array, sigma: float) -> None:
        self.lagrangian, self.F, self.y, self.sigma = lagrangian, F, y, sigma
        self.program = program = lagrangian.program
        self._slices = lagrangian.slices @ F
        terms = np.einsum("ij,ij->i", self._slices, F.take(lagrangian.vertex, axis=0))
        shifted = np.bincount(lagrangian.row, terms, y.size) - y / sigma
        self.next_y = sigma * (program.limits.project(shifted) - shifted)
        self._CF = lagrangian.cost @ F
        self.cost = float(np.vdot(F, self._CF))
        self.value = self.cost + float(self.next_y @ self.next_y) / (2 * sigma)

    def moved(self, F: Array) -> "Point":
        """The point at the retraction of F."""
        return Point(self.lagrangian, self.program.manifold.retracted(F), self.y, self.sigma)

    @property
    def infeasibility(self) -> float:
        """How far the penalised rows are from their limits, or from complementarity."""
        return norm(self.next_y - self.y) / self.sigma

    @cached_property
    def _first_order(self) -> tuple[Array, Array, Sparse]:
        program, slack, G = self.program, self.program.cost, self._CF
        if self.y.size:
            slack = slack - program.rows.adjoint(self.next_y)
        G = program.pattern.matrix(slack) @ self.F if self.y.size else G.copy()
        kept_y = Tangent(program.manifold, self.F).project(G)
        return G, kept_y, program.pattern.matrix(slack - program.kept_rows.adjoint(kept_y))

    @property
    def gradient(self) -> Array:
        """S F, which is half the gradient."""
        return self._first_order[0]

    @property
    def kept_y(self) -> Array:
        return self._first_order[1]

    @property
    def S(self) -> Sparse:
        return self._first_order[2]

    @cached_property
    def stationarity(self) -> float:
        """‖S F‖ / max(‖F‖, 1), which compares with an eigenvalue of S.

        A multiplier that overshoots can make F = 0 the minimiser, where ‖S F‖ / ‖F‖ stays large.
        """
        return norm(self.gradient.ravel()) / max(norm(self.F.ravel()), 1.0)

    @cached_property
    def _active(self) -> Array:
        """The mask of the slices of the rows that are at a limit."""
        limits = self.program.limits
        return ((self.next_y != 0) | (limits.lower == limits.upper))[self.lagrangian.row]

    @cached_property
    def weights(self) -> Array:
        """The size of half the Hessian in each row of F, which is Jacobi's preconditioner."""
        (n, r), S = self.F.shape, self.S
        squares = np.einsum("ij,ij->i", self._slices, self._slices) * self._active
        weights = np.sqrt(np.add.reduceat(S.data**2, S.indptr[:-1]))
        weights += 2 * self.sigma / r * np.bincount(self.lagrangian.vertex, squares, n)
        weights = self.program.manifold.evened(weights)
        return np.maximum(weights, _LEAST_WEIGHT * weights.mean() or 1.0)

    def model(self, dtype: type) -> tuple[Array, Callable[[Array], Array]]:
        """Half the gradient and half the Hessian in the variables √weights × V, and a precision."""
        roots, manifold, lagrangian = self.weights**-0.5, self.program.manifold, self.lagrangian
        manifold = manifold.with_normals(roots[:, None] * manifold.normals)
        tangent, S = Tangent(manifold, self.F.astype(dtype)), congruent(self.S, roots, dtype)
        gradient: Array = (roots[:, None] * self.gradient).astype(dtype)
        tangent.project(gradient)
        (n, r), vertex = self.F.shape, lagrangian.vertex[self._active]
        values = self._slices[self._active] * ((2 * self.sigma) ** 0.5 * roots[vertex, None])
        counts = np.bincount(lagrangian.row[self._active])
        index = np.int32 if max(values.size, n * r) < 2**31 else np.int64
        columns = (r * vertex.astype(index))[:, None] + np.arange(r, dtype=index)
        starts = r * np.append(0, np.cumsum(counts[counts > 0])).astype(index)
        parts = values.astype(dtype).ravel(), columns.ravel(), starts
        J = sparse.csr_array(parts, (starts.size - 1, n * r))
        transposed = J.T

        def hessian(V: Array) -> Array:
            image = S @ V
            if values.size:
                image += (transposed @ (J @ V.ravel())).reshape(V.shape)
            tangent.project(image)
            return image

        return gradient, hessian


def congruent(S: Sparse, d: Array, dtype: type) -> Sparse:
    """Diag(d) S Diag(d)."""
    data = S.data * np.repeat(d, np.diff(S.indptr)) * d[S.indices]
    return sparse.csr_array((data.astype(dtype), S.indices, S.indptr), S.shape)
