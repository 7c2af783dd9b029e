"""Blocks that are the multiplier of a set with a projector: S for the cone, Z for the box."""

import numpy as np

from conesplit.plugin import Array, Context, Entry, Iterate, Projector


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


def cone(context: Context, *, projector: Entry = Entry("projector", "tuned")) -> SetBlock:
    """S, the multiplier of X ∈ K."""
    return SetBlock(context.build(projector), context.problem.space.dimension, "cone", "S")


def box(context: Context) -> SetBlock | None:
    """Z, the multiplier of L ≤ X ≤ U."""
    problem = context.problem
    return SetBlock(problem.box, problem.space.dimension, "box", "Z") if problem.box else None
