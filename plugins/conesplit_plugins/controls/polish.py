"""Turning an approximate ray into an exact one, by pushing it into the interior of its cone.

The ray along which a run diverges lies on the boundary of the cone, and is approached only as 1/k.
If the infeasibility is strong there are usually rays nearby that lie inside. Alternating
projections between the subspace and the cone, shifted inwards by the present violation, reach one
in a few steps.
"""

import math
from abc import ABC, abstractmethod

import attrs
import numpy as np

from conesplit import PSD, Box, Nonnegative, SecondOrder, Space
from conesplit.plugin import Array, Context, Entry, Iterate, LinearSolver, is_standard, norm
from conesplit_plugins.controls.anderson import History

# The shift is renewed after this many steps, all of which Anderson's extrapolation remembers.
_ROUND = 10
# A violation under the first share of the ray is rounding; under the second, worth a verification.
_EXACT, _PROMISING = 1e-13, 1e-8


def can_polish(context: Context) -> bool:
    """Whether the constraints are only equalities, cones that can be projected on, and bounds."""
    problem = context.problem
    if problem.space.patterns:
        return False
    return bool(problem.b.size and not problem.A_ineq.shape[0] and not problem.within)


def polish(context: Context, ray: Iterate, steps: int, size: float = 0.0) -> Iterate | None:
    """A ray of the context's problem near the given one, if `steps` projections find one.

    The given one has either only X or only multipliers. The search ends as soon as half of its
    objective is lost, which is what happens on a problem that has a solution, or once a round of
    steps fails to halve the violation. It does not start unless the ray, for all its violation,
    already excludes the solutions of norm `size`.
    """
    kind = _Direction if context.problem.C @ ray.X < 0 else _Multipliers
    search = kind(context, ray)
    x, history = search.project(search.start), History(_ROUND, ray.X.size, 1e-10)
    inward, wanted = _inward(context.problem.space), search.value(x) / 2
    violation = math.inf
    for _ in range(max(steps // _ROUND, 1)):
        if not search.value(x) > wanted > 0 or context.expired():
            return None
        previous, violation = violation, norm(x - search.nearest(x, 0 * inward))
        if violation * size > 2 * wanted:
            return None
        if not _EXACT * norm(x) < violation < previous / 2:
            break
        shift, z = inward * violation / max(norm(inward), 1.0), x
        history.clear()
        for _ in range(_ROUND):
            x = search.project(search.nearest(z, shift))
            extrapolated = history.extrapolate(x, x - z)
            z = x if extrapolated is None else extrapolated
        context.ledger.counts["polishing steps"] += _ROUND
    close = norm(x - search.nearest(x, 0 * inward)) <= _PROMISING * norm(x)
    return search.ray(x) if close else None


def _inward(space: Space) -> Array:
    """A point inside each self-dual cone, and zero for the others."""
    e = np.zeros(space.dimension)
    for cone, where in space.groups:
        if is_standard(cone, PSD):
            e[where] = cone.pack(np.eye(cone.size))
        elif is_standard(cone, Nonnegative | SecondOrder):
            e[where if isinstance(cone, Nonnegative) else where[:, 0]] = 1.0
    return e


class _Search(ABC):
    """A subspace and a cone, whose common points are rays if their value is positive."""

    start: Array

    def __init__(self, context: Context, ray: Iterate) -> None:
        self.problem, self.A = context.problem, context.problem.equalities
        self.box = self.problem.box or Box.unbounded(ray.X.size)
        self._solver: LinearSolver = context.build(Entry("linear_solver", "auto"), self.A)

    def fit(self, x: Array) -> Array:
        """The y whose A*y is nearest to x."""
        return self._solver.solve(self.A.apply(x))[0]

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The nearest point of the subspace."""

    @abstractmethod
    def nearest(self, x: Array, shift: Array) -> Array:
        """A near point of the shifted cone."""

    @abstractmethod
    def value(self, x: Array) -> float: ...

    @abstractmethod
    def ray(self, x: Array) -> Iterate: ...


class _Direction(_Search):
    """X with A X = 0, in the cone and in the box's recession cone, at a negative cost."""

    def __init__(self, context: Context, ray: Iterate) -> None:
        super().__init__(context, ray)
        self.start = ray.X

    def project(self, x: Array) -> Array:
        return x - self.A.adjoint(self.fit(x))

    def nearest(self, x: Array, shift: Array) -> Array:
        X = shift + self.problem.space.project(x - shift)
        return X + self.box.multipliers.project(-X)

    def value(self, x: Array) -> float:
        return -float(self.problem.C @ x)

    def ray(self, x: Array) -> Iterate:
        return attrs.evolve(self.problem.origin(), X=x)


class _Multipliers(_Search):
    """−A*y = S + Z, with S in the dual cone and Z of the box's signs, at a positive objective."""

    def __init__(self, context: Context, ray: Iterate) -> None:
        super().__init__(context, ray)
        self.start, self._Z = -self.A.adjoint(ray.y), self.box.multipliers.project(ray.Z)

    def project(self, x: Array) -> Array:
        return self.A.adjoint(self.fit(x))

    def nearest(self, x: Array, shift: Array) -> Array:
        v = x - self._Z
        S = v + self.problem.space.project(shift - v)  # Moreau's decomposition of v − shift
        self._Z = self.box.multipliers.project(x - S)
        return S + self._Z

    def value(self, x: Array) -> float:
        return self.box.support(self._Z) - float(self.problem.b @ self.fit(x))

    def ray(self, x: Array) -> Iterate:
        return attrs.evolve(self.problem.origin(), y=-self.fit(x), S=x - self._Z, Z=self._Z)
