"""The polynomial that a tensor's best rank-1 approximation maximises, in Gram form.

A form has a vector v of monomials, scaled so that ‖v‖ = 1 at unit factors, and a matrix F with
f = vᵀFv. An answer is one vector: the weight, then the unit factors end to end.
"""

import math
from functools import reduce
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from conesplit import PSD
from conesplit.plugin import Array
from conesplit_problems.checks import require_order

# Polishing stops after this many steps, or at a relative gain below this.
_POLISH_STEPS = 60
_POLISH_GAIN = 1e-12


class Form(Protocol):
    """`products` numbers each monomial vᵢvⱼ, with 0 for v₀²; vᵢ has the coefficient `scale`[i]."""

    F: Array
    scale: Array
    products: Array

    def monomials(self, answer: Array) -> Array:
        """v at the factors of an answer."""

    def nearest(self, v: Array, sign: int) -> Array:
        """The answer found by climbing `sign`·f from the factors whose monomials are nearest v."""

    def factors(self, answer: Array) -> list[Array]:
        """One unit vector for each mode."""


class SymmetricForm:
    """f(x) = ⟨T, x ⊗ … ⊗ x⟩. An odd order p takes t·f(x), scaled to have the same maximum."""

    def __init__(self, T: Array) -> None:
        self.T, p, k = T, T.ndim, len(T)
        self.odd, degree = p % 2, (p + 1) // 2
        self.shape = (k + self.odd,) * degree
        require_order(math.comb(self.shape[0] + degree - 1, degree))
        self.basis = np.array(list(combinations_with_replacement(range(self.shape[0]), degree)))
        every = np.sort(np.indices(self.shape).reshape(degree, -1), axis=0)
        self.monomial = _numbered(every, self.shape[0])
        self.scale = np.sqrt(np.bincount(self.monomial))
        n = len(self.basis)
        i, j = np.divmod(np.arange(n * n), n)
        indices = np.sort(np.hstack([self.basis[i], self.basis[j]]), axis=1).T
        self.products = _numbered(indices, self.shape[0]).reshape(n, n)
        self.F = self._entries(indices).reshape(n, n) * np.outer(self.scale, self.scale)

    def _entries(self, indices: Array) -> Array:
        """The entries of the symmetric tensor of even order, at sorted indices."""
        if not self.odd:
            return self.T[tuple(indices)]
        # t is the last variable. Only monomials that hold it once occur, each in p + 1 places.
        p, linear = self.T.ndim, indices[-1] == len(self.T)
        factor = math.sqrt((p + 1) ** (p + 1) / p**p) / (p + 1)
        return factor * linear * np.pad(self.T, (0, 1))[tuple(indices[:-1])]

    def monomials(self, answer: Array) -> Array:
        x, p = answer[1:], self.T.ndim
        x = np.append(x * math.sqrt(p), 1.0) / math.sqrt(p + 1) if self.odd else x
        return self.scale * x[self.basis].prod(axis=1)

    def nearest(self, v: Array, sign: int) -> Array:
        x = _leading((v / self.scale)[self.monomial].reshape(self.shape)[: len(self.T)], 0)
        x = -x if self.odd and x @ self._gradient(x) < 0 else x
        x = self._climb(x, sign)
        x = x if self.odd else _oriented(x)
        return np.append(x @ self._gradient(x), x)

    def _gradient(self, x: Array) -> Array:
        return reduce(np.matmul, [x] * (self.T.ndim - 1), self.T)

    def _climb(self, x: Array, sign: int) -> Array:
        """The shifted power method, with a shift that grows whenever a step fails to gain."""
        size, gradient = np.linalg.norm(self.T), sign * self._gradient(x)
        shift = size / 4
        for _ in range(_POLISH_STEPS):
            trial = _unit(gradient + shift * x, x)
            ahead = sign * self._gradient(trial)
            if abs(gain := trial @ ahead - x @ gradient) <= _POLISH_GAIN * size:
                break
            x, gradient, shift = (trial, ahead, shift / 2) if gain > 0 else (x, gradient, 4 * shift)
        return x

    def factors(self, answer: Array) -> list[Array]:
        return [answer[1:]] * self.T.ndim


class MultilinearForm:
    """f = ‖T contracted with a factor in every mode but the largest‖², the squared weight."""

    def __init__(self, T: Array) -> None:
        self.T, self.dropped = T, int(np.argmax(T.shape))
        self.kept = [mode for mode in range(T.ndim) if mode != self.dropped]
        self.shape = tuple(T.shape[mode] for mode in self.kept)
        require_order(n := math.prod(self.shape))
        slices = np.moveaxis(T, self.dropped, -1).reshape(n, -1)
        self.F, self.scale = slices @ slices.T, np.ones(n)
        self.products: Array = np.zeros((1, 1), np.intp)
        for size in self.shape:
            cone, index = PSD(size), np.arange(size)
            pair = cone.index(index[:, None], index)
            merged = cone.dimension * self.products[:, None, :, None] + pair[:, None]
            self.products = merged.reshape(len(merged) * size, -1)

    def monomials(self, answer: Array) -> Array:
        factors = self.factors(answer)
        return reduce(np.kron, [factors[mode] for mode in self.kept])

    def nearest(self, v: Array, sign: int) -> Array:
        """Alternating least squares, each sweep ending on the mode that the form leaves out."""
        factors = [_leading(v.reshape(self.shape), axis) for axis in range(len(self.shape))]
        factors.insert(self.dropped, _unit(np.ones(max(self.T.shape)), v))
        weight = self._update(factors, self.dropped)
        for _ in range(_POLISH_STEPS):
            last = weight
            for mode in [*self.kept, self.dropped]:
                weight = self._update(factors, mode)
            if weight - last <= _POLISH_GAIN * weight:
                break
        return np.concatenate([[weight], *factors])

    def _update(self, factors: list[Array], mode: int) -> float:
        """Make one factor the best for the others, and return the weight."""
        others = factors[:mode] + factors[mode + 1 :]
        gradient = reduce(np.matmul, reversed(others), np.moveaxis(self.T, mode, 0))
        factors[mode] = _unit(gradient, factors[mode])
        return float(gradient @ factors[mode])

    def factors(self, answer: Array) -> list[Array]:
        return np.split(answer[1:], np.cumsum(self.T.shape[:-1]))


def _numbered(indices: Array, size: int) -> Array:
    """For each column, its rank among the distinct ones."""
    codes = np.ravel_multi_index(tuple(indices), (size,) * len(indices))
    return np.unique(codes, return_inverse=True)[1]


def _leading(T: Array, axis: int) -> Array:
    """The leading singular vector along one mode."""
    unfolding = np.moveaxis(T, axis, 0).reshape(T.shape[axis], -1)
    return _oriented(np.linalg.svd(unfolding, full_matrices=False)[0][:, 0])


def _oriented(x: Array) -> Array:
    return x * np.sign(x[np.abs(x).argmax()])


def _unit(x: Array, otherwise: Array) -> Array:
    size = np.linalg.norm(x)
    return x / size if size > 1e-150 else otherwise
