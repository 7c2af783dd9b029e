"""A problem as the steps on a factor see it: lifted, scaled, and with its rows sorted by kind."""

import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Problem
from conesplit.plugin import Array, Completable, MatrixOperator, Sparse, norm, row_lengths
from conesplit_plugins.steps.low_rank.lifting import Lifting
from conesplit_plugins.steps.low_rank.manifold import Manifold
from conesplit_plugins.steps.low_rank.recognition import recognise

# A constant under this share of the largest says nothing of the size of X.
_STRAY = 1e-10


class Program:
    """minimise ⟨cost, M⟩ for M = F Fᵀ with F on `manifold`, subject to `rows` M ∈ `limits`.

    M is packed on `pattern`. Row i of the lifted factor is `scale[i]` times row i of F, and the
    problem's cost is `unit` times this one. The problem's rows are its equalities, its inequalities
    and its bounds, in that order. Of them `penalised` are `rows`, and `kept` make the manifold.
    """

    def __init__(self, problem: Problem) -> None:
        self.lifting = lifting = Lifting(problem.space)
        A, limits = _all_rows(problem)
        A, cost, m = sparse.csr_array(A @ lifting.map), problem.C @ lifting.map, problem.b.size
        i, j, order = lifting.i, lifting.j, lifting.order
        found = recognise(A[:m], problem.b, i, j, order)
        self.faces, self.kept = found.faces, np.append(found.spheres, found.frames)
        others = np.ones(A.shape[0], dtype=bool)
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
