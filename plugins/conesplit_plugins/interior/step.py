"""One predictor-corrector iteration of the interior-point method, as a `Step`."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Literal

import numpy as np

from conesplit.plugin import (
    Array,
    Context,
    State,
    is_standard,
    needs,
    norm,
    require,
    require_memory,
)
from conesplit_plugins.interior.cost import costs, direction_flops
from conesplit_plugins.interior.newton import Direction, Newton, Point
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.system import Factorisation, System
from conesplit_plugins.solvers.waiting import Expired, heed_limits

NEEDS = "not least-squares", "entries", "not quadratic-operator", "barriers", "not within"

# Rounding can put a step outside the cone; it is then shortened by each of these in turn.
_BACKTRACKING = (1.0, 0.9, 0.5, 0.1)
# Below this share of its first value, the embedding's complementarity is rounding error.
_EXHAUSTED = 1e-22
# An error in the equalities does not matter below this share of the tolerance. To justify a dearer
# factorisation it must be that much larger again for each `_FREE_FLOPS` of its cost.
_NEGLIGIBLE, _FREE_FLOPS = 1e-5, 1e6
# Further correctors may add this share to an iteration's work. Each must lengthen the step by this
# factor, and none is tried once the boundary is this far away.
_CORRECTOR_SHARE, _LEAST_GAIN, _FULL_REACH = 0.25, 1.01, 1.1
# After a breakdown, a more accurate iteration is worth trying at up to this many times the cost.
_SECOND_CHANCE = 4
_MEMO = "X", "y", "S", "kappa", "progress", "rungs", "unscaled"


@needs(*NEEDS)
class InteriorPoint:
    """A primal-dual interior-point iteration, with Mehrotra's corrector.

    It works on the homogeneous self-dual embedding, so that the iterates of an infeasible or
    unbounded problem grow along a ray. It starts from the identity, `size` times as large as the
    data. Unless `shrink` is set τ never rises, which reaches feasibility early but leaves the
    iterates large if the solutions are unbounded. A step goes between `shortest` and `longest` of
    the way to the boundary. When `refinements` cannot correct a direction, a more accurate
    factorisation than `schur` takes over, if an iteration then costs at most `budget` flops. When
    `patience` iterations fail to halve the complementarity, that factorisation takes over too if it
    costs little more; otherwise the method gives up. Where the factorisation is most of the work,
    up to `correctors` further corrections reuse it.

    Real PSD blocks from the order `hkm` on take the cheaper HKM direction, until refinement cannot
    correct it or a step goes less than `hkm_step` of the way. Other built-in cones take Nesterov
    and Todd's, and cones with a barrier Dahl and Andersen's. While one of those is off the central
    path, a step aims to keep up to `recentring` of the complementarity, which gains X a digit.

    With `warm`, it starts instead from the state's X and S, each moved into the cone by that many
    times its mean eigenvalue; if that is enough, and the blocks are all of symmetric cones.
    """

    def __init__(
        self,
        context: Context,
        *,
        size: float = 100.0,
        shrink: bool = False,
        shortest: float = 0.9,
        longest: float = 0.99,
        schur: Literal["auto", "sparse", "tiled", "dense", "orthogonal"] = "auto",
        refinements: int = 5,
        budget: float = 3e10,
        patience: int = 6,
        hkm: int = 12,
        hkm_step: float = 0.05,
        recentring: float = 0.3,
        correctors: int = 3,
        warm: float = 0.0,
    ) -> None:
        self._context, self._problem = context, context.problem
        require(0 < shortest <= longest < 1, "interior-point: need 0 < shortest ≤ longest < 1")
        require(0 <= recentring < 1, "interior-point: recentring must be in [0, 1)")
        require(1e-50 < size < 1e50, "interior-point: size must lie between 1e-50 and 1e50")
        require(refinements >= 0 < patience, "interior-point: need refinements ≥ 0, patience > 0")
        require(0 <= warm < 1e50, "interior-point: warm must lie between 0 and 1e50")
        self._warm = warm
        self._size, self._shrink, self._fractions = size, shrink, (shortest, longest)
        self._schur, self._refinements, self._budget = schur, refinements, budget
        self._patience, self._negligible = patience, _NEGLIGIBLE * context.settings.tol
        self._hkm, self._hkm_step, self._recentring = hkm, hkm_step, recentring
        require(correctors >= 0, "interior-point: correctors must not be negative")
        self._correctors = correctors
        context.use_blocks(["cone", "equality", "quadratic"])

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._problem)

    @cached_property
    def _system(self) -> System:
        return System(self._problem.A, self._layout, self._check_time)

    @cached_property
    def _direction_flops(self) -> float:
        return direction_flops(self._problem.A, self._layout.space)

    def start(self, state: State) -> None:
        self._ladder, self._progress = self._factorisations(), [1.0]
        self._unscaled = math.inf if self._ladder[0][0] == "orthogonal" else float(self._hkm)
        self._point = self._warm_start(state) or self._cold_start()
        if memo := self._context.ledger.memo:
            # The memo of another method is for a problem that was reduced in another way.
            with suppress(KeyError, TypeError, ValueError):
                self._resume(*(memo.pop(name) for name in self.memo()))

    def _cold_start(self) -> Point:
        problem = self._problem
        size_X = self._size * (problem.extent or 1.0)
        size_S = self._size * (norm(problem.C) or 1.0)
        X, S = size_X * self._layout.identity, size_S * self._layout.dual_identity
        return Point(X, np.zeros(problem.b.size), S, size_X * size_S, self._scaling(X, S))

    def _warm_start(self, state: State) -> Point | None:
        layout, e = self._layout, self._layout.identity
        standard = all(is_standard(group.cone) for group in layout.groups)
        if not (self._warm and standard) or layout.free.size or layout.squared.size:
            return None
        X, S = (v + self._warm * (v @ e) / layout.degree * e for v in (state.X, state.w["cone"]))
        y = state.w.get("equality", np.zeros(0)).copy()
        with suppress(np.linalg.LinAlgError):
            if 0 < X @ S < math.inf:
                return Point(X, y, S, float(X @ S) / layout.degree, self._scaling(X, S))
        return None

    def memo(self) -> dict[str, Array]:
        """The latest iterate. The best one so far may be the start, or lie on the boundary."""
        X, y, S, kappa, _ = self._point
        parts = X, y, S, kappa, self._progress, len(self._ladder), self._unscaled
        names = (f"{name}.{self._problem.fingerprint}" for name in _MEMO)
        return dict(zip(names, map(np.asarray, parts), strict=True))

    def _resume(self, *memo: Array) -> None:
        X, y, S, kappa, progress, rungs, unscaled = memo
        X, y, S = (
            new.reshape(np.shape(old)) for new, old in zip((X, y, S), self._point[:3], strict=True)
        )
        order = max(self._unscaled, float(unscaled))
        self._point = Point(X, y, S, float(kappa), Scaling(self._layout, X, S, order))
        self._unscaled = order
        self._progress, self._ladder = [*map(float, progress)] or [1.0], self._ladder[-int(rungs) :]

    def advance(self, state: State) -> None:
        with suppress(Expired):
            self._point = self._persistently(self._point)
        X, S, plus, minus = state.X, state.w["cone"], self._layout.plus, self._layout.minus
        X[:], S[:] = self._point.X, self._point.S
        X[plus], X[minus], S[minus] = np.maximum(X[plus], 0.0), np.maximum(-X[plus], 0.0), 0.0
        if (t := self._layout.squared).size:
            state.w["quadratic"][t], S[t] = S[t], 0.0
        if "equality" in state.w:
            state.w["equality"][:] = self._point.y
        state.refresh()

    def _factorisations(self) -> list[tuple[Factorisation, float]]:
        """The one to begin with, then the more accurate ones that can be afforded, with flops."""
        found = costs(self._problem.A, self._layout, force=self._schur.removeprefix("auto"))
        first = min(found, key=found.__getitem__) if self._schur == "auto" else self._schur
        require_memory(found[first].memory, "the interior-point method")
        later = list(found.items())[list(found).index(first) + 1 :]
        fitting = [(how, c.flops) for how, c in later if c.flops <= self._budget and c.fits(1 / 4)]
        return [(first, found[first].flops), *fitting]

    def _persistently(self, point: Point) -> Point:
        """Before giving up, try the next factorisation: small errors can shorten every step."""
        try:
            self._require_progress()
            return self._next(point)
        except np.linalg.LinAlgError:
            if not self._ladder[1:] or self._ladder[1][1] > _SECOND_CHANCE * self._ladder[0][1]:
                raise
        self._climb()
        self._progress = self._progress[-1:]
        return self._persistently(point if point.scaling.symmetric else self._symmetrised(point))

    def _climb(self) -> None:
        del self._ladder[0]
        self._context.note(f"interior-point: on to the {self._ladder[0][0]} factorisation")

    def _next(self, point: Point) -> Point:
        direction, dX, error = self._direction(point)
        while self._ladder[1:] and self._justifies(error, self._ladder[1][1]):
            if self._ladder[1][0] == "orthogonal" and not point.scaling.symmetric:
                break
            self._climb()
            direction, dX, error = self._direction(point)
        reaches, (shortest, longest) = self._reaches(point, direction), self._fractions
        inexact = self._justifies(error, self._ladder[0][1])
        if not point.scaling.symmetric and (inexact or reaches.min() < self._hkm_step):
            return self._next(self._symmetrised(point))
        lengths = np.minimum((shortest + (longest - shortest) * min(*reaches, 1.0)) * reaches, 1.0)
        for factor in _BACKTRACKING:
            with suppress(np.linalg.LinAlgError):
                moved = self._move(point, direction, dX, factor * lengths)
                gain = factor * min(*lengths, longest) * (direction.share - direction.tau)
                if self._layout.squared.size:  # then ⟨dX, dS⟩ is not zero, and slows the fall
                    growth = (1 + factor * lengths[0] * direction.tau) ** 2
                    gain = 1 - growth * moved.complementarity / point.complementarity
                self._progress.append(self._progress[-1] * (1 - gain))
                return moved
        if not point.scaling.symmetric:
            return self._next(self._symmetrised(point))
        raise np.linalg.LinAlgError("no interior-point step stays inside the cone")

    def _justifies(self, error: float, flops: float) -> bool:
        """Whether an error is worth a more accurate iteration of this cost."""
        return error > min(self._negligible * flops / _FREE_FLOPS, self._context.settings.tol / 10)

    def _symmetrised(self, point: Point) -> Point:
        """The same point, with Nesterov and Todd's scaling from now on."""
        self._context.note("interior-point: on to the Nesterov-Todd direction")
        self._unscaled = math.inf
        return point._replace(scaling=self._scaling(point.X, point.S))

    def _scaling(self, X: Array, S: Array) -> Scaling:
        return Scaling(self._layout, X, S, self._unscaled)

    def _direction(self, point: Point) -> tuple[Direction, Array, float]:
        """The corrected direction, its dX, and the error that refinement could not remove."""
        how, flops = self._ladder[0]
        self._context.ledger.work += flops
        solve = self._system.factorise(point.scaling, how)
        newton = Newton(self._problem, self._layout, point, solve, shrink=self._shrink)
        predictor = newton.predictor()
        lengths = np.minimum(self._reaches(point, predictor), 1.0)
        # The exponent follows Toh, Todd and Tütüncü (1999): centre more after a short step.
        centring = newton.contraction(predictor, *lengths) ** max(2, 3 * lengths.min() ** 2)
        centring = max(centring, min(point.scaling.deviation, self._recentring))
        self._check_time()
        direction = self._corrected(point, newton, newton.corrector(predictor, centring), centring)
        return direction, *newton.refine(direction, self._refinements, self._negligible)

    def _corrected(
        self, point: Point, newton: Newton, direction: Direction, centring: float
    ) -> Direction:
        """Mehrotra's correction again, with the latest quadratic term, while the step grows."""
        affordable = int(_CORRECTOR_SHARE * self._ladder[0][1] / self._direction_flops)
        if not (rounds := min(self._correctors, affordable)):
            return direction
        reaches = np.minimum(self._reaches(point, direction), _FULL_REACH)
        for _ in range(rounds):
            if reaches.min() == _FULL_REACH:
                break
            other = newton.corrector(direction, centring)
            further = np.minimum(self._reaches(point, other), _FULL_REACH)
            if further.prod() < _LEAST_GAIN * reaches.prod():
                break
            direction, reaches = other, further
        return direction

    def _reaches(self, point: Point, direction: Direction) -> Array:
        """A quadratic term ties S to X, so that both must take the same length of step."""
        reaches = _boundaries(point, direction)
        return np.full(2, reaches.min()) if self._layout.squared.size else reaches

    def _move(self, point: Point, direction: Direction, dX: Array, lengths: Array) -> Point:
        """The next point, with each side divided by the τ at its own length of step."""
        primal, dual = lengths / (1 + lengths * direction.tau)
        X, y, S = point.X + primal * dX, point.y + dual * direction.y, point.S + dual * direction.S
        kappa = point.kappa + min(primal, dual) * (direction.kappa - direction.tau * point.kappa)
        if not math.isfinite(X @ X + y @ y + S @ S):
            raise np.linalg.LinAlgError("the iterate overflows")
        return Point(X, y, S, kappa, self._scaling(X, S))

    def _require_progress(self) -> None:
        *earlier, latest = self._progress
        if latest < _EXHAUSTED:
            raise np.linalg.LinAlgError("the interior-point method has used up the precision")
        if len(earlier) >= self._patience and latest > earlier[-self._patience] / 2:
            raise np.linalg.LinAlgError("the interior-point steps have become too short")

    def _check_time(self) -> None:
        heed_limits(self._context)


def _boundaries(point: Point, direction: Direction) -> Array:
    """The lengths of step at which X, and S, meet the boundary, or else τ or κ does."""
    if not math.isfinite(direction.x @ direction.x + direction.s @ direction.s):
        raise np.linalg.LinAlgError("the interior-point direction is not finite")
    scaling = point.scaling
    lowest = np.minimum([scaling.lowest(direction.x), scaling.lowest_dual(direction.s)], 0.0)
    rates = -np.minimum(lowest + direction.tau, direction.kappa / point.kappa)
    return 1 / np.maximum(rates, np.finfo(float).eps)
