"""What an interior-point iteration costs, told from the pattern of the data.

Work is counted in flops of a dense product; slower kinds of work count for more.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from conesplit import PSD, Hermitian, Problem, Space
from conesplit.plugin import Sparse, is_standard, memory_limit
from conesplit_plugins.interior.cones import Lorentz
from conesplit_plugins.interior.factors import is_hub
from conesplit_plugins.interior.scaling import Group, Layout
from conesplit_plugins.interior.schur import ELEMENTWISE_FLOPS, SPARSE_FLOPS
from conesplit_plugins.interior.system import Factorisation
from conesplit_plugins.interior.tiles import SIDE, Tiling, cliques_of
from conesplit_plugins.solvers.fill import predict_clique_fill

# The interpreter's share of a step that calls NumPy a few dozen times.
CALL_FLOPS = 5e6
# Sparse elimination spends this much on a flop, on an entry of the factor and on one of the matrix,
# and the interpreter's share of this many steps.
_ELIMINATION_FLOPS, _FILL_FLOPS, _ENTRY_FLOPS, _SPARSE_CALLS = 10, 1000, 3000, 20
# Tiles spend this much on the call of a product, and on an entry in scattering it and in solves.
_TILE_FLOPS, _TILED_ENTRY_FLOPS = 5e5, 1000
# They are priced for this many large blocks: more would make the tree of blocks costly to find.
_TILED_BLOCKS = range(3, 3000)
# Bytes that are not worth asking the system about.
_LITTLE_MEMORY = 2**24
# An iteration holds about this many packed vectors, and makes this many passes over one.
_VECTORS, _PASSES = 60, 200
# The scaling by a barrier, with the one before it, holds about this many matrices for each block.
_MATRICES = 20


class Cost(NamedTuple):
    """The flops and bytes of an iteration."""

    flops: float
    memory: int

    def fits(self, share: float) -> bool:
        """Whether it needs at most this share of the memory."""
        return self.memory <= _LITTLE_MEMORY or self.memory <= share * memory_limit()


def eigh_flops(order: int) -> float:
    """The work of an eigendecomposition of a real matrix."""
    return order**2 * (4000.0 + 5 * order)


def spectral_flops(space: Space, products: float = 0.0) -> float:
    """The work of an eigendecomposition of every matrix block, and of some products of each."""
    return sum(
        len(where)
        * (3 if isinstance(cone, Hermitian) else 1)
        * (eigh_flops(cone.size) + 2.0 * products * cone.size**3)
        for cone, where in space.groups
        if isinstance(cone, PSD)
    )


def calls(space: Space) -> float:
    """The interpreter's share of an iteration, which grows with the kinds of block."""
    return 10 * CALL_FLOPS * (1 + len(space.groups))


def barrier_cost(space: Space) -> Cost:
    """The cost of scaling the cones that are not built in, each block with a dense matrix."""
    blocks = [where.shape for cone, where in space.groups if not is_standard(cone)]
    flops = sum(k * d * d * (10.0 * d + _PASSES * ELEMENTWISE_FLOPS / 2) for k, d in blocks)
    return Cost(flops, sum(_MATRICES * 8 * k * d * d for k, d in blocks))


def direction_flops(A: Sparse, space: Space) -> float:
    """One direction and its length of step, once the system has been factorised."""
    passes = ELEMENTWISE_FLOPS * (_PASSES * space.dimension + 10 * A.nnz)
    return spectral_flops(space, 7) + (passes + calls(space)) / 2


def dense_cost(rows: int, free: int) -> Cost:
    """The cost of factorising the system densely."""
    size = rows + free
    return Cost(size**3 / (1.5 if free else 3) + 2.0 * ELEMENTWISE_FLOPS * size**2, 32 * size**2)


def costs(A: Sparse, layout: Layout, *, force: str = "") -> dict[Factorisation, Cost]:
    """The cost with each factorisation, the least accurate first.

    Of "sparse" and "tiled" there is the one that `force` names, or else the cheaper; or neither, if
    the pattern is plainly too full.
    """
    (m, n), free, pattern = A.shape, layout.free.size, sparse.csc_array(A != 0, dtype=float)
    size, found = m + free, dict[Factorisation, Cost]()
    cliques = [cliques_of(pattern, group.where) for group in layout.groups]
    pairs = list(zip(layout.groups, cliques, strict=True))
    forming = sum(_forming(group, clique, pattern) for group, clique in pairs)
    dense = dense_cost(m, free)
    rival, large = dense.flops, sum(len(g.where) for g in layout.groups if g.is_large)
    choosing = not force and rival > _SPARSE_CALLS * CALL_FLOPS
    if force == "tiled" or (choosing and large in _TILED_BLOCKS):
        tiled = _by_tiles(Tiling(pattern, layout))
        if force or tiled.flops < rival:
            found, rival = {"tiled": tiled}, tiled.flops
    if force == "sparse" or choosing:
        kept, border = _bordered(pattern, layout, pairs)
        if force or _ENTRY_FLOPS * (np.diff(kept.indptr) ** 2.0).sum() < rival:
            by_entries = _elimination(kept, border, math.inf if force else rival)
            found = {"sparse": by_entries} if force or by_entries.flops < rival else found
    found["dense"] = dense
    row = spectral_flops(layout.space, 2) - spectral_flops(layout.space)
    row += 30 * ELEMENTWISE_FLOPS * n
    found["orthogonal"] = Cost(4.0 * (n + size) * size**2 + m * row, 32 * (n + size) * size)
    scalings = barrier_cost(layout.space)
    shared = 2 * direction_flops(A, layout.space) + forming + scalings.flops
    return {
        how: Cost(cost.flops + shared, cost.memory + 8 * _VECTORS * n + scalings.memory)
        for how, cost in found.items()
    }


_least_costs: WeakKeyDictionary[Problem, Cost] = WeakKeyDictionary()


def least_cost(problem: Problem) -> Cost:
    """The cost with the cheapest factorisation."""
    if problem not in _least_costs:
        _least_costs[problem] = min(costs(problem.A, Layout(problem)).values())
    return _least_costs[problem]


def _by_tiles(tiling: Tiling) -> Cost:
    """The matrix and its factor are both stored, with the places of the blocks' entries."""
    products = float(tiling.heights @ tiling.heights) / 2
    flops = products * (2 * SIDE**3 + _TILE_FLOPS) + _TILED_ENTRY_FLOPS * tiling.size
    return Cost(flops + _SPARSE_CALLS * CALL_FLOPS, 24 * tiling.size)


def _forming(group: Group, cliques: sparse.csc_array, pattern: sparse.csc_array) -> float:
    """The work of a group's share of the Schur complement; for a large block, see `BlockSchur`."""
    rows, n = np.diff(cliques.indptr).astype(float), float(group.cone.size)
    if not group.is_large:
        return 2.0 * (3 if group.kind is Lorentz else group.cone.dimension) * float(rows @ rows)
    counts = np.diff(pattern.indptr)[group.where]
    used, entries = (counts > 0).sum(axis=1, dtype=float), counts.sum(axis=1, dtype=float)
    by_entries = 4 * ELEMENTWISE_FLOPS * used**2 + SPARSE_FLOPS * entries * (used + rows)
    by_rows = (ELEMENTWISE_FLOPS / 2 * n * n + SPARSE_FLOPS * entries) * rows
    by_rows += 4 * n * n * (2 * cliques).minimum(n).sum(axis=0)
    scattering = 2 * ELEMENTWISE_FLOPS * rows**2 + 2 * CALL_FLOPS
    return float((np.minimum(by_entries, by_rows) + scattering).sum())


def _bordered(
    pattern: sparse.csc_array, layout: Layout, pairs: list[tuple[Group, sparse.csc_array]]
) -> tuple[sparse.csc_array, sparse.csc_array]:
    """The columns whose rows a sparse Schur complement ties together, and those that border it."""
    kept, border = [pattern[:, :0]], [pattern[:, layout.free]]
    for group, cliques in pairs:
        singles = [pattern[:, group.where.ravel()]] if group.kind is Lorentz else []
        for columns in (cliques, *singles):
            long = is_hub(np.diff(columns.indptr), pattern.shape[0]) & (not group.is_large)
            kept.append(columns[:, ~long])
            border.append(columns[:, long])
    return sparse.hstack(kept, format="csc"), sparse.hstack(border, format="csc")


def _elimination(kept: sparse.csc_array, border: sparse.csc_array, limit: float) -> Cost:
    """Sparse elimination, from the cliques alone. It gives up once the cost is above `limit`."""
    (m, width), ties = border.shape, border.tocoo()
    nodes, starts = np.column_stack([ties.row, m + ties.col]).ravel(), 2 * np.arange(ties.nnz + 1)
    parts = np.append(kept.indices, nodes), np.append(kept.indptr, kept.nnz + starts[1:])
    shape = kept.shape[1] + ties.nnz, m + width
    cliques = sparse.csr_array((np.ones(parts[0].size, dtype=bool), *parts), shape=shape)
    fill = predict_clique_fill(cliques, lambda entries: _FILL_FLOPS * entries > limit)
    entries = float((np.diff(kept.indptr) ** 2.0).sum()) + 2 * ties.nnz + m + width
    flops = _ELIMINATION_FLOPS * fill.work + _FILL_FLOPS * fill.entries + _ENTRY_FLOPS * entries
    return Cost(
        flops + _SPARSE_CALLS * CALL_FLOPS, int(min(24 * fill.entries + 100 * entries, 1e18))
    )
