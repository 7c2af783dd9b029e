"""The coarsest admissible partition of the entries (Permenter and Parrilo, 2020).

The points that are constant on each class form a subspace. It is admissible if it holds the data,
and is closed under squaring and under projection onto the null space of A. The projection onto it
then keeps a point feasible and no worse, in the primal and in the dual.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from conesplit import PSD, Free, Nonnegative, Problem, SecondOrder, Space
from conesplit.plugin import Array, Sparse, is_standard
from conesplit_plugins.reductions.symmetry.row_space import RowSpace

# Computed values that differ by less than this share of the largest are equal.
_SAME = 1e-10
# Stated values are equal only up to their rounding, at this share of the largest. The rows may hold
# a large part of the cost constant, and then what is left of it decides the solution.
_ROUNDING = 1e-13


class Partition:
    """A label for each packed coordinate, from 0 to `count` − 1, and a `member` of each class."""

    def __init__(self, labels: Array) -> None:
        self.labels, self.count = labels, int(labels.max()) + 1
        self.members = np.empty(self.count, dtype=np.intp)
        self.members[labels[::-1]] = np.arange(labels.size)[::-1]  # the first one is written last

    def refined(self, values: Array, same: float = _SAME) -> "Partition":
        """The partition split by values between −1 and 1, or itself if they split nothing."""
        labels = self.labels
        if not np.abs(values - values[self.members][labels]).max() > same:
            return self
        # One key sorts faster than two, but has fewer digits for the values.
        order = np.lexsort((values, labels)) if same < _SAME else np.argsort(labels + values / 3)
        starts = (np.diff(labels[order]) != 0) | (np.diff(values[order]) > same)
        finer = np.zeros_like(labels)
        finer[order[1:]] = np.cumsum(starts)
        return Partition(finer)

    def renumbered(self, keys: Array) -> "Partition":
        """The same classes, in the order of their keys."""
        places = np.empty(self.count, dtype=np.intp)
        places[np.argsort(keys)] = np.arange(self.count)
        return Partition(places[self.labels])

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.labels)

    @cached_property
    def basis(self) -> Sparse:
        """P, whose columns are the classes' indicators at unit length."""
        size = self.labels.size
        data = (self.sizes**-0.5)[self.labels], self.labels, np.arange(size + 1)
        return sparse.csr_array(data, shape=(size, self.count))


def admissible_partition(
    problem: Problem, rows: RowSpace, rng: np.random.Generator
) -> Iterator[Partition]:
    """Ever finer partitions, of which the last is the coarsest admissible one."""
    partition = Partition(_kinds(problem.space))
    for values, same in _data(problem, rows):
        partition = partition.refined(values, same)
    while True:
        yield partition
        x = rng.uniform(-1, 1, partition.count)[partition.labels]
        x += rows.project(x)
        if problem.Q is not None:
            x += normalised(problem.Q @ x)
        finer = partition.refined((normalised(x) + _square(problem.space, x)) / 2)
        if finer.count == partition.count:
            return
        partition = finer


def normalised(x: Array) -> Array:
    return x / (np.abs(x).max(initial=0.0) or 1.0)


def _kinds(space: Space) -> Array:
    """Labels that two coordinates share only if a symmetry of the cone could exchange them."""
    labels, count = np.empty(space.dimension, dtype=np.intp), 2
    for cone, where in space.groups:
        if is_standard(cone, Free | Nonnegative):
            labels[where] = is_standard(cone, Free)
        elif type(cone) is PSD or is_standard(cone, SecondOrder):
            axis = cone.weights == 1 if type(cone) is PSD else np.arange(cone.size) == 0
            labels[where], count = count + axis, count + 2
        else:
            labels[where] = count + np.arange(where.size).reshape(where.shape)
            count += where.size
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _data(problem: Problem, rows: RowSpace) -> Iterator[tuple[Array, float]]:
    """What the subspace must hold, as values between −1 and 1, each with its tolerance."""
    for x in problem.objective.data.values():
        if x.size:
            yield normalised(x), _ROUNDING
    for side in (problem.box.lower, problem.box.upper) if problem.box else ():
        # A distant bound, such as 10²⁰, says nothing of the rounding in the others.
        if side.min() < side.max():
            mantissas, exponents = np.frexp(np.nan_to_num(side))
            yield mantissas, _SAME
            yield normalised(exponents), _SAME
    yield normalised(rows.least_solution), _ROUNDING if rows.disjoint else _SAME
    if face := problem.structure.face:
        N = np.linalg.qr(face.normals)[0]
        for M in [N @ N.T] if face.offset is None else [N @ N.T, face.offset]:
            yield normalised(problem.space.pack([M])), _SAME


def _square(space: Space, x: Array) -> Array:
    """x ∘ x in the Jordan algebra of each cone, scaled. Only where that can split a class."""
    square = np.zeros_like(x)
    for cone, where in space.groups:
        if type(cone) is PSD:
            M = cone.unpack(x[where])
            square[where] = normalised(cone.pack(M @ M.swapaxes(1, 2)))
        elif is_standard(cone, SecondOrder):
            u = x[where]
            square[where] = normalised(np.column_stack([(u * u).sum(1), 2 * u[:, :1] * u[:, 1:]]))
    return square
