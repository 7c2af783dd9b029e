"""The two general forms that the methods really solve, for stating with blocks of one's own."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.engine.protocols import Block
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.problem import Problem
from conesplit.support.errors import require

Prox: TypeAlias = Callable[[Array, float], Array | tuple[Array, float]]


def _floats(value: Any) -> Array:
    return np.array(value, dtype=float)


@attrs.frozen(eq=False)
class BlockProblem:
    """minimise Σ θᵢ(wᵢ) subject to Σ Bᵢ* wᵢ = c. A spec's steps refer to the blocks by name."""

    blocks: Mapping[str, Block]
    c: Array = attrs.field(converter=_floats)

    def __attrs_post_init__(self) -> None:
        require(self.c.ndim == 1 and np.isfinite(self.c).all(), "c must be a finite vector")
        for name, block in self.blocks.items():
            shape = block.adjoint(np.zeros(block.size)).shape
            require(shape == self.c.shape, f"block {name!r} maps to {shape}, not {self.c.shape}")

    def gradient(self, x: Array) -> Array:
        return self.c


@attrs.define
class ProxBlock:
    """The block θ(w) = h*(−w), B = I, of a function h with prox(v, t) = argmin t·h + ½‖· − v‖².

    An inexact prox returns (p, ε), where (v − p)/t is an ε-subgradient of h at p.
    """

    prox: Prox
    size: int
    epsilon: float = attrs.field(default=0.0, init=False)

    def adjoint(self, w: Array) -> Array:
        return w

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        v = T - sigma * w
        found = self.prox(v.copy(), sigma)
        point, self.epsilon = found if isinstance(found, tuple) else (found, 0.0)
        require(np.shape(point) == v.shape, f"a prox must return {v.size} entries")
        T[:] = point
        w[:] = (T - v) / sigma


@attrs.frozen(eq=False)
class CompositeProblem:
    """minimise f(x) + h₁(x) + … + hₘ(x) over vectors of length `size`.

    f is given by its gradient and that gradient's Lipschitz constant, and each hᵢ by its prox.
    The blocks are named "h1", "h2" and so on. `objective`, if given, is only reported.
    """

    size: int
    gradient: Callable[[Array], Array]
    lipschitz: float
    proxes: tuple[Prox, ...] = attrs.field(converter=tuple)
    objective: Callable[[Array], float] | None = None

    def __attrs_post_init__(self) -> None:
        require(self.proxes, "a composite problem needs at least one prox")
        require(0 <= self.lipschitz < math.inf, "the Lipschitz constant must be finite and ≥ 0")
        require(self.c.shape == (self.size,), f"the gradient must have {self.size} entries")

    @property
    def blocks(self) -> dict[str, Block]:
        return {f"h{k}": ProxBlock(prox, self.size) for k, prox in enumerate(self.proxes, 1)}

    @property
    def c(self) -> Array:
        return _floats(self.gradient(np.zeros(self.size)))


Form: TypeAlias = Problem | BlockProblem | CompositeProblem


def general_residuals(form: BlockProblem | CompositeProblem, point: Iterate) -> Residuals:
    """The constraint's residual, and how far each block would move X from where it is."""
    X, c = point.X, form.gradient(point.X)
    total, moves = -c, []
    for name, block in form.blocks.items():
        w, T = point.variables[name].copy(), X.copy()
        total = total + block.adjoint(w)
        block.minimise(w, T, 1.0)
        moves.append(norm(T - X))
    terms = {"primal": math.hypot(*moves) / (1 + norm(X)), "dual": norm(total) / (1 + norm(c))}
    objective = form.objective if isinstance(form, CompositeProblem) else None
    return Residuals(terms, float(objective(X)) if objective else math.nan, math.nan, 0.0)
