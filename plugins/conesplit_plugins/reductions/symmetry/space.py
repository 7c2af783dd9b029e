"""The product cone, in the coordinates of a partition's classes.

Two PSD or second-order blocks that share one class share all, so the later is a mere copy.
"""

import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Space
from conesplit.plugin import Array, MatrixOperator, norm
from conesplit_plugins.reductions.symmetry.cone import InvariantCone
from conesplit_plugins.reductions.symmetry.decomposition import Block, decompose
from conesplit_plugins.reductions.symmetry.partition import Partition

# The change of basis must be an isometry to this accuracy, at one of this many attempts.
_ISOMETRY, _ATTEMPTS = 1e-10, 3
# A block of smaller order gains less by being split than that takes.
_LEAST_ORDER = 8


def arranged(space: Space, partition: Partition) -> Partition:
    """The classes block by block, and first those of the PSD blocks that shrink."""
    owners = _owners(space, partition)
    counts = np.bincount(owners, minlength=len(space.cones))
    late = ~np.array([*map(_shrinks, space.cones, counts)])
    return partition.renumbered(partition.members + space.dimension * late[owners])


def reduced_space(space: Space, partition: Partition, rng: np.random.Generator) -> Space | None:
    """The cone on `arranged` classes, or None if its blocks could not be found."""
    counts = np.bincount(_owners(space, partition), minlength=len(space.cones))
    cones: list[Cone] = []
    parts: list[list[Block]] = []
    for (cone, where), count in zip(space, counts.tolist(), strict=True):
        if _shrinks(cone, count):
            parts.append(_split(PSD(cone.size), partition.labels[where], rng))
        elif count:
            cones.append(cone if count == cone.dimension else type(cone)(count))
    if not parts:
        return Space(cones)
    if not all(parts):
        return None
    blocks = [block for part in parts for block in part]
    size = partition.count - sum(cone.dimension for cone in cones)
    U, inner = _stacked(blocks, size), Space(block.cone for block in blocks)
    lines = partition.labels[space.diagonals[:, partition.members[:size]]]
    return Space([InvariantCone(size, MatrixOperator(U), inner, lines), *cones])


def _owners(space: Space, partition: Partition) -> Array:
    """The first block that each class has entries in."""
    return np.searchsorted([where.stop for where in space.slices], partition.members, "right")


def _shrinks(cone: Cone, classes: int) -> bool:
    return type(cone) is PSD and 0 < classes < cone.dimension


def _split(cone: PSD, labels: Array, rng: np.random.Generator) -> list[Block]:
    """The blocks of a PSD block with these classes, the largest first; or none, on failure."""
    first = labels.min()
    sizes = np.bincount(labels - first)
    if cone.size < _LEAST_ORDER:
        return [Block(cone, sizes[labels - first] ** -0.5, np.arange(labels.size), labels)]
    for _ in range(_ATTEMPTS):
        blocks, x = decompose(cone, labels - first, rng), rng.standard_normal(sizes.size)
        U = _stacked(blocks, sizes.size)
        if norm((U @ x) @ U - x) <= _ISOMETRY * norm(x):
            blocks.sort(key=lambda block: -block.cone.size)
            return [block._replace(classes=block.classes + first) for block in blocks]
    return []


def _stacked(blocks: list[Block], classes: int) -> sparse.coo_array:
    """The map from the classes to all the blocks. Short indices are less to read each iteration."""
    cones, values, entries, columns = zip(*blocks, strict=True)
    ends = np.cumsum([cone.dimension for cone in cones])
    rows = [*map(np.add, entries, np.append(0, ends[:-1]))]
    where = np.concatenate(rows, dtype=np.int32), np.concatenate(columns, dtype=np.int32)
    return sparse.coo_array((np.concatenate(values), where), shape=(ends[-1], classes))
