"""The best rank-1 approximation of a tensor, with the relaxation of Nie and Wang."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem, Space
from conesplit.plugin import Array, Instance, Sparse, Structure, read_bytes, require
from conesplit_problems.checks import finite_array
from conesplit_problems.matrices import parse_npy
from conesplit_problems.rounding import gaussians
from conesplit_problems.tensor_forms import Form, MultilinearForm, SymmetricForm

# How many draws from each moment matrix are polished.
_STARTS = 4
_HIGHEST_ORDER = 20


class Rank1Tensor(Instance):
    """The λ·u₁ ⊗ … ⊗ u_p nearest to a tensor, which is that with the largest |λ| = |⟨T, ⊗uᵢ⟩|.

    The problem is the sum-of-squares side of the relaxation: minimise γ subject to γg − f = vᵀXv,
    X ⪰ 0, where f is the tensor's form in the monomials v and g = vᵀv. The moment matrix is S.

    `symmetric` is found from the data unless it is given; true takes the symmetric part. A
    symmetric tensor of even order has a second block for γg + f, unless `sign` asks for the largest
    λ (1) or the smallest (−1) alone. An answer is λ and then the factors; `factors` splits it.
    """

    def __init__(
        self, tensor: Any, *, symmetric: bool | None = None, sign: int | None = None
    ) -> None:
        T = finite_array(tensor, "the tensor")
        require(
            2 <= T.ndim <= _HIGHEST_ORDER, f"expected 2 to {_HIGHEST_ORDER} modes, not {T.ndim}"
        )
        require(sign in (None, 1, -1), f"sign must be 1 or -1, not {sign!r}")
        self.symmetric = _is_symmetric(T) if symmetric is None else symmetric
        self.tensor = _symmetric_part(T) if self.symmetric else T
        self._form: Form = (SymmetricForm if self.symmetric else MultilinearForm)(self.tensor)
        even = self.symmetric and T.ndim % 2 == 0
        require(even or sign != -1, "only a symmetric tensor of even order needs a negative weight")
        self._signs = (1, -1) if even and sign is None else (int(sign or 1),)
        self._cone = PSD(len(self._form.F))

    @cached_property
    def _coefficients(self) -> Sparse:
        """B, with orthonormal rows, that takes a packed X to the coefficients of vᵀXv."""
        cone, form = self._cone, self._form
        monomial = form.products[np.triu_indices(cone.size)]
        values = cone.pack(np.outer(form.scale, form.scale))
        values /= np.sqrt(np.bincount(monomial, values**2))[monomial]
        return sparse.csr_array((values, (monomial, np.arange(cone.dimension))))

    def relax(self) -> Problem:
        """v₀² gives γ = X₀₀ + f₀, and the other monomials (B_α − g_α B₀)X = g_α f₀ − f_α."""
        B, cone, blocks = self._coefficients, self._cone, len(self._signs)
        space = Space([cone] * blocks)
        f = np.kron(self._signs, B @ cone.pack(self._form.F))
        g = np.tile(B @ cone.pack(np.eye(cone.size)), blocks)[1:]
        corner = sparse.csr_array(([1.0], ([0], [0])), shape=(1, space.dimension))
        rows = sparse.block_diag([B] * blocks, format="csr")[1:]
        return Problem(
            space,
            corner.toarray()[0],
            rows - sparse.csr_array(g[:, None]) @ corner,
            g * f[0] - f[1:],
            offset=float(f[0]),
            structure=Structure(gram_inverse=partial(_rank_one_inverse, g)),
            instance=self,
        )

    def bound(self, X: Sequence[Array]) -> float:
        """On unit v, f ≤ λmax(F) for every F with f = vᵀFv. The one nearest γI − X is taken."""
        B, cone, bounds = self._coefficients, self._cone, []
        gamma = X[0][0, 0] + self._signs[0] * self._form.F[0, 0]
        for sign, block in zip(self._signs, X, strict=True):
            F, near = cone.pack(sign * self._form.F), cone.pack(gamma * np.eye(cone.size) - block)
            margin = 8 * cone.size * np.finfo(float).eps * np.linalg.norm([F, near])
            gram = cone.unpack(near + B.T @ (B @ (F - near)))
            bounds.append(np.linalg.eigvalsh(gram)[-1] + margin)
        return float(max(bounds))

    def round(self, X: Sequence[Array]) -> Array:
        """Factors read off draws from the moment matrix, which has rank one when it is tight."""
        pairs = zip(self._signs, X, strict=True)
        found = (self._form.nearest(v, sign) for sign, S in pairs for v in gaussians(S, _STARTS))
        return max(found, key=self.cost)

    def factors(self, answer: Array) -> tuple[float, list[Array]]:
        """The signed weight λ of an answer, and its unit factor for each mode."""
        return float(answer[0]), self._form.factors(np.asarray(answer))

    def cost(self, answer: Array) -> float:
        return max(sign * float(answer[0]) for sign in self._signs)

    def lift(self, answer: Array) -> Sequence[Array]:
        v, best = self._form.monomials(answer), max(self._signs, key=lambda s: s * answer[0])
        return [np.outer(v, v) * (sign == best) for sign in self._signs]

    def value(self, relaxed: float) -> float:
        return relaxed if self.symmetric else math.sqrt(max(relaxed, 0.0))

    @property
    def dual(self) -> bool:
        return True


def _rank_one_inverse(g: Array, r: Array) -> Array:
    """(I + ggᵀ)⁻¹ r."""
    return r - g * (g @ r / (1 + g @ g))


def _is_symmetric(T: Array) -> bool:
    noise = 1e-13 * np.abs(T).max()
    return len(set(T.shape)) == 1 and all(
        np.abs(T - T.swapaxes(0, mode)).max() <= noise for mode in range(1, T.ndim)
    )


def _symmetric_part(T: Array) -> Array:
    """The mean over all orders of the modes, which brings in one mode at a time."""
    require(len(set(T.shape)) == 1, f"a tensor of shape {T.shape} cannot be symmetric")
    for mode in range(1, T.ndim):
        T = sum((T.swapaxes(other, mode) for other in range(mode)), T) / (mode + 1)
    return T


class Rank1TensorClass:
    """The best rank-1 approximation of the tensor in a `.npy` file.

    `symmetric` is found from the data unless it is given; true takes the symmetric part. For a
    symmetric tensor of even order, `sign` seeks only the largest weight (1) or the smallest (-1).
    """

    def __init__(
        self, *, symmetric: bool | None = None, sign: Literal[1, -1] | None = None
    ) -> None:
        self.symmetric, self.sign = symmetric, sign

    def read(self, path: Path) -> Rank1Tensor:
        return Rank1Tensor(parse_npy(read_bytes(path)), symmetric=self.symmetric, sign=self.sign)

    def samples(self) -> Iterator[Rank1Tensor]:
        rng = np.random.default_rng(0)
        yield Rank1Tensor(rng.standard_normal((2, 3, 2)))
        yield Rank1Tensor(rng.standard_normal((3, 3, 3)), symmetric=True)
        yield Rank1Tensor(rng.standard_normal((2, 2, 2, 2)), symmetric=True)
