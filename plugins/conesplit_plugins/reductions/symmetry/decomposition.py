"""The simple components of the algebra of a partition, from a few of its random elements.

The eigenspaces of one element, linked by a second, give the components (Murota, Kanno, Kojima and
Kojima, 2010). They are taken within each *fibre*, a set of rows whose diagonal entries share a
class. So an entry of a block draws only on the classes between two fibres, and the change of basis
is a sparse matrix with at most about n² entries.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import PSD
from conesplit.plugin import Array, norm

# For an element with standard normal entries: eigenvalues that are closer than this are equal, a
# link that is weaker than this is none, and so is an entry of the change of basis.
_EQUAL, _UNLINKED, _ZERO = 1e-9, 1e-6, 1e-13
# A sparse product beats a dense one if it has at most this share of the entries.
_SPARSE = 0.03
# Multiplication by 1 and by i, on the real and imaginary parts.
_COMPLEX = np.array([[[1.0, 0.0], [0.0, 1.0]], [[0.0, 1.0], [-1.0, 0.0]]])


class Block(NamedTuple):
    """A PSD block, whose packed `entries` are sums of `values` times coordinates of `classes`."""

    cone: PSD
    values: Array
    entries: Array
    classes: Array


class _Component(NamedTuple):
    """The matrices Σ Qᵢ (Σ x_ijg G_g) Qⱼᵀ, where each Qᵢ has m orthonormal columns in one fibre.

    The `units` G_g are orthogonal matrices of order m: I alone for the real type, I and a square
    root of −I for the complex type, and more for quaternions and spin factors.
    """

    vectors: Array
    fibres: Array
    units: Array


def decompose(cone: PSD, labels: Array, rng: np.random.Generator) -> list[Block]:
    """Blocks whose maps together are an isometry, under which X is PSD just if each block is.

    `labels` numbers the classes of the packed entries from 0. Unlucky elements, which are rare,
    give maps that are no isometry.
    """
    classes = _Classes(cone, labels)
    return [classes.block(component) for component in _Eigenspaces(classes, rng).components()]


class _Classes:
    """The classes as a matrix of labels, and one entry (u, v) of each, listed by pair of fibres."""

    def __init__(self, cone: PSD, labels: Array) -> None:
        sizes, rows = np.bincount(labels), np.arange(cone.size)
        self.count, self.matrix = sizes.size, labels[cone.index(rows[:, None], rows)]
        self.fibres = np.unique(self.matrix.diagonal(), return_inverse=True)[1]
        entries = np.empty(self.count, dtype=np.intp)
        entries[self.matrix.ravel()] = np.arange(cone.size**2)
        u, v = np.divmod(entries, cone.size)
        self._u, self._v = np.where(self.fibres[u] <= self.fibres[v], (u, v), (v, u))
        self._lengths = np.sqrt(sizes * np.where(u == v, 1, 2))
        self._pairs = PSD(int(self.fibres.max()) + 1)
        pairs = self._pairs.index(self.fibres[u], self.fibres[v])
        self._listed, self._counts = np.argsort(pairs), np.bincount(pairs)
        self._starts = np.cumsum(self._counts) - self._counts

    def block(self, component: _Component) -> Block:
        """One copy of a component, as a real block. Beyond the complex type it is left unsplit.

        Each matrix Qᵢ G Qⱼᵀ + Qⱼ Gᵀ Qᵢᵀ is constant on the classes, so one entry of each will do.
        """
        Q, fibres, units = component
        i, j = np.triu_indices(len(Q))
        pairs = self._pairs.index(fibres[i], fibres[j])
        counts = self._counts[pairs]
        places = np.repeat(self._starts[pairs] + counts - np.cumsum(counts), counts)
        classes = self._listed[places + np.arange(places.size)]
        i, j, u, v = np.repeat(i, counts), np.repeat(j, counts), self._u[classes], self._v[classes]
        images = {1: np.ones((1, 1, 1)), 2: _COMPLEX}.get(len(units), units)
        width = images.shape[1]
        scale = self._lengths[classes] / np.sqrt(np.where(i == j, 4, 2) * Q.shape[2] * width)
        cone, parts = PSD(len(Q) * width), []
        for unit, image in zip(units, images, strict=True):
            turned = Q @ unit
            values = scale * (_dots(turned[i, u], Q[j, v]) + _dots(turned[i, v], Q[j, u]))
            kept = np.abs(values) > _ZERO
            rows, columns, nonzero = i[kept] * width, j[kept] * width, classes[kept]
            for a, b in np.argwhere(np.abs(image) > _ZERO):
                parts.append(
                    (image[a, b] * values[kept], cone.index(rows + a, columns + b), nonzero)
                )
        return Block(cone, *map(np.concatenate, zip(*parts, strict=True)))


def _dots(U: Array, V: Array) -> Array:
    return np.einsum("ij,ij->i", U, V)


class _Eigenspaces:
    """The eigenspaces of a random element within each fibre, as runs of the rows of Qᵀ."""

    def __init__(self, classes: _Classes, rng: np.random.Generator) -> None:
        self._classes, self._rng, self._elements = classes, rng, list[Array]()
        fibres, x = classes.fibres, rng.standard_normal(classes.count)
        rows, sizes, n = np.argsort(fibres, kind="stable"), np.bincount(fibres), fibres.size
        values, self._vectors = np.empty(n), np.zeros((n, n))
        for size in np.unique(sizes):
            slots = np.flatnonzero(sizes[fibres[rows]] == size).reshape(-1, size)
            across, down = rows[slots][:, None, :], rows[slots][:, :, None]
            values[slots], Q = np.linalg.eigh(x[classes.matrix[down, across]])
            self._vectors[slots[:, None, :], down] = Q
        new = (np.diff(fibres[rows]) > 0) | (np.diff(values) > _EQUAL)
        self._starts = np.append(0, np.flatnonzero(new) + 1)
        self._sizes, self._fibres = np.diff(self._starts, append=n), fibres[rows[self._starts]]
        is_sparse = sizes @ sizes <= _SPARSE * n * n
        self._rotation = sparse.csr_array(self._vectors) if is_sparse else self._vectors

    def _element(self, k: int) -> Array:
        """Qᵀ R Q for the k-th further random element R."""
        if k == len(self._elements):
            R = self._rng.standard_normal(self._classes.count)[self._classes.matrix]
            self._elements.append(self._rotation @ (self._rotation @ R).T)
        return self._elements[k]

    def components(self) -> Iterator[_Component]:
        """Within a component a random element links every two eigenspaces, all of one dimension."""
        links = np.add.reduceat(self._element(0) ** 2, self._starts, axis=1)
        links = np.add.reduceat(links, self._starts, axis=0)
        np.fill_diagonal(links, np.inf)
        first = ((links > _UNLINKED**2) & (self._sizes[:, None] == self._sizes)).argmax(axis=1)
        for label in np.unique(first):
            spaces = np.flatnonzero(first == label)
            slots = self._starts[spaces, None] + np.arange(self._sizes.item(label))
            vectors, units = self._vectors[slots], np.eye(slots.shape[1])[None]
            if min(slots.shape) > 1:
                root = int(links[np.ix_(spaces, spaces)].min(axis=1).argmax())
                turns = self._turns(slots, root)
                vectors = turns @ vectors
                units = self._units(slots[root], slots[root - 1], turns[root - 1])
            yield _Component(vectors.swapaxes(1, 2), self._fibres[spaces], units)

    def _turns(self, slots: Array, root: int) -> Array:
        """The orthogonal matrices that make each link from the root a multiple of the identity."""
        links = self._element(0)[slots[root][:, None], slots[:, None, :]]
        links[root] = np.eye(slots.shape[1])
        return links / np.linalg.norm(links, axis=(1, 2), keepdims=True) * slots.shape[1] ** 0.5

    def _units(self, rows: Array, columns: Array, turn: Array) -> Array:
        """An orthogonal basis of what the algebra holds between two eigenspaces."""
        units = np.eye(rows.size)[None]
        for k in count(1):
            link = self._element(k)[np.ix_(rows, columns)] @ turn.T
            link -= np.tensordot(np.tensordot(units, link) / rows.size, units, 1)
            if (size := norm(link.ravel())) <= _UNLINKED or k > rows.size:
                break
            units = np.append(units, [link * rows.size**0.5 / size], axis=0)
        return units
