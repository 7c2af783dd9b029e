"""Blocks that are the multipliers of rows."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from conesplit import BlockProblem, Box, Operator
from conesplit.plugin import (
    Array,
    Context,
    Entry,
    Iterate,
    LinearSolver,
    Sparse,
    as_operator,
    norm,
    require,
    simplified,
)
from conesplit_plugins.solvers.iterative import leading_eigenpairs

_AUTO = Entry("linear_solver", "auto")


class LinearBlock:
    """θ(y) = −⟨b, y⟩ with the map y ↦ B* y, so that minimising it makes B T = b.

    It solves for the change in y, which warm-starts an iterative solver; that solver reduces the
    residual by `reduction`, or to the state's tolerance. A residual already within that tolerance
    needs no solve at all (Sun, Toh and Yang, 2016, Remark 3).
    """

    def __init__(
        self,
        B: Array | Sparse | Operator,
        b: Any = 0.0,
        solver: LinearSolver | None = None,
        reduction: float = 1e-3,
    ) -> None:
        self.operator = simplified(as_operator(B))
        self.size = self.operator.shape[0]
        require(np.shape(b) in ((), (self.size,)), f"b must have {self.size} entries")
        self.b, self.reduction = np.full(self.size, b, dtype=float), reduction
        self.solver = solver or Context(BlockProblem({}, [])).build(_AUTO, self.operator)

    def adjoint(self, w: Array) -> Array:
        """B* w."""
        return self.operator.adjoint(w)

    def fit(self, image: Array) -> Array:
        """The y whose B* y is nearest to `image`."""
        return self.solver.solve(self.operator.apply(image))[0]

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        """Move w, and T with it, until B T = b."""
        r = self.b - self.operator.apply(T)
        if (size := norm(r)) > tol:
            change, _ = self.solver.solve(r, None, tol or self.reduction * size)
            T += self.operator.adjoint(change)
            w += change / sigma


class _Multiplier:
    """Where a block's variable lives in an `Iterate`."""

    covers: tuple[str, ...]

    def load(self, point: Iterate) -> Array:
        return point.y if "equality" in self.covers else point.y_ineq

    def store(self, w: Array, point: Iterate) -> None:
        self.load(point)[:] += w


class ConicRows(LinearBlock, _Multiplier):
    """Rows of a problem that must equal b."""

    def __init__(self, covers: str, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.covers = (covers,)


class SemiProximalBlock(_Multiplier):
    """l ≤ A X ≤ u, with the semi-proximal term (σ/2)‖y − yᵏ‖² in the metric ρI − A A*.

    For ρ = λmax(A A*) that leaves only a projection onto [l, u] (Sun, Toh and Yang, 2015, §4.2).
    """

    covers, proximal = ("inequality",), True

    def __init__(self, context: Context, operator: Operator, limits: Box) -> None:
        self.context, self.operator, self.limits = context, operator, limits
        self.size = operator.shape[0]

    @cached_property
    def rho(self) -> float:
        largest = leading_eigenpairs(self.context, self.operator, 1)[0][0]
        return 1.0001 * float(largest) or 1.0  # a margin for the eigenvalue's own error

    def adjoint(self, w: Array) -> Array:
        return self.operator.adjoint(w)

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        v = self.operator.apply(T) - sigma * self.rho * w
        y = (self.limits.project(v) - v) / (sigma * self.rho)
        T += self.operator.adjoint(sigma * (y - w))
        w[:] = y

    def fit(self, image: Array) -> Array:
        """The y whose A* y is nearest to `image`, given the semi-proximal term."""
        return self.operator.apply(image) / self.rho


class _Deferred:
    """The solver `auto`, chosen and factorised at its first use, which may never come."""

    def __init__(self, context: Context, entry: Entry, rows: Operator) -> None:
        self._context, self._entry, self._rows = context, entry, rows

    @cached_property
    def _solver(self) -> LinearSolver:
        return self._context.build(self._entry, self._rows)

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self._solver.solve(r, start, tol)


def equality(
    context: Context, *, linear_solver: Entry = _AUTO, reduction: float = 1e-3
) -> ConicRows | None:
    """y, the multiplier of A X = b. An iterative solver cuts each residual by `reduction`."""
    rows, b = context.problem.equalities, context.problem.b
    if not b.size:
        return None
    build = partial(_Deferred, context) if linear_solver.use == _AUTO.use else context.build
    return ConicRows("equality", rows, b, build(linear_solver, rows), reduction)


def inequality(
    context: Context, *, linear_solver: Entry = _AUTO, reduction: float = 1e-3
) -> ConicRows | SemiProximalBlock | None:
    """The inequalities' multiplier: solved for once they have slacks, and else semi-proximal."""
    rows, limits = context.problem.inequalities, context.problem.limits
    if not rows.shape[0]:
        return None
    if (limits.lower < limits.upper).any():
        return SemiProximalBlock(context, rows, limits)
    return ConicRows(
        "inequality", rows, limits.lower, context.build(linear_solver, rows), reduction
    )
