"""Restricting a problem to the points that are constant on the classes of a partition."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Problem, Space
from conesplit.plugin import Array, Iterate, MatrixOperator, Sparse, row_norms
from conesplit_plugins.reductions.symmetry.partition import Partition
from conesplit_plugins.reductions.symmetry.row_space import RowSpace

# An entry under this share of its row's length is what rounding leaves of a sum that is zero.
_CANCELLED = 1e-13


class Averaging:
    """X = P x, where P has a unit column for each class. The rows stay, though many now repeat.

    P is an isometry that holds the data, so a point has the same residuals in `likeness` as it has
    in the whole problem.
    """

    def __init__(self, old: Problem, partition: Partition, space: Space, rows: RowSpace) -> None:
        self.P, self._rows = MatrixOperator(partition.basis), rows
        members, roots = partition.members, np.sqrt(partition.sizes)
        self.problem = Problem(
            space,
            objective=old.objective.substituted(partition.basis),
            A=cleaned(old.A @ partition.basis, old.A),
            b=old.b,
            box=old.box and Box(roots * old.box.lower[members], roots * old.box.upper[members]),
            maximise=old.maximise,
            offset=old.offset,
        )
        # Averaging shortens the rows and hides the face, by which some residuals are scaled.
        self.likeness = attrs.evolve(self.problem)
        for name in "row_lengths", "cost_size":
            object.__setattr__(self.likeness, name, getattr(old, name))

    def fit(self, x: Array) -> Array:
        """A y whose A*y is nearest to P x, and so is itself constant on the classes."""
        return self._rows.solve(self.problem.A @ x)

    def forward(self, point: Iterate) -> Iterate:
        X, S, Z = map(self.P.adjoint, (point.X, point.S, point.Z))
        return attrs.evolve(point, X=X, S=S, Z=Z)

    def backward(self, point: Iterate) -> Iterate:
        X, S, Z = map(self.P.apply, (point.X, point.S, point.Z))
        y = self.fit(self.problem.equalities.adjoint(point.y))
        return attrs.evolve(point, X=X, y=y, S=S, Z=Z)


def cleaned(product: Sparse, rows: Sparse) -> Sparse:
    """A product of rows with an isometry, without the entries that cancelled."""
    product = sparse.csr_array(product)
    least = np.repeat(_CANCELLED * row_norms(rows), np.diff(product.indptr))
    product.data[np.abs(product.data) <= least] = 0.0
    product.eliminate_zeros()
    return product
