"""The reduction `symmetry`: the search, and whether what it finds will pay."""

from collections import Counter

import attrs
import numpy as np

from conesplit import PSD, Space
from conesplit.plugin import (
    Context,
    needs,
    require,
)
from conesplit_plugins.reductions.slacks import Slacks
from conesplit_plugins.reductions.symmetry.averaging import Averaging
from conesplit_plugins.reductions.symmetry.cone import InvariantCone
from conesplit_plugins.reductions.symmetry.partition import Partition, admissible_partition
from conesplit_plugins.reductions.symmetry.restriction import Symmetry, simplified
from conesplit_plugins.reductions.symmetry.row_space import RowSpace
from conesplit_plugins.reductions.symmetry.screen import is_ruled_out, matrix_blocks
from conesplit_plugins.reductions.symmetry.space import arranged, reduced_space

# A note lists this many orders of blocks.
_LISTED = 8


@needs("entries", "not within", "not quadratic-operator")
def symmetry(
    context: Context, *, most_kept: float = 0.6, least_entries: int = 1200, draw: int = 0
) -> Symmetry | None:
    """Finds symmetry from the data alone, and splits the PSD blocks into smaller ones by it.

    It is sought if the real PSD blocks have `least_entries` entries in their upper triangles, and
    used if it leaves at most the share `most_kept` of those distinct. `draw` seeds the search.
    """
    require(0 < most_kept <= 1, "symmetry: most_kept must be in (0, 1]")
    require(min(least_entries, draw) >= 0, "symmetry: least_entries and draw must not be negative")
    blocks = matrix_blocks(context.problem.space)
    entries = sum(where.size for _, where in blocks)
    if entries < max(least_entries, 1) or not context.ledger.may_guess:
        return None
    # The multipliers that another objective needs off a face are found only in the whole block.
    if context.holds(["face", "not linear"]):
        return None
    before = [Slacks(context.problem, merge=True)] if context.problem.A_ineq.shape[0] else []
    inner = attrs.evolve(context, form=before[0].problem) if before else context
    problem, rows, most = inner.problem, RowSpace(inner), most_kept * entries
    if is_ruled_out(problem, rows, most):
        return None
    rng = np.random.default_rng(draw)
    for partition in admissible_partition(problem, rows, rng):
        if _classes_in(problem.space, partition) > most or context.expired():
            return None
    if partition.count == problem.space.dimension:
        return None
    partition, label = arranged(problem.space, partition), f"invariant cone of {problem.space}"
    space = context.cached(
        label, partition.basis, lambda: reduced_space(problem.space, partition, rng)
    )
    if space is None:
        return None
    context.note(
        f"symmetry leaves {space.dimension} of {problem.space.dimension} variables, "
        f"in blocks of order {_orders(space)}"
    )
    averaging = Averaging(problem, partition, space, rows)
    return Symmetry(context, [*before, *simplified(inner, averaging, rng)])


vars(symmetry).update(trial_options={"least_entries": 0})


def _classes_in(space: Space, partition: Partition) -> int:
    """The number of classes in the real PSD blocks."""
    first = np.zeros(space.dimension, dtype=bool)
    first[partition.members] = True
    return sum(int(first[where].sum()) for _, where in matrix_blocks(space))


def _orders(space: Space) -> str:
    """The orders of the PSD blocks from the largest down, as in "136, 120 (×2)"."""
    cones = [
        b for c in space.cones for b in (c.blocks.cones if isinstance(c, InvariantCone) else [c])
    ]
    counts = sorted(Counter(c.size for c in cones if isinstance(c, PSD)).items(), reverse=True)
    listed = ", ".join(f"{order} (×{k})" if k > 1 else str(order) for order, k in counts[:_LISTED])
    return listed + " and less" * (len(counts) > _LISTED)
