"""Moving the box onto a copy of the bounded entries."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import Box, Free, Problem
from conesplit.plugin import Array, Context, Iterate, Reduction, needs, require, simplified, vstack
from conesplit_plugins.blocks.sets import constrained
from conesplit_plugins.reductions.common import Chain, widened
from conesplit_plugins.reductions.copy_set import CopySet


@needs("conic", "not least-squares")
def copy_box(context: Context, *, alpha: float = 1.0) -> Reduction | None:
    """X ∈ box becomes X = αV with αV ∈ box, so that cone and box act on separate coordinates.

    This gives the standard form of the HPE papers, and eq. 4.7 of Sun, Toh and Yang (2015) with
    D = αI. A set that X is `within` moves to a copy too.
    """
    require(alpha > 0, "copy-box: alpha must be positive")
    problem, chain = context.problem, list[Reduction]()
    if (within := problem.within) and (
        problem.sets.overlap or constrained(problem)[within.coordinates].any()
    ):
        chain.append(CopySet(problem, within))
        problem = chain[-1].problem
    if (box := problem.box) and (copied := np.flatnonzero(box.bounded & constrained(problem))).size:
        chain.append(CopyBox(problem, box, copied, alpha))
    return Chain(chain) if chain else None


class CopyBox:
    def __init__(self, old: Problem, box: Box, copied: Array, alpha: float) -> None:
        self._old, self._copied, self._alpha = old, copied, alpha
        n, k = old.space.dimension, copied.size
        pick = sparse.eye_array(n, format="csr")[copied]
        links = sparse.hstack([pick, -alpha * sparse.eye_array(k)]) / np.hypot(1, alpha)
        # Taking the links out of the old rows makes the two sets of rows orthogonal, so that
        # A A* gains only an identity block.
        rows = widened(old.equalities, k)
        self._overlap = simplified(rows @ links.T)
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[copied], upper[copied] = -np.inf, np.inf
        self.problem = Problem(
            [*old.space.cones, Free(k)],
            objective=old.objective.with_slacks(k, 0),
            A=vstack([rows - self._overlap @ links, links]),
            b=np.append(old.b, np.zeros(k)),
            A_ineq=widened(old.inequalities, k),
            limits=old.limits,
            box=Box(
                np.append(lower, box.lower[copied] / alpha),
                np.append(upper, box.upper[copied] / alpha),
            ),
            within=old.within,
            maximise=old.maximise,
            offset=old.offset,
        )

    def forward(self, point: Iterate) -> Iterate:
        alpha, Z, kept = self._alpha, point.Z[self._copied], point.Z.copy()
        kept[self._copied] = 0.0
        return attrs.evolve(
            point,
            X=np.append(point.X, point.X[self._copied] / alpha),
            y=np.append(point.y, np.hypot(1, alpha) * Z + self._overlap.T @ point.y),
            S=np.append(point.S, 0 * Z),
            Z=np.append(kept, alpha * Z),
        )

    def backward(self, point: Iterate) -> Iterate:
        n = self._old.space.dimension
        Z = point.Z[:n].copy()
        Z[self._copied] = point.Z[n:] / self._alpha
        return attrs.evolve(point, X=point.X[:n], y=point.y[: self._old.b.size], S=point.S[:n], Z=Z)
