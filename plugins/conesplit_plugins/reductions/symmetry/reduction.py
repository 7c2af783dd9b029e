"""The reduction `symmetry`: whether it pays, and which form the smaller problem takes."""

from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from conesplit import PSD, Problem, Space
from conesplit.plugin import Context, Iterate, Reduction, Residuals, kkt_residuals, needs, require
from conesplit_plugins.blocks.easy import find_easy_sets
from conesplit_plugins.interior.choice import interior_flops, splitting_flops
from conesplit_plugins.reductions.common import Chain
from conesplit_plugins.reductions.drop_rows import drop_rows
from conesplit_plugins.reductions.slacks import Slacks
from conesplit_plugins.reductions.symmetry.averaging import Averaging
from conesplit_plugins.reductions.symmetry.cone import InvariantCone
from conesplit_plugins.reductions.symmetry.diagonalise import Diagonalise
from conesplit_plugins.reductions.symmetry.face import OnDeclaredFace
from conesplit_plugins.reductions.symmetry.partition import Partition, admissible_partition
from conesplit_plugins.reductions.symmetry.repeats import drop_repeats
from conesplit_plugins.reductions.symmetry.row_space import RowSpace
from conesplit_plugins.reductions.symmetry.screen import is_ruled_out, matrix_blocks
from conesplit_plugins.reductions.symmetry.space import arranged, reduced_space

# A note lists this many orders of blocks.
_LISTED = 8
# Bounds become rows only if they are at most this many. Splitting between easy sets, which that
# rules out, is taken to need this many iterations.
_MOST_BOUNDS, _ITERATIONS = 3000, 500


@needs("entries", "not within", "not quadratic-operator")
def symmetry(
    context: Context, *, most_kept: float = 0.6, least_entries: int = 1200, draw: int = 0
) -> "Symmetry | None":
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
    rescaled = context.spec is not None and context.spec.residual == "rescaled"
    return Symmetry(before, averaging, _simplified(inner, averaging, rng), rescaled)


class Symmetry(Chain):
    """The restriction to the invariant points, with the reductions that make use of it."""

    guessed = True

    def __init__(
        self,
        before: Sequence[Reduction],
        averaging: Averaging,
        after: Sequence[Reduction],
        rescaled: bool,
    ) -> None:
        super().__init__([*before, averaging, *after])
        self._before, self._averaging, self._after = before, averaging, after
        self._rescaled = rescaled

    def recover(self, point: Iterate) -> Iterate:
        return _recovered(self._reductions, point)

    def estimate(self, point: Iterate) -> Residuals | None:
        """The residuals cost as little as an iteration does, in the classes' coordinates."""
        if self._before:
            return None
        point = _recovered(self._after, point)
        return kkt_residuals(self._averaging.likeness, point, exact=False, rescaled=self._rescaled)


def _recovered(reductions: Sequence[Reduction], point: Iterate) -> Iterate:
    for reduction in reversed(reductions):
        point = getattr(reduction, "recover", reduction.backward)(point)
    return point


def _simplified(
    context: Context, averaging: Averaging, rng: np.random.Generator
) -> list[Reduction]:
    """A face goes into the cone, and repeated rows go. Then come the blocks, unless bounds stay."""
    chain: list[Reduction] = [averaging]
    face, sets = context.problem.structure.face, context.problem.structure.easy_sets
    if face and sets:
        chain.append(OnDeclaredFace(context.problem, face, sets, averaging, context.settings.tol))
    if fewer := drop_repeats(chain[-1].problem, rng):
        chain.append(fewer)
    if fewer := drop_rows(_aside(context, chain[-1].problem)):
        chain.append(fewer)
    cone = chain[-1].problem.space.cones[0]
    if isinstance(cone, InvariantCone) and not any(N.size for N in cone.normals):
        chain += _in_blocks(context, chain[-1].problem, cone)
    return chain[1:]


def _in_blocks(context: Context, problem: Problem, cone: InvariantCone) -> Sequence[Reduction]:
    """Splitting is at its best with bounds as bounds. The interior-point method needs blocks."""
    bounds = int(problem.box.bounded[: cone.size].sum()) if problem.box else 0
    if not bounds:
        return [Diagonalise(problem, cone)]
    if bounds > _MOST_BOUNDS or problem.objective.weighs_rows:
        return []
    blocks = Diagonalise(problem, cone)
    slacks = Slacks(blocks.problem, merge=True)
    aside = _aside(context, slacks.problem)
    if not aside.holds(["interior-point-affordable"]):
        return []
    limit = _ITERATIONS * splitting_flops(blocks.problem)
    if find_easy_sets(problem) and interior_flops(aside, limit) > limit:
        return []
    return [blocks, slacks]


def _aside(context: Context, problem: Problem) -> Context:
    """A context whose notes and rays go nowhere."""
    ledger = attrs.evolve(context.ledger, notes=[], rays=[])
    return attrs.evolve(context, form=problem, ledger=ledger, reductions=())


def _classes_in(space: Space, partition: Partition) -> int:
    """The number of classes in the real PSD blocks."""
    first = np.zeros(space.dimension, dtype=bool)
    first[partition.members] = True
    return sum(int(first[where].sum()) for _, where in matrix_blocks(space))


def _orders(space: Space) -> str:
    """The orders of the PSD blocks from the largest down, as in "136 (twice), 120 (4 times)"."""
    cones = [
        b for c in space.cones for b in (c.blocks.cones if isinstance(c, InvariantCone) else [c])
    ]
    counts = sorted(Counter(c.size for c in cones if isinstance(c, PSD)).items(), reverse=True)
    listed = ", ".join(f"{order} (×{k})" if k > 1 else str(order) for order, k in counts[:_LISTED])
    return listed + " and less" * (len(counts) > _LISTED)
