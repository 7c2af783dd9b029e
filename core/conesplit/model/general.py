"""The two general forms that the methods really solve, for stating with blocks of one's own."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.algebra.digests import action, digest
from conesplit.model.blocks import Block
from conesplit.model.form import Form
from conesplit.model.iterate import Iterate, Unpacked
from conesplit.support.errors import require, unknown

Prox: TypeAlias = Callable[[Array, float], Array | tuple[Array, float]]


def _floats(value: Any) -> Array:
    return np.array(value, dtype=float)


class GeneralForm(Form):
    """A form that brings its own blocks, and asks that Σ Bᵢ* wᵢ be `gradient(X)`."""

    @property
    @abstractmethod
    def blocks(self) -> Mapping[str, Block]:
        """The blocks, by the names that a spec's steps use."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """What Σ Bᵢ* wᵢ must equal if x is the solution."""

    def value(self, x: Array) -> float:
        """The objective to report, or NaN if there is none."""
        return math.nan

    @property
    def constraints(self) -> Sequence[str]:
        return list(self.blocks)

    def block(self, name: str, registered: Callable[[str], Block | None]) -> Block:
        if (block := self.blocks.get(name)) is None:
            raise unknown("block", name, self.blocks)
        return block

    def enforced(self, name: str, block: Block) -> Sequence[str]:
        return (name,)

    def variable(self, name: str, block: Block, point: Iterate) -> Array:
        return point.variables.get(name, np.zeros(block.size))

    def point(
        self,
        blocks: Mapping[str, Block],
        w: Mapping[str, Array],
        X: Array,
        estimates: Mapping[str, Array],
    ) -> Iterate:
        return Iterate(X.copy(), variables={name: part.copy() for name, part in w.items()})

    def unpack(self, point: Iterate) -> Unpacked:
        return Unpacked((point.X,), (), (), np.zeros(0), point.variables)

    def pack(self, arrays: Unpacked) -> Iterate:
        sizes = {name: w.size for name, w in arrays.variables.items()}
        require(
            arrays.X[0].shape == self.c.shape
            and sizes == {name: block.size for name, block in self.blocks.items()},
            "the start is for a problem of another shape",
        )
        return Iterate(arrays.X[0], variables=arrays.variables)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the action of the gradient and of each block."""
        parts = [self.c, *_repeatable(self.gradient, self.c.size)]
        for block in self.blocks.values():
            parts.append(action(block.adjoint, block.size))
            parts += _repeatable(functools.partial(_moved, block), self.c.size)
        return digest(" ".join(self.blocks), parts)

    def has_fingerprint(self, stored: str) -> bool:
        """Release 0.1 stored none for these forms."""
        return not stored or stored == self.fingerprint


def _moved(block: Block, T: Array) -> Array:
    block.minimise(np.zeros(block.size), T, 1.0)
    return T


def _repeatable(function: Callable[[Array], Array], size: int) -> list[Array]:
    """A function's action, unless it is random or has a memory, or cannot take such arguments."""
    with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
        first, second = action(function, size), action(function, size)
        return [first] if np.array_equal(first, second) else []
    return []


@attrs.frozen(eq=False)
class BlockProblem(GeneralForm):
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
        """B* w, which is w itself."""
        return w

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        """With v = T − σw, set T to prox(v, σ) and w to (T − v)/σ, in place."""
        v = T - sigma * w
        found = self.prox(v.copy(), sigma)
        point, self.epsilon = found if isinstance(found, tuple) else (found, 0.0)
        require(np.shape(point) == v.shape, f"a prox must return {v.size} entries")
        T[:] = point
        w[:] = (T - v) / sigma


@attrs.frozen(eq=False)
class CompositeProblem(GeneralForm):
    """minimise f(x) + h₁(x) + … + hₘ(x) over vectors of length `size`.

    f is given by its gradient and that gradient's Lipschitz constant, and each hᵢ by its prox.
    The blocks are named "h1", "h2" and so on. `objective`, if given, is only reported.
    """

    size: int
    gradient: Callable[[Array], Array]  # type: ignore[assignment]  # a field for a method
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

    def value(self, x: Array) -> float:
        return float(self.objective(x)) if self.objective else math.nan
