"""The coordinates that a problem's data touch, and the spaces with and without the others."""

from collections.abc import Sequence
from itertools import accumulate
from typing import cast

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.completable import Completable
from conesplit.algebra.cones import PSD, Cone, is_standard
from conesplit.algebra.space import Space
from conesplit.support.memory import require_memory

# Blocks of lower order are handled faster in full and in batches.
_LEAST_ORDER = 100
# A solve holds about this many bytes for each row of a factor of modest rank.
_ROW_BYTES = 2000


def patterned(cones: Sequence[Cone]) -> list[int]:
    """The numbers of the blocks to keep on a pattern: the large ones, or else the largest."""
    orders = {k: cone.size for k, cone in enumerate(cones) if is_standard(cone, PSD)}
    large = [k for k, order in orders.items() if order >= _LEAST_ORDER]
    return large or sorted(orders, key=lambda k: -orders[k])[:1]


def require_room(cones: Sequence[Cone]) -> None:
    """Refuse blocks that would not fit even as factors, before anything is allocated."""
    large = set(patterned(cones))
    if others := [cone for k, cone in enumerate(cones) if k not in large]:
        Space(others)
    orders = [cones[k].size for k in large] or [0]
    require_memory(_ROW_BYTES * sum(orders), f"a problem with a block of size {max(orders)}")


def on_pattern(cones: Sequence[Cone], touched: Array) -> Space:
    """The space in which the large blocks keep only the touched coordinates and their diagonal."""
    require_room(cones)
    kept, touched = list(cones), np.sort(touched)
    starts = [0, *accumulate(cone.dimension for cone in cones)]
    for k in patterned(cones):
        dense = cast(PSD, cones[k])
        first, last = np.searchsorted(touched, starts[k : k + 2])
        kept[k] = Completable.of(dense, touched[first:last].astype(np.int64) - starts[k])
    return Space(kept)


def full_cones(space: Space) -> list[Cone]:
    return [cone.dense if isinstance(cone, Completable) else cone for cone in space.cones]


def places(space: Space) -> Array:
    """Where each coordinate lies once the blocks are full."""
    starts = accumulate((cone.dimension for cone in full_cones(space)), initial=0)
    return np.concatenate(
        [
            start + (c.coordinates if isinstance(c, Completable) else np.arange(c.dimension))
            for c, start in zip(space.cones, starts, strict=False)
        ]
    )


def narrowed(A: Sparse, columns: Array) -> Sparse:
    """A[:, columns] for sorted columns that hold all of its entries, however wide A is."""
    parts = A.data, np.searchsorted(columns, A.indices), A.indptr
    return sparse.csr_array(parts, shape=(A.shape[0], columns.size))
