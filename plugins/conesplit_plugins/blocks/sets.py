"""Blocks that are the multiplier of a set with a projector: S for the cone, Z for the box."""

import attrs
import numpy as np

from conesplit import Free, Problem
from conesplit.plugin import Array, Context, Entry, Iterate, Projector, is_standard, require


def project_block(projector: Projector, w: Array, T: Array, sigma: float) -> None:
    """Minimise δ*(−w) + ‖T‖²/2σ in place: with v = T − σw, T ← Π(v) and w ← (T − v)/σ."""
    w *= -sigma
    w += T
    projector.project(w, T)
    np.subtract(T, w, out=w)
    w *= 1 / sigma


class SetBlock:
    """θ(w) = δ*(−w) and B = I, for the multiplier that an `Iterate` holds as `field`."""

    def __init__(self, projector: Projector, size: int, covers: str, field: str) -> None:
        self.projector, self.size, self.field = projector, size, field
        self.covers: tuple[str, ...] = (covers,)

    def adjoint(self, w: Array) -> Array:
        return w

    def fit(self, image: Array) -> Array:
        """The w whose B* w is nearest to `image`."""
        return image

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        project_block(self.projector, w, T, sigma)

    def load(self, point: Iterate) -> Array:
        return getattr(point, self.field)

    def store(self, w: Array, point: Iterate) -> None:
        self.load(point)[:] += w


class ScaledSet(SetBlock):
    """The block of S for the variable `scales` ∘ X."""

    def __init__(self, projector: Projector, scales: Array) -> None:
        super().__init__(projector, scales.size, "cone", "S")
        self._scales = scales

    def load(self, point: Iterate) -> Array:
        return point.S / self._scales

    def store(self, w: Array, point: Iterate) -> None:
        point.S += w * self._scales


class ConeBlock(SetBlock):
    """The multiplier of X ∈ K."""

    is_scalable = True

    def __init__(self, context: Context, projector: Entry) -> None:
        super().__init__(context.build(projector), context.problem.space.dimension, "cone", "S")
        self._context, self._entry = context, projector

    def scaled(self, scales: Array) -> ScaledSet:
        """A congruence keeps a built-in cone, and one with `congruent` says what it becomes."""
        context, space = self._context, self._context.problem.space
        if any(hasattr(cone, "congruent") for cone, _ in space.groups):
            cones = [c.congruent(scales[at]) if hasattr(c, "congruent") else c for c, at in space]
            context = attrs.evolve(context, form=Problem(cones, context.problem.C))
        return ScaledSet(context.build(self._entry), scales)


def cone(context: Context, *, projector: Entry = Entry("projector", "tuned")) -> SetBlock:
    """S, the multiplier of X ∈ K."""
    return ConeBlock(context, projector)


def box(context: Context) -> SetBlock | None:
    """Z, the multiplier of L ≤ X ≤ U and of the set that X is `within`."""
    sets, size = context.problem.sets, context.problem.space.dimension
    require(not sets.overlap, "bounds and a set on the same entries need the reduction copy-set")
    return SetBlock(sets, size, "box", "Z") if sets else None


def constrained(problem: Problem) -> Array:
    """The mask of the coordinates that lie in a cone other than a free one."""
    cones = problem.space.cones
    return np.repeat([not is_standard(c, Free) for c in cones], [c.dimension for c in cones])


class ConeBoxBlock(SetBlock):
    """S + Z as one block, when the sets bound only free blocks, as it does after `copy-box`."""

    def __init__(self, context: Context, *, projector: Entry = Entry("projector", "tuned")) -> None:
        problem = context.problem
        super().__init__(self, problem.space.dimension, "cone", "S")
        self.covers = ("cone", "box")
        self._cone, self._sets = context.build(projector), problem.sets
        self._bounded = problem.sets.mask(self.size)
        overlap = problem.sets.overlap or (self._bounded & constrained(problem)).any()
        require(not overlap, "the cone-box block needs the copy-box reduction for these bounds")

    def project(self, x: Array, out: Array | None = None) -> Array:
        out = self._cone.project(x, out)
        return self._sets.project(out, out) if self._sets else out

    def load(self, point: Iterate) -> Array:
        return point.S + point.Z

    def store(self, w: Array, point: Iterate) -> None:
        point.S += np.where(self._bounded, 0.0, w)
        point.Z += np.where(self._bounded, w, 0.0)
