"""Newton's equations of the homogeneous self-dual embedding (Ye, Todd and Mizuno, 1994).

The embedding asks for A X = τb, A*y + S = τC and ⟨b, y⟩ − ⟨C, X⟩ = κ, with X∘S = 0 and τκ = 0.
Being homogeneous, it lets every iterate be divided by its τ. Write the change of (X, y, S) as
dτ·(X, y, S) + (dX, dy, dS). To remove a share η of the residuals r_p and r_d,

    A dX = (η + dτ) r_p,    A*dy + dS = (η + dτ) r_d,    R⁻¹dX + K R*dS = d − 2λ dτ,

where λ = R⁻¹X, d is its wanted change, and H = R K R* is the scaling. The gap's equation then gives
dτ without cancellation. Any other dτ also gives a Newton direction, and zero gives that of the
infeasible-start method.

A quadratic term ½‖t‖² puts −t in S, and takes ‖t‖²/τ off the gap. In terms of the residuals the
equations stay as they are, with λ = 0 at t.
"""

from typing import NamedTuple

import attrs
import numpy as np

from conesplit import Problem
from conesplit.plugin import Array, norm
from conesplit_plugins.interior.factors import Solve
from conesplit_plugins.interior.scaling import Layout, Scaling

# Refinement ends when a direction's error is this share of the residual that it is to remove.
_ACCURACY = 1e-2


class Point(NamedTuple):
    """An iterate divided by its τ, with its scaling."""

    X: Array
    y: Array
    S: Array
    kappa: float
    scaling: Scaling

    @property
    def complementarity(self) -> float:
        """⟨X, S⟩ over the cones, plus τκ."""
        return float(self.scaling.primal @ self.scaling.dual) + self.kappa


@attrs.define(eq=False)
class Direction:
    """dy and dS; R⁻¹dX and R*dS as `x` and `s`; dX at the free coordinates; dτ and dκ.

    `share` is η + dτ.
    """

    y: Array
    S: Array
    x: Array
    s: Array
    free: Array
    tau: float
    kappa: float
    share: float


class _Response(NamedTuple):
    """(dy, dX_free) for one right-hand side, and its part ⟨r_p, dy⟩ − ⟨r_d, dX⟩ in the gap."""

    solution: Array
    effect: float


class Newton:
    """The equations at one point. Unless `shrink` is set, a positive dτ is replaced by zero."""

    def __init__(
        self, problem: Problem, layout: Layout, point: Point, solve: Solve, *, shrink: bool
    ) -> None:
        free, self._degree, self._shrink = layout.free, layout.degree + 1, shrink
        self._A, self._free, self._point, self._solve = problem.equalities, free, point, solve
        self._m, self._scaling = problem.b.size, point.scaling
        self._primal = problem.b - self._A.apply(point.X)
        self._dual = problem.C - self._A.adjoint(point.y) - point.S
        self._unit = norm(problem.b) or 1.0
        self._residual = np.append(self._primal, self._dual[free])
        self._gap = point.complementarity
        weighed = self._scaling.weigh(self._dual)
        pulled = np.append(self._A.apply(weighed), np.zeros(free.size))
        self._coupling = np.append(self._primal, -self._dual[free]) - pulled
        feasibility = solve(self._residual + pulled)
        effect = float(self._coupling @ feasibility + self._dual @ weighed)
        self._feasibility = _Response(feasibility, effect)
        conic = point.X.copy()
        conic[free] = conic[layout.squared] = 0.0
        self._outwards = self._response(conic)

    def _response(self, change: Array) -> _Response:
        """For R d = `change`, and no residuals."""
        solution = self._solve(np.append(-self._A.apply(change), np.zeros(self._free.size)))
        return _Response(solution, float(self._coupling @ solution - self._dual @ change))

    def predictor(self) -> Direction:
        """The direction that aims at zero residuals and zero complementarity."""
        inwards = _Response(-self._outwards.solution, -self._outwards.effect)
        return self._direction(1.0, -self._scaling.primal, -self._point.kappa, inwards)

    def contraction(self, direction: Direction, primal: float, dual: float) -> float:
        """The share of the complementarity that is left after steps of these lengths."""
        scaling, tau = self._scaling, direction.tau
        xs = (1 + primal * tau, scaling.primal), (primal, direction.x)
        ss = (1 + dual * tau, scaling.dual), (dual, direction.s)
        product = sum(a * b * (x @ s) for a, x in xs for b, s in ss)
        last = (1 + primal * tau) * (self._point.kappa + dual * direction.kappa)
        return float(min(max((product + last) / self._gap, 0.0), 1.0))

    def corrector(self, predictor: Direction, centring: float) -> Direction:
        """Mehrotra's direction: towards `centring` × μ, with the predictor's quadratic term."""
        scaling, target = self._scaling, centring * self._gap / self._degree
        x, s, tau = predictor.x, predictor.s, predictor.tau
        d = target * scaling.inverse
        d -= scaling.primal
        d -= scaling.quotient(x + tau * scaling.primal, s + tau * scaling.dual)
        d_kappa = target - self._point.kappa - predictor.tau * predictor.kappa
        return self._direction(1 - centring, d, d_kappa, self._response(scaling.unscale(d)))

    def _direction(self, eta: float, d: Array, d_kappa: float, response: _Response) -> Direction:
        scaling, feasibility, outwards = self._scaling, self._feasibility, self._outwards
        wanted = eta * (self._gap - feasibility.effect) + scaling.dual @ d
        wanted += d_kappa - response.effect
        rate = max(self._gap + feasibility.effect - 2 * outwards.effect, self._point.kappa)
        tau = float(wanted / rate if self._shrink else min(wanted / rate, 0.0))
        solution = (eta + tau) * feasibility.solution - 2 * tau * outwards.solution
        solution += response.solution
        y, free = solution[: self._m], solution[self._m :]
        S = (eta + tau) * self._dual - self._A.adjoint(y)
        S[self._free] = 0.0
        s = scaling.scale(S)
        x = d - scaling.pair(s)
        x -= 2 * tau * scaling.primal
        kappa = d_kappa - self._point.kappa * tau
        return Direction(y, S, x, s, free, tau, kappa, eta + tau)

    def refine(self, direction: Direction, rounds: int, negligible: float) -> tuple[Array, float]:
        """Correct the direction in place for the errors of the factors.

        Returns dX and the error that is left, relative to ‖b‖, or zero if it is small enough.
        The corrections are combined to leave the least residual (the method of generalised
        conjugate residuals), which converges even where the factors had to be regularised.
        """
        X = self._scaling.unscale(direction.x)
        X[self._free] = direction.free
        pulled = self._A.adjoint(direction.y) if self._free.size else X[:0]
        error = direction.share * self._residual - self._image(X, pulled)
        enough = _ACCURACY * abs(direction.share) * norm(self._residual) + negligible * self._unit
        earlier: list[list[Array]] = []
        while norm(error) > enough and len(earlier) < rounds:
            parts = self._correction(error)
            for other in earlier:
                overlap = parts[0] @ other[0]
                parts = [mine - overlap * theirs for mine, theirs in zip(parts, other, strict=True)]
            if not (size := norm(parts[0])) > 0:
                break
            earlier.append([part / size for part in parts])
            image, *changes = [earlier[-1][0] @ error * part for part in earlier[-1]]
            error -= image
            # Not in place: a scaling may have returned its argument.
            olds = direction.y, direction.S, direction.s, direction.x, X
            direction.y, direction.S, direction.s, direction.x, X = map(np.add, olds, changes)
        return X, norm(error) / self._unit if norm(error) > enough else 0.0

    def _correction(self, error: Array) -> list[Array]:
        """What one more solve does to the equations, and to dy, dS, R*dS, R⁻¹dX and dX."""
        y, free = np.split(self._solve(error), [self._m])
        pulled = self._A.adjoint(y)
        s = self._scaling.scale(pulled)
        x = self._scaling.pair(s)
        X, S = self._scaling.unscale(x), -pulled
        X[self._free], S[self._free] = free, 0.0
        return [self._image(X, pulled), y, S, -s, x, X]

    def _image(self, X: Array, pulled: Array) -> Array:
        return np.append(self._A.apply(X), pulled[self._free])
