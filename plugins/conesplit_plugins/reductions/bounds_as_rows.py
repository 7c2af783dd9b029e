"""The box as rows, for methods that know only cones and equalities."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Free, Nonnegative, Problem, Space
from conesplit.plugin import Array, Context, Iterate, is_standard, needs, require
from conesplit_plugins.reductions.common import Sides, selection, vector_cones


@needs("not least-squares", "entries", "not within")
def bounds_as_rows(context: Context, *, far: float = 1e15) -> "BoundsAsRows | None":
    """Each bound becomes a row with a nonnegative slack, and a fixed entry a row without one.

    A bounded free variable instead becomes its distance from that bound, and a bound that the cone
    implies is dropped. So is one beyond ±`far`, which models write for infinity.
    """
    problem = context.problem
    require(far > 0, "bounds-as-rows: far must be positive")
    if not (box := problem.box):
        return None
    lower = np.where((box.lower < -far) | _implied(problem.space, box), -np.inf, box.lower)
    return BoundsAsRows(problem, lower, np.where(box.upper > far, np.inf, box.upper))


class BoundsAsRows:
    """X = shift + P X′, where X′ lists the cones, the free variables, the distances, the slacks."""

    def __init__(self, old: Problem, lower: Array, upper: Array) -> None:
        self._old, n, free = old, old.space.dimension, old.space.mask(Free)
        rising = free & (lower > -np.inf) & (lower < upper)
        falling = free & (lower == -np.inf) & (upper < np.inf)
        self._moved = moved = rising | falling
        self._shift = np.where(rising, lower, np.where(falling, upper, 0.0))
        self._sides = sides = Sides(
            Box(np.where(rising, -np.inf, lower), np.where(falling, np.inf, upper))
        )
        order = np.argsort(free.astype(int) + moved, kind="stable")
        self._P = P = selection(order, n, np.where(falling[order], -1.0, 1.0)).T.tocsr()
        P.resize(n, n + sides.open)
        slacks = sparse.eye_array(sides.r.size, n + sides.open, k=n - sides.fixed, format="csr")
        slacks = slacks * (np.arange(n + sides.open) >= n)
        cones = [cone for cone in old.space.cones if not is_standard(cone, Free)]
        self.problem = Problem(
            cones + vector_cones(free.sum() - moved.sum(), moved.sum() + sides.open),
            objective=old.objective.updated(C=old.objective.gradient(self._shift)).substituted(P),
            A=sparse.vstack([old.A @ P, sides.D @ P - slacks]),
            b=np.append(old.b - old.A @ self._shift, sides.r - sides.D @ self._shift),
            A_ineq=old.A_ineq @ P,
            limits=Box(*(x - old.A_ineq @ self._shift for x in attrs.astuple(old.limits))),
            maximise=old.maximise,
            offset=old.reported(old.objective.value(self._shift, old.A_ineq @ self._shift)),
        )

    def forward(self, point: Iterate) -> Iterate:
        sides, n = self._sides, point.X.size
        u = sides.multipliers(point.Z)
        X, S = (point.X - self._shift) @ self._P, (point.S + point.Z - u @ sides.D) @ self._P
        X[n:], S[n:] = (sides.D @ point.X - sides.r)[sides.fixed :], u[sides.fixed :]
        return attrs.evolve(point, X=X, y=np.append(point.y, u), S=S, Z=np.zeros_like(X))

    def backward(self, point: Iterate) -> Iterate:
        sides, m, S = self._sides, self._old.b.size, self._P @ point.S
        u = np.append(point.y[m : m + sides.fixed], point.S[S.size :])
        return attrs.evolve(
            point,
            X=self._shift + self._P @ point.X,
            y=point.y[:m],
            S=np.where(self._moved, 0.0, S),
            Z=np.where(self._moved, S, 0.0) + u @ sides.D,
        )


def _implied(space: Space, box: Box) -> Array:
    """Which lower bounds hold throughout the cone."""
    nonnegative = space.mask(Nonnegative)
    for cone, where in space.groups:
        if is_standard(cone, PSD):
            nonnegative[where[:, cone.index(*np.diag_indices(cone.size))]] = True
    return nonnegative & (box.lower <= 0) & (box.lower < box.upper)
