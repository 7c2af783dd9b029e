"""The steps from the averaged problem to the one that is solved, and the way back."""

from collections.abc import Sequence

import attrs
import numpy as np

from conesplit import Problem
from conesplit.plugin import (
    Array,
    Context,
    Iterate,
    Reduction,
    Residuals,
    kkt_residuals,
)
from conesplit_plugins.blocks.easy import find_easy_sets
from conesplit_plugins.interior.choice import interior_flops, splitting_flops
from conesplit_plugins.reductions.common import Chain
from conesplit_plugins.reductions.drop_rows import drop_rows
from conesplit_plugins.reductions.slacks import Slacks
from conesplit_plugins.reductions.symmetry.averaging import Averaging
from conesplit_plugins.reductions.symmetry.cone import InvariantCone
from conesplit_plugins.reductions.symmetry.diagonalise import Diagonalise
from conesplit_plugins.reductions.symmetry.face import OnDeclaredFace
from conesplit_plugins.reductions.symmetry.repeats import drop_repeats

# Bounds become rows only if they are at most this many. Splitting between easy sets, which that
# rules out, is taken to need this many iterations.
_MOST_BOUNDS, _ITERATIONS = 3000, 500


class Symmetry(Chain):
    """The restriction to the invariant points, with the reductions that make use of it."""

    guessed = True

    def __init__(self, context: Context, reductions: Sequence[Reduction]) -> None:
        super().__init__(reductions)
        self._whole = context.problem
        self._rescaled = context.spec is not None and context.spec.residual == "rescaled"
        self._face = next((r for r in reductions if isinstance(r, OnDeclaredFace)), None)

    def recover(self, point: Iterate) -> Iterate:
        """The lift is so large that it must go in last, where no map can round it."""
        point, lift = self._averaged(point)
        return _lifted(self._whole, self._reductions[0].backward(point), lift)

    def estimate(self, point: Iterate) -> Residuals | None:
        """Among the classes, the residuals cost about as little as an iteration does."""
        if not isinstance(averaging := self._reductions[0], Averaging):
            return None
        point = _lifted(averaging.likeness, *self._averaged(point))
        return kkt_residuals(averaging.likeness, point, exact=False, rescaled=self._rescaled)

    def _averaged(self, point: Iterate) -> tuple[Iterate, Array | None]:
        """The point as the first reduction leaves it, and any face's lift of its S."""
        for reduction in reversed(self._reductions[1:]):
            point = reduction.backward(point)
        return point, self._face.lift(point.S) if self._face else None


def _lifted(problem: Problem, point: Iterate, y: Array | None) -> Iterate:
    if y is None:
        return point
    return attrs.evolve(point, y=point.y - y, S=point.S + problem.equalities.adjoint(y))


def simplified(context: Context, averaging: Averaging, rng: np.random.Generator) -> list[Reduction]:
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
    return chain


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
