"""A quadratic objective as a sum of squares of free variables, which are cheap to eliminate."""

from contextlib import suppress

import attrs
import numpy as np
from scipy import linalg, sparse

from conesplit import Box, Free, Problem
from conesplit.plugin import Array, Context, Iterate, MatrixOperator, Sparse, needs
from conesplit_plugins.reductions.common import selection, vector_cones
from conesplit_plugins.solvers.direct import symmetric_lu

# Fractions of the diagonal that are added to a sparse Q, in turn, until it can be factorised.
_SHIFTS = (1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9)


@needs("quadratic", "not quadratic-operator", "entries", "not within")
def sum_of_squares(
    context: Context, *, dense_rows: int = 200, dense_share: float = 0.1
) -> "SumOfSquares":
    """With Q = R* R, the term ½⟨X, Q X⟩ becomes ½‖t‖² for new free variables t = R X.

    A free variable that Q ties to no other is only rescaled. If Q ties at most `dense_rows`
    variables together, or fills `dense_share` of their entries, R has a row for each unit of rank.
    Otherwise R is a sparse Cholesky factor.
    """
    problem, Q = context.problem, context.problem.objective.Q
    diagonal, counts = Q.diagonal(), np.diff(Q.indptr)
    alone, free = (counts == 1) & (diagonal > 0), problem.space.mask(Free)
    roots, tied = np.sqrt(np.maximum(diagonal, 0.0)), np.flatnonzero((counts > 1) & (diagonal > 0))
    core = MatrixOperator(Q[tied][:, tied]).scaled(1 / roots[tied], 1 / roots[tied]).matrix
    dense = tied.size <= dense_rows or core.nnz >= dense_share * tied.size**2
    factor = _dense_factor if dense else _sparse_factor
    F = context.cached(factor.__name__, core, lambda: factor(core)) if tied.size else core
    copied = np.flatnonzero(alone & ~free)
    R = sparse.vstack([F @ selection(tied, free.size), selection(copied, free.size)], format="csr")
    return SumOfSquares(problem, R @ sparse.diags_array(roots), np.where(alone & free, roots, 0.0))


class SumOfSquares:
    """Q = R* R + Diag(own)². X′ is X, times `own` where that is not zero, followed by R X."""

    def __init__(self, old: Problem, R: Sparse, own: Array) -> None:
        self._m, self._R, k = old.b.size, R, R.shape[0]
        self._units = np.where(own > 0, own, 1.0)
        P = sparse.diags_array(1 / self._units, shape=(own.size, own.size + k), format="csr")
        t = sparse.eye_array(k, own.size + k, k=own.size)
        box, free = old.box and old.box.scaled(self._units), np.full(k, np.inf)
        self.problem = Problem(
            [*old.space.cones, *vector_cones(k, 0)],
            old.C @ P,
            sparse.vstack([old.A @ P, R @ P - t]),
            np.append(old.b, np.zeros(k)),
            A_ineq=old.A_ineq @ P,
            limits=old.limits,
            box=box and Box(np.append(box.lower, -free), np.append(box.upper, free)),
            Q=sparse.diags_array(np.append(own > 0, np.ones(k))),
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        t, units = self._R @ point.X, self._units
        S, Z = np.append(point.S / units, 0 * t), np.append(point.Z / units, 0 * t)
        return attrs.evolve(
            point, X=np.append(point.X * units, t), y=np.append(point.y, -t), S=S, Z=Z
        )

    def backward(self, point: Iterate) -> Iterate:
        units, n = self._units, self._units.size
        X, S, Z = point.X[:n] / units, point.S[:n] * units, point.Z[:n] * units
        return attrs.evolve(point, X=X, y=point.y[: self._m], S=S, Z=Z)


def _dense_factor(Q: Sparse) -> Sparse:
    """Pivoted Cholesky, which stops where the rest is rounding error."""
    U, pivots, rank, _ = linalg.lapack.dpstrf(Q.toarray())
    return sparse.csr_array(np.triu(U[:rank])[:, np.argsort(pivots)])


def _sparse_factor(Q: Sparse) -> Sparse:
    """D^−½ U, from Q = L U in a symmetric order, where U has the diagonal D."""
    for shift in _SHIFTS:
        with suppress(RuntimeError):
            lu = symmetric_lu(Q + shift * sparse.eye_array(Q.shape[0]))
            if (pivots := lu.U.diagonal()).min() > 0 and np.array_equal(lu.perm_r, lu.perm_c):
                return sparse.csr_array(sparse.diags_array(pivots**-0.5) @ lu.U[:, lu.perm_c])
    return _dense_factor(Q)
