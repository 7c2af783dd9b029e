"""Stating a problem over an invariant cone in the entries of that cone's blocks."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Nonnegative, Problem
from conesplit.plugin import Iterate, MatrixOperator, Structure
from conesplit_plugins.projectors.polyhedron import are_disjoint
from conesplit_plugins.reductions.symmetry.averaging import cleaned
from conesplit_plugins.reductions.symmetry.cone import InvariantCone


class Diagonalise:
    """x = U*x′ with x′ in built-in cones, which every method takes. Bounds on x become rows.

    x′ may range over more than U x, as it does for a block of complex type, but U* takes it into
    the cone all the same.
    """

    def __init__(self, old: Problem, cone: InvariantCone) -> None:
        size, others = old.space.dimension, old.space.cones[1:]
        sizes = np.array([block.size for block in cone.blocks.cones])
        # Blocks of order 1 go last, as one vector.
        scalar = np.repeat(sizes == 1, sizes * (sizes + 1) // 2)
        U = cone.U.matrix[np.argsort(scalar, kind="stable")]
        U = sparse.block_diag([U, sparse.eye_array(size - cone.size)], "csr") if others else U
        self._U, basis = MatrixOperator(U), sparse.csr_array(U.T)
        cones = [*map(PSD, sizes[sizes > 1].tolist())]
        scalars = [Nonnegative(int(scalar.sum()))] if scalar.any() else []
        box = old.box or Box.unbounded(size)
        self._bounded = bounded = np.flatnonzero(box.bounded[: cone.size])
        self._size, rest = cone.size, slice(cone.size, None)
        free, lengths = Box.unbounded(scalar.size), old.row_lengths
        kept = Box(np.append(free.lower, box.lower[rest]), np.append(free.upper, box.upper[rest]))
        orthogonal = are_disjoint(old.A) and not bounded.size
        self.problem = Problem(
            [*cones, *scalars, *others],
            objective=old.objective.substituted(basis),
            A=cleaned(old.A @ basis, old.A),
            b=old.b,
            A_ineq=basis[bounded] if bounded.size else None,
            limits=Box(box.lower[bounded], box.upper[bounded]),
            box=kept if kept.bounded.any() else None,
            maximise=old.maximise,
            offset=old.offset,
            structure=Structure(gram_inverse=(lambda r: r / lengths**2) if orthogonal else None),
        )

    def forward(self, point: Iterate) -> Iterate:
        U, Z = self._U, point.Z.copy()
        Z[: self._size] = 0.0
        y_ineq = point.Z[self._bounded]
        return attrs.evolve(point, X=U @ point.X, y_ineq=y_ineq, S=U @ point.S, Z=U @ Z)

    def backward(self, point: Iterate) -> Iterate:
        X, S, Z = map(self._U.adjoint, (point.X, point.S, point.Z))
        Z[self._bounded] = point.y_ineq
        return attrs.evolve(point, X=X, y_ineq=point.y_ineq[:0], S=S, Z=Z)
