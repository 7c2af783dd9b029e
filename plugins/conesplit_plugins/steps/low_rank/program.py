"""A problem as the steps on a factor see it: lifted, scaled, and with its rows sorted by kind."""

import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Problem
from conesplit.plugin import Array, Completable, Iterate, MatrixOperator, Sparse, norm, row_lengths
from conesplit_plugins.steps.low_rank.lifting import Lifting
from conesplit_plugins.steps.low_rank.manifold import Manifold
from conesplit_plugins.steps.low_rank.recognition import Recognised, find_balls, recognise

# A constant under this share of the largest says nothing of the size of X.
_STRAY = 1e-10


class Program:
    """minimise ⟨cost, M⟩ for M = F Fᵀ with F on `manifold`, subject to `rows` M ∈ `limits`.

    M is packed on `pattern`. Row i of the lifted factor is `scale[i]` times row i of F, and the
    problem's cost is `unit` times this one. The problem's rows are its equalities, its inequalities
    and its bounds, in that order. Of them `penalised` are `rows`, and `kept` make the manifold.
    Among those are the inequalities `balls`, each of which a slack raises to its limit in `caps`.
    """

    def __init__(self, problem: Problem) -> None:
        self.lifting, A, limits, found = self._lifted(problem)
        i, j, order = self.lifting.i, self.lifting.j, self.lifting.order
        cost = problem.C @ self.lifting.map
        self.faces, self.kept = found.faces, np.append(found.spheres, found.frames)
        others = (np.diff(A.indptr) > 0) | (limits.project(np.zeros(A.shape[0])) != 0)
        others[self.kept] = others[self.faces] = False
        self.penalised = np.flatnonzero(others)
        self.scale = _scale(A, limits, self.kept, i, order)
        normals = self.scale[:, None] * found.normals
        self.manifold = Manifold(found.group, found.members, normals)
        self.face_signs = np.array([np.sign(A[[k]] @ (i == j))[0] for k in self.faces])

        used = cost != 0
        used[A[self.kept].indices] = used[A[self.penalised].indices] = True
        k, dense = np.flatnonzero(used), PSD(order)
        self.pattern = pattern = Completable.of(dense, dense.index(i[k], j[k]))
        place = pattern.index(i[k], j[k])
        factors = self.scale[i[k]] * self.scale[j[k]] / pattern.weights[place]
        packing = sparse.csr_array((factors, (k, place)), (i.size, pattern.dimension))
        cost = cost @ packing
        self.unit = norm(cost) / order**0.5 or 1.0
        self.cost = cost / self.unit
        rows = sparse.csr_array(A[self.penalised] @ packing)
        self.lengths = row_lengths(rows)
        self.rows = MatrixOperator(rows).scaled(1 / self.lengths)
        limits = Box(limits.lower[self.penalised], limits.upper[self.penalised])
        self.limits = limits.scaled(1 / self.lengths)
        # Each kept row is now a multiple of a part of the identity, or of one entry.
        kept = sparse.csr_array(A[self.kept] @ packing)
        first = kept.indptr[:-1]
        self.kept_lengths = kept.data[first] * pattern.weights[kept.indices[first]]
        self.kept_rows = MatrixOperator(kept).scaled(1 / self.kept_lengths)

    def _lifted(self, problem: Problem) -> tuple[Lifting, Sparse, Box, Recognised]:
        """The rows as they act on M, with each ball made an equality, and their kinds."""
        lifting, (A, limits) = Lifting(problem.space), _all_rows(problem)
        A, i, j = sparse.csr_array(A @ lifting.map), lifting.i, lifting.j
        found = recognise(A[: problem.b.size], problem.b, i, j, lifting.order)
        caps = find_balls(A, limits, i, j)
        self.balls, self.caps = np.flatnonzero(caps), caps[caps != 0]
        self._capped = A[self.balls]
        if not (count := self.balls.size):
            return lifting, A, limits, found
        self._slack_units = self._capped.sum(axis=1) / np.diff(self._capped.indptr)
        slacks = self._slack_units, (self.balls, np.arange(count))
        A = sparse.hstack([A, sparse.csr_array(slacks, (A.shape[0], count))], format="csr")
        limits.lower[self.balls] = limits.upper[self.balls] = self.caps
        lifting, entries = Lifting(problem.space, count), A[self.balls].tocoo()
        group = np.pad(found.group, (0, count))
        group[lifting.i[entries.col]] = entries.row
        normals = np.pad(found.normals, [(0, count), (0, 0)])
        return lifting, A, limits, found._replace(spheres=self.balls, group=group, normals=normals)

    def factor_of(self, point: Iterate) -> Array:
        """An F that stands for a point, with the slacks that it leaves."""
        F = self.lifting.lifted(point)
        if count := self.balls.size:
            squares = np.einsum("ij,ij->i", F, F)[self.lifting.i[:-count]]
            slacks = (self.caps - self._capped @ squares) / self._slack_units
            F[-count:, 0] = np.sqrt(np.maximum(slacks, 0.0))
        return F / self.scale[:, None]


def _all_rows(problem: Problem) -> tuple[Sparse, Box]:
    box = problem.box or Box.unbounded(problem.space.dimension)
    bounds = sparse.eye_array(problem.space.dimension, format="csr")[box.bounded]
    limits = Box(
        np.concatenate([problem.b, problem.limits.lower, box.lower[box.bounded]]),
        np.concatenate([problem.b, problem.limits.upper, box.upper[box.bounded]]),
    )
    return sparse.vstack([problem.A, problem.A_ineq, bounds], format="csr"), limits


def _scale(A: Sparse, limits: Box, kept: Array, i: Array, order: int) -> Array:
    """The length that a kept row gives a row of the factor; else one that suits all the rows."""
    constants = np.abs(limits.project(np.zeros(A.shape[0])))
    sizes = constants / row_lengths(A)
    sizes = sizes[sizes > _STRAY * sizes.max(initial=0.0)]
    squares = np.full(order, np.sqrt(np.mean(sizes**2)) if sizes.size else 1.0)
    entries = A[kept := kept[constants[kept] > 0]].tocoo()
    squares[i[entries.col]] = constants[kept][entries.row] / np.abs(entries.data)
    return np.sqrt(squares)
