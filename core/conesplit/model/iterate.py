"""A primal-dual point, and how far it is from optimal."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from conesplit.algebra.arrays import Array


def _empty() -> Array:
    return np.zeros(0)


@attrs.define(eq=False)
class Iterate:
    """Packed X with multipliers such that A*y + A_ineq*y_ineq + S + Z ≈ C.

    `variables` holds the blocks' variables of a general form instead; for a conic problem it holds
    the set's share of Z, where the box has one too. `sigma` is the penalty that suits this point.
    `cone_gap` bounds dist(X, K)/‖X‖, and stands in for that eigenvalue computation in estimates.
    For blocks that are kept on a pattern, `factors` maps a block's number to its R with X = R Rᴴ,
    and `dual_cone_gap` is an estimate of dist(S, K*).
    """

    X: Array
    y: Array = attrs.Factory(_empty)
    y_ineq: Array = attrs.Factory(_empty)
    S: Array = attrs.Factory(_empty)
    Z: Array = attrs.Factory(_empty)
    variables: Mapping[str, Array] = attrs.Factory(dict)
    sigma: float = 1.0
    cone_gap: float = 0.0
    factors: Mapping[int, Array] = attrs.Factory(dict)
    dual_cone_gap: float = 0.0

    def __sub__(self, other: "Iterate") -> "Iterate":
        pairs = zip(self.arrays(), other.arrays(), strict=True)
        X, y, y_ineq, S, Z = (mine - theirs for mine, theirs in pairs)
        shared = self.variables.keys() & other.variables.keys()
        variables = {name: self.variables[name] - other.variables[name] for name in shared}
        return Iterate(X, y, y_ineq, S, Z, variables)

    def arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        """X, y, y_ineq, S and Z, not copied."""
        return self.X, self.y, self.y_ineq, self.S, self.Z

    def is_finite(self) -> bool:
        """Whether every part has a finite norm."""
        parts = *self.arrays(), *self.variables.values(), *self.factors.values()
        return all(math.isfinite(np.vdot(x, x).real) for x in parts if x.size)


class Unpacked(NamedTuple):
    """A point with an array for each block, and with y_ineq at the end of y."""

    X: Sequence[Array]
    S: Sequence[Array]
    Z: Sequence[Array]
    y: Array
    variables: Mapping[str, Array]


@attrs.frozen
class Residuals:
    """The named terms of the relative KKT residual η, and the objectives in the user's sign.

    `unitless` is the like of η without the 1 in its denominators, which hides tiny data.
    """

    terms: Mapping[str, float]
    objective: float
    dual_objective: float
    gap: float
    unitless: float = 0.0

    @property
    def eta(self) -> float:
        """The largest term, or infinity if any is NaN."""
        values = self.terms.values()
        return math.inf if any(map(math.isnan, values)) else max(values)

    @property
    def primal(self) -> float:
        """The largest violation of a constraint on X."""
        names = "primal", "inequality", "cone", "box", "set"
        return max(self.terms.get(name, 0.0) for name in names)

    @property
    def dual(self) -> float:
        """The relative residual of the dual equation."""
        return self.terms.get("dual", 0.0)
