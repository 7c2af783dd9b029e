"""Nesterov-Todd scalings of the symmetric cones, each for a stack of equal blocks.

For x and s inside the cone, the scaling R satisfies R⁻¹x = R*s = λ. With the cone's Jordan product
∘ and its identity e, the central path is λ∘λ = μe. H = R R* maps s to x.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from conesplit import PSD, Cone
from conesplit.plugin import Array

# From this order on, Lanczos and sparse products are cheaper than their dense twins.
LARGE_ORDER = 150
_SPARSE_SHARE = 0.02
# A block of at most this dimension enters the Schur complement batched with its like.
_SMALL_DIMENSION = 21
_PANEL = 128
_LANCZOS_TOLERANCE = 1e-3


class Terms(NamedTuple):
    """Σ weights[k] v v*, where v is `vectors[k]` at `coordinates[k]` and zero elsewhere."""

    coordinates: Array
    vectors: Array
    weights: Array


class ConeScaling(ABC):
    """The scaling at one pair (x, s). Making one raises `LinAlgError` unless both are interior.

    In general H = R K R*, where K is `pair` and takes `dual` to `primal`. For Nesterov and Todd's
    scaling K is the identity, and both are λ. `scale` also takes a stack of points for each block.
    """

    primal: Array
    """R⁻¹x."""
    dual: Array
    """R*s."""
    inverse: Array
    """The inverse of `dual`."""
    deviation = 0.0
    """How far a block is from the central path, where the corrector does not see to that."""

    @abstractmethod
    def __init__(self, cone: Any, x: Array, s: Array) -> None: ...

    @staticmethod
    def identity(cone: Any) -> Array:
        """e, for one block."""
        return np.eye(1, cone.dimension)[0]

    @classmethod
    def dual_identity(cls, cone: Any) -> Array:
        """The s that puts x = e on the central path, at μ = 1."""
        return cls.identity(cone)

    @abstractmethod
    def scale(self, v: Array) -> Array:
        """R* v."""

    def unscale(self, v: Array) -> Array:
        """R v."""
        return self.scale(v)

    def pair(self, v: Array) -> Array:
        """K v."""
        return v

    def weigh(self, v: Array) -> Array:
        """H v."""
        return self.unscale(self.pair(self.scale(v)))

    @abstractmethod
    def quotient(self, u: Array, v: Array) -> Array:
        """The second-order term of a primal and a dual change: the z with λ∘z = u∘v."""

    @abstractmethod
    def lowest(self, v: Array) -> float:
        """The largest t for which v − t `primal` is in the cone."""

    def lowest_dual(self, v: Array) -> float:
        """The largest t for which v − t `dual` is in the dual cone."""
        return self.lowest(v)

    @abstractmethod
    def terms(self, where: Array) -> list[Terms]:
        """H as a sum of rank-one terms, when the blocks have the coordinates `where`."""


class Orthant(ConeScaling):
    """Nonnegative numbers, one a block: R = √(x/s)."""

    def __init__(self, cone: Cone, x: Array, s: Array) -> None:
        _require_positive(x, s)
        self._R = np.sqrt(x / s)
        self.primal = self.dual = np.sqrt(x * s)
        self.inverse = 1 / self.dual

    def scale(self, v: Array) -> Array:
        return self._R * v

    def quotient(self, u: Array, v: Array) -> Array:
        return u * v * self.inverse

    def lowest(self, v: Array) -> float:
        return float((v * self.inverse).min())

    def terms(self, where: Array) -> list[Terms]:
        return [Terms(where, self._R, np.ones(len(where)))]


class Lorentz(ConeScaling):
    """Second-order cones: R is a multiple of the hyperbolic rotation that takes e to w."""

    def __init__(self, cone: Cone, x: Array, s: Array) -> None:
        size_x, size_s = _hyperbolic_norm(x), _hyperbolic_norm(s)
        x_unit, s_unit = x / size_x, s / size_s
        self._w = (x_unit + _reflect(s_unit)) / np.sqrt(2 + 2 * _dot(x_unit, s_unit))
        self._factor, self._determinant = np.sqrt(size_x / size_s), size_x * size_s
        self.primal = self.dual = self.scale(s)
        self.inverse = _reflect(self.dual) / self._determinant

    def scale(self, v: Array) -> Array:
        return self._factor * _rotate(self._w, v)

    def quotient(self, u: Array, v: Array) -> Array:
        product = u[:, :1] * v + v[:, :1] * u
        product[:, :1] = _dot(u, v)
        head = _dot(self.inverse, product)
        z = (product - head * self.dual) / self.dual[:, :1]
        z[:, :1] = head
        return z

    def lowest(self, v: Array) -> float:
        size = np.sqrt(self._determinant)
        z = _rotate(self.inverse * size, v) / size
        return float((z[:, :1] - _radius(z)).min())

    def terms(self, where: Array) -> list[Terms]:
        """A multiple of the identity, corrected along the two eigenvectors (1, ±w₁/‖w₁‖)/√2."""
        radius = _radius(self._w)
        ray = self._w / np.where(radius > 0, radius, 1.0)
        ray[:, 0] = 1.0
        stretch, squared = (self._w[:, 0] + radius[:, 0]) ** 2, self._factor[:, 0] ** 2
        return [
            Terms(where.reshape(-1, 1), np.ones(where.size), np.repeat(squared, where.shape[1])),
            Terms(where, ray, squared * (stretch - 1) / 2),
            Terms(where, _reflect(ray), squared * (1 / stretch - 1) / 2),
        ]


class MatrixScaling(ConeScaling):
    """A scaling of PSD blocks, which can enter the Schur complement one by one."""

    sides: Sequence[tuple[Array, Array]]
    """For each block, the X and Z with H V = sym(X V Z)."""

    @staticmethod
    def identity(cone: PSD) -> Array:
        return cone.pack(np.eye(cone.size))


class Semidefinite(MatrixScaling):
    """Real or complex PSD blocks: R V = G V G*, where G⁻¹ X G⁻* = G* S G is diagonal."""

    def __init__(self, cone: PSD, x: Array, s: Array) -> None:
        self._cone = cone
        L = np.linalg.cholesky(cone.unpack(x))
        # Near the central path these eigenvalues are all alike, so squaring them loses nothing.
        squares, V = np.linalg.eigh(self._congruence(L, s), "U")
        _require_positive(squares)
        self._values = np.sqrt(squares)
        self._G = L @ (V / np.sqrt(self._values)[:, None, :])
        self._W = self._G @ _adjoint(self._G)
        self.sides = [(W, W) for W in self._W] if is_large(cone) else []
        self.primal = self.dual = np.zeros(x.shape)
        self.inverse, diagonal = np.zeros(x.shape), _diagonal(cone.size)
        self.primal[:, diagonal], self.inverse[:, diagonal] = self._values, 1 / self._values

    def scale(self, v: Array) -> Array:
        return self._cone.pack(self._congruence(self._G, v))

    def unscale(self, v: Array) -> Array:
        return self._cone.pack(self._congruence(_adjoint(self._G), v))

    def weigh(self, v: Array) -> Array:
        return self._cone.pack(self._congruence(self._W, v))

    def quotient(self, u: Array, v: Array) -> Array:
        product, values = self._cone.unpack(u) @ self._cone.unpack(v), self._values
        return self._cone.pack(
            (product + _adjoint(product)) / (values[..., None] + values[:, None])
        )

    def lowest(self, v: Array) -> float:
        V, weights = self._cone.unpack(v), self._values**-0.5
        V *= weights[..., None]
        V *= weights[:, None]
        if self._cone.size >= LARGE_ORDER:
            with suppress(ArpackError):
                return min(map(_lanczos_lowest, V))
        return float(np.linalg.eigvalsh(V).min())

    def terms(self, where: Array) -> list[Terms]:
        """The columns of R, which are many: for small blocks only."""
        dimension = self._cone.dimension
        columns = self.unscale(np.eye(dimension)[:, None])
        return [Terms(np.tile(where, (dimension, 1)), columns, np.ones(where.size))]

    def _congruence(self, G: Array, v: Array) -> Array:
        """The upper triangle of G* V G. A dual matrix is as sparse as the data, which helps."""
        V = self._cone.unpack(v)
        if V.ndim == 3 and V.shape[1] >= LARGE_ORDER and (v != 0).mean() < _SPARSE_SHARE:
            halves = [sparse.csr_array(block) @ g for block, g in zip(V, G, strict=True)]
            return _upper_product(_adjoint(G), np.stack(halves))
        return _upper_product(_adjoint(G), V @ G)


def is_large(cone: PSD) -> bool:
    """Whether a block has a dense share of the Schur complement, worked out by itself."""
    return cone.dimension > _SMALL_DIMENSION


@lru_cache(maxsize=64)
def _diagonal(n: int) -> Array:
    return PSD(n).index(*np.diag_indices(n))


def _upper_product(A: Array, B: Array) -> Array:
    """A B on and above the diagonal, in little more than half the flops."""
    if (n := A.shape[-1]) < LARGE_ORDER:
        return A @ B
    product = np.zeros_like(B, order="C")
    for k in range(0, n, _PANEL):
        product[..., k : k + _PANEL, k:] = A[..., k : k + _PANEL, :] @ B[..., k:]
    return product


def _lanczos_lowest(V: Array) -> float:
    """The least eigenvalue to a few digits, or to a few decimal places if it is near zero."""
    start = np.random.default_rng(0).standard_normal(len(V))
    V = V - np.eye(len(V))
    (value,), _ = eigsh(
        V, 1, which="SA", v0=start, tol=_LANCZOS_TOLERANCE, maxiter=math.isqrt(len(V))
    )
    return float(value * (1 + _LANCZOS_TOLERANCE) + 1)


def _require_positive(*values: Array) -> None:
    if not all((part > 0).all() for part in values):
        raise np.linalg.LinAlgError("the iterate has reached the boundary of the cone")


def _adjoint(M: Array) -> Array:
    return (M.conj() if np.iscomplexobj(M) else M).swapaxes(-1, -2)


def _dot(u: Array, v: Array) -> Array:
    return np.einsum("...j,...j->...", u, v)[..., None]


def _radius(v: Array) -> Array:
    return np.sqrt(_dot(v[:, 1:], v[:, 1:]))


def _reflect(v: Array) -> Array:
    return np.concatenate([v[:, :1], -v[:, 1:]], axis=1)


def _hyperbolic_norm(v: Array) -> Array:
    head, radius = v[:, :1], _radius(v)
    _require_positive(head - radius)
    return np.sqrt((head - radius) * (head + radius))


def _rotate(w: Array, v: Array) -> Array:
    """The symmetric hyperbolic rotation that takes e to w, applied to v."""
    head = _dot(w, v)
    rotated = v + w * ((head + v[..., :1]) / (1 + w[:, :1]))
    rotated[..., :1] = head
    return rotated
