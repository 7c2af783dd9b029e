"""Monotone inclusions in two blocks, which need not come from an optimisation problem."""

from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.model.blocks import Block
from conesplit.model.general import GeneralForm, Prox, ProxBlock
from conesplit.support.errors import InputError, require

Coupling: TypeAlias = Callable[[Array, Array], Array]


@attrs.define
class _OperatorBlock:
    """An operator on a part of X, by its resolvent. Its variable is minus a value of it."""

    resolvent: ProxBlock
    part: slice
    size: int
    total: int

    @property
    def epsilon(self) -> float:
        return self.resolvent.epsilon

    def adjoint(self, w: Array) -> Array:
        image = np.zeros(self.total)
        image[self.part] = w
        return image

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        self.resolvent.minimise(w, T[self.part], sigma)


def _three_bounds(value: Any) -> tuple[float, ...]:
    try:
        return tuple(np.broadcast_to(np.asarray(value, dtype=float), 3).tolist())
    except (TypeError, ValueError):
        raise InputError("lipschitz must be one number or three") from None


@attrs.frozen(eq=False)
class InclusionProblem(GeneralForm):
    """Find x and y, of lengths `sizes`, with 0 ∈ F₁(x, y) + C(x) and 0 ∈ F₂(x, y) + D(y).

    `coupling` is (F₁, F₂), a monotone map that is defined everywhere. `resolvents` are those of the
    maximal monotone C and D, as (v, t) ↦ (I + t C)⁻¹ v; an inexact one returns (point, ε).
    `lipschitz` bounds the slopes of F₁ in x, of F₁ in y and of F₂ in y, as one number or three.
    The blocks are named "C" and "D", and X is x followed by y.
    """

    sizes: tuple[int, int]
    coupling: tuple[Coupling, Coupling]
    lipschitz: tuple[float, ...] = attrs.field(converter=_three_bounds)
    resolvents: tuple[Prox, Prox]

    def __attrs_post_init__(self) -> None:
        for name in "sizes", "coupling", "resolvents":
            pair = getattr(self, name)
            require(isinstance(pair, tuple | list) and len(pair) == 2, f"{name} must be a pair")
        whole = all(isinstance(size, int | np.integer) and size > 0 for size in self.sizes)
        require(whole, "the sizes must be positive whole numbers")
        functions = all(map(callable, (*self.coupling, *self.resolvents)))
        require(functions, "the coupling and the resolvents must be functions")
        bounds = np.array(self.lipschitz)
        valid = np.isfinite(bounds).all() and bounds.min() >= 0 and bounds.any()
        require(valid, "the Lipschitz constants must be finite, at least 0, and not all 0")
        for name, F, size in zip(("F₁", "F₂"), self.coupling, self.sizes, strict=True):
            value = F(*map(np.zeros, self.sizes))
            require(np.shape(value) == (size,), f"{name} must have {size} entries")

    @property
    def parts(self) -> dict[str, slice]:
        """Where each block's point lies in X."""
        return {"C": slice(self.sizes[0]), "D": slice(self.sizes[0], None)}

    @property
    def blocks(self) -> dict[str, Block]:
        each = zip(self.parts.items(), self.resolvents, self.sizes, strict=True)
        return {
            name: _OperatorBlock(ProxBlock(resolvent, size), part, size, sum(self.sizes))
            for (name, part), resolvent, size in each
        }

    @property
    def c(self) -> Array:
        return self.gradient(np.zeros(sum(self.sizes)))

    def gradient(self, x: Array) -> Array:
        """F, which takes the place of a gradient."""
        halves = np.split(x, [self.sizes[0]])
        return np.concatenate([F(*halves) for F in self.coupling], dtype=float)
