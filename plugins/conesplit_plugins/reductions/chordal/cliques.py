"""The matrices on the cliques of one block: completing them, and splitting a sum into them.

A matrix given on a chordal graph has a PSD completion if it is PSD on each clique (Grone, Johnson,
Sá and Wolkowicz, 1984). A PSD matrix that is zero outside one is a sum of PSD matrices on the
cliques (Agler, Helton, McCullough and Rodman, 1988).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from conesplit import PSD, Hermitian
from conesplit.plugin import Array

# This share of its diagonal is added to a matrix, lest rounding decide where it is singular.
_SHIFT = 1e-13
_TINY = 1e-300


class Cliques:
    """One block for each clique, laid end to end in the depth-first order of a clique tree.

    For each coordinate, `number` is its clique and `entry` its place in the packed whole matrix.
    An entry has a copy in each clique that holds it, of which the earliest is at `first`.
    """

    def __init__(self, whole: PSD, members: Sequence[Array]) -> None:
        self.whole, self._members = whole, members
        kinds = {size: type(whole)(size) for size in {nodes.size for nodes in members}}
        self.cones = [kinds[nodes.size] for nodes in members]
        dimensions = [cone.dimension for cone in self.cones]
        self._starts = np.cumsum([0, *dimensions])
        self.number = np.repeat(np.arange(len(members)), dimensions)
        self.entry = np.zeros_like(self.number)
        for cone, _, nodes, where in self._batches():
            self.entry[where] = _entries(whole, cone, nodes)
        _, earliest, distinct = np.unique(self.entry, return_index=True, return_inverse=True)
        self.first = earliest[distinct]

    def factor(self, x: Array) -> Array:
        """An R with no more columns than the largest clique, and R R* equal to x's first copies.

        Each clique's own factor is turned to agree with the rows that earlier ones have fixed, by
        solving a Procrustes problem (Sun, 2015). Where x is not PSD, the diagonal is raised.
        """
        units, roots = self._roots(x[self.first])
        width = max(cone.size for cone in self.cones)
        R = np.zeros((self.whole.size, width), dtype=roots[0].dtype)
        for nodes, F, old in zip(self._members, roots, self._separators(), strict=True):
            U, _, V = np.linalg.svd(F[old].conj().T @ R[nodes[old]], full_matrices=False)
            R[nodes[~old]] = F[~old] @ U @ V
        return units[:, None] * R

    def submatrices(self, R: Array) -> Array:
        """R R* on each clique."""
        x = np.zeros(self.entry.size)
        for cone, _, nodes, where in self._batches():
            x[where] = cone.pack(R[nodes] @ R[nodes].conj().swapaxes(1, 2))
        return x

    def summands(self, total: Array) -> Array:
        """Matrices that add up to one whose entries are at their first copies, all PSD if it is.

        From the leaves on, a clique takes what block Cholesky elimination of its own nodes would.
        """
        rest, parts = total.copy(), np.zeros_like(total)
        units = np.sqrt(np.maximum(np.abs(self._diagonal(total)), _TINY))
        for k, old in reversed(list(enumerate(self._separators()))):
            cone, where = self.cones[k], slice(*self._starts[k : k + 2])
            M, own = cone.unpack(rest[self.first[where]]), units[self._members[k][~old]]
            own = np.maximum(own, _SHIFT * units[self._members[k]].max())
            values, Q = np.linalg.eigh(M[~old][:, ~old] / np.outer(own, own))
            L = (M[old][:, ~old] / own) @ Q / np.sqrt(np.abs(values) + _SHIFT)
            M[np.ix_(old, old)] = L @ L.conj().T
            parts[where] = cone.pack(M)
            rest[self.first[where]] -= parts[where]
        return parts

    def _roots(self, x: Array) -> tuple[Array, list[Array]]:
        """The root of a diagonal that makes each clique PSD, and their factors in those units.

        A clique of order k with the negative part N needs at most k times N's diagonal added.
        """
        lift, roots = np.zeros(self.whole.size), dict[int, Array]()
        for cone, _, nodes, where in self._batches():
            values, Q = np.linalg.eigh(cone.unpack(x[where]))
            negative = np.einsum("kij,kj->ki", np.abs(Q) ** 2, np.maximum(-values, 0.0))
            np.maximum.at(lift, nodes, cone.size * negative)
        units = np.sqrt(np.maximum(self._diagonal(x) + lift, _TINY))
        for cone, numbers, nodes, where in self._batches():
            M = cone.unpack(x[where]) / (units[nodes][:, :, None] * units[nodes][:, None])
            M[:, *np.diag_indices(cone.size)] = 1 + _SHIFT
            values, Q = np.linalg.eigh(M)
            F = Q * np.sqrt(np.maximum(values, 0.0))[:, None]
            roots.update(zip(numbers.tolist(), F[..., ::-1], strict=True))
        return units, [roots[k] for k in range(len(roots))]

    def _diagonal(self, x: Array) -> Array:
        diagonal = np.zeros(self.whole.size)
        for cone, _, nodes, where in self._batches():
            diagonal[nodes] = x[self.first[where[:, cone.index(*np.diag_indices(cone.size))]]]
        return diagonal

    def _separators(self) -> Iterator[Array]:
        """For each clique, a mask of the nodes that are in an earlier one."""
        seen = np.zeros(self.whole.size, dtype=bool)
        for nodes in self._members:
            yield seen[nodes]
            seen[nodes] = True

    def _batches(self) -> Iterator[tuple[PSD, Array, Array, Array]]:
        """The cliques of each order: their cone and numbers, and their nodes and coordinates."""
        sizes = np.array([cone.size for cone in self.cones])
        for size in np.unique(sizes):
            numbers = np.flatnonzero(sizes == size)
            cone, nodes = (
                self.cones[numbers[0]],
                np.array([self._members[k] for k in numbers.tolist()]),
            )
            yield cone, numbers, nodes, self._starts[numbers, None] + np.arange(cone.dimension)


def trimmed(R: Array, share: float) -> Array:
    """A factor without the least directions that take at most this share of each diagonal entry."""
    R = R @ np.linalg.eigh(R.conj().T @ R)[1]
    losses = np.cumsum(np.abs(R) ** 2, axis=1)
    return R[:, (losses > share * losses[:, -1:]).any(axis=0)][:, ::-1]


def _entries(whole: PSD, cone: PSD, nodes: Array) -> Array:
    """The coordinates of the whole that the submatrix on each row of `nodes` takes."""
    i, j = (nodes[:, index] for index in np.triu_indices(cone.size))
    if not isinstance(whole, Hermitian):
        return whole.index(i, j)
    above = i[0] < j[0]
    return np.hstack([whole.index(i, j), whole.imaginary_index(i[:, above], j[:, above])])
