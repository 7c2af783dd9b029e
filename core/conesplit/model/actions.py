"""Packing operators and sets, which act on whole matrices and have no entries to pack.

An operator acts on the blocks stacked column by column. Its row i is then a matrix Aᵢ flattened
row by row, with the value tr(Aᵢ X), just as in `pack_rows`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, Hermitian
from conesplit.algebra.operators import MatrixOperator, Operator, as_operator
from conesplit.algebra.probing import checked_image, inverts_gram, require_sound, typical_image
from conesplit.algebra.protocols import ConvexSet
from conesplit.algebra.regions import Region, require_set
from conesplit.algebra.space import Space
from conesplit.model.packing import pack_rows
from conesplit.model.quadratic import SelfAdjoint
from conesplit.support.errors import require

# A part this small beside the whole is rounding error.
_ROUNDING = 1e-13
_AGREEMENT = 1e-8


def pack_operator(space: Space, A: Operator, name: str) -> Sparse | Operator:
    """The real part of A X as a function of the packed X: a matrix, if A offers its own."""
    packed: Operator = _PackedOperator(space, A, name)
    if A.matrix is not None:
        real = not any(isinstance(cone, Hermitian) for cone in space.cones)
        packed = MatrixOperator(
            pack_rows(space, A.matrix.real if real else A.matrix, name, warn=False)
        )
    require_sound(packed, name)
    if (inverse := A.gram_inverse) and A.matrix is None:
        require(inverts_gram(A, inverse), f"the gram_inverse of {name} is wrong")
        # Rows that are not symmetric matrices have another Gram matrix once they are packed.
        if A.dtype.kind != "c" and inverts_gram(packed, inverse):
            packed.gram_inverse = inverse
    # A row that vanishes on symmetric matrices must be empty, lest scaling blow its noise up.
    sizes, whole = (typical_image(B, np.ones(B.shape[1])) for B in (packed, A))
    noise = (sizes > 0) & (sizes < _ROUNDING * whole)
    return packed.scaled(1.0 - noise) if noise.any() else packed


def pack_quadratic(space: Space, Q: Any) -> Sparse | Operator:
    """The real part of U* Q U, where U flattens the packed X: a matrix, if Q offers its own."""
    Q, flat = as_operator(Q), _Flattening(space)
    width = int(flat.ends[-1])
    require(Q.shape == (width, width), f"Q has shape {Q.shape}, expected {(width, width)}")
    if Q.matrix is None:
        checked_image(Q.apply, flat.flatten(_random(space)), width, "Q")
        return SelfAdjoint(space.dimension, lambda x: flat.pack(Q.apply(flat.flatten(x))))
    require(np.isfinite(Q.matrix.data).all(), "Q holds NaN or an infinity")
    U = flat.as_matrix()
    packed = sparse.csr_array((U.conj().T @ Q.matrix @ U).real)
    # The part of Q that acts on skew matrices cancels, and must not leave its rounding error.
    return packed * (abs(packed) > _ROUNDING * (abs(U).T @ abs(Q.matrix) @ abs(U)))


def takes_complex_values(space: Space, A: Operator, name: str) -> bool:
    flat = _PackedOperator(space, A, name).flatten(_random(space))
    values = checked_image(A.apply, flat, A.shape[0], name)
    return bool(np.linalg.norm(values.imag) > 1e3 * _ROUNDING * np.linalg.norm(values))


def pack_set(space: Space, within: Any) -> Region | None:
    """One set for all of X, or a list with a set or None for each block."""
    require(not isinstance(within, Box), "give a box as `lower` and `upper`, not as `within`")
    if isinstance(within, list | tuple):
        count = len(space.cones)
        require(len(within) == count, f"within must be a set, or a list of {count} sets or None")
        parts = [(s, [k]) for k, s in enumerate(within) if s is not None]
    else:
        parts = [] if within is None else [(within, list(range(len(space.cones))))]
    if not parts:
        return None
    sets = [PackedSet(Space(space.cones[k] for k in blocks), inner) for inner, blocks in parts]
    for packed in sets:
        Region(packed, np.arange(packed.space.dimension)).require_sound()
    coordinates = np.r_[tuple(space.slices[k] for _, blocks in parts for k in blocks)]
    return Region(_ProductSet(sets), coordinates)


def _random(space: Space) -> Array:
    return np.random.default_rng(0).standard_normal(space.dimension)


class _Flattening:
    """The isometry from packed vectors to the blocks stacked column by column."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.ends = np.cumsum([math.prod(cone.shape) for cone in space.cones])

    def flatten(self, x: Array) -> Array:
        return np.concatenate([block.ravel(order="F") for block in self.space.unpack(x)])

    def as_matrix(self) -> Sparse:
        """The matrix of `flatten`."""
        U = pack_rows(self.space, sparse.eye_array(self.ends[-1]), "X", warn=False)
        if any(hermitian := [isinstance(cone, Hermitian) for cone in self.space.cones]):
            turned = sparse.diags_array(-1j * np.repeat(hermitian, np.diff(self.ends, prepend=0)))
            U = U + 1j * pack_rows(self.space, turned, "X", warn=False)
        return U

    def pack(self, flat: Array) -> Array:
        """The adjoint of `flatten`, which takes the symmetric or Hermitian part of a matrix."""
        blocks = []
        for cone, part in zip(self.space.cones, np.split(flat, self.ends[:-1]), strict=True):
            M = (part if isinstance(cone, Hermitian) else part.real).reshape(cone.shape, order="F")
            blocks.append((M + M.conj().T) / 2 if isinstance(cone, PSD) else M)
        return self.space.pack(blocks)


class _PackedOperator(Operator, _Flattening):
    def __init__(self, space: Space, A: Operator, name: str) -> None:
        super().__init__(space)
        self._A, self._name, self.shape = A, name, (A.shape[0], space.dimension)
        width = self.ends[-1]
        require(A.shape[1] == width, f"{name} has {A.shape[1]} columns, not {width}")

    def apply(self, x: Array) -> Array:
        # A copy, since the operator may use its own array again.
        return np.real(self._A.apply(self.flatten(x))).copy()

    def adjoint(self, y: Array) -> Array:
        flat, shape = np.asarray(self._A.adjoint(y)), self._A.shape[1:]
        require(flat.shape == shape, f"the adjoint of {self._name} gives {flat.shape}, not {shape}")
        return self.pack(flat)


class PackedSet(_Flattening):
    """A set of arrays, as a set of packed vectors. It sees one block as it is, and several flat."""

    def __init__(self, space: Space, inner: ConvexSet) -> None:
        super().__init__(space)
        self._inner = inner
        self._shape = space.cones[0].shape if len(space.cones) == 1 else (int(self.ends[-1]),)
        require_set(inner)
        for x in _random(space), 1e4 * _random(space):
            nearest = np.asarray(inner.project(self._array(x)))
            shapes = f"has shape {nearest.shape}, not {self._shape}"
            require(nearest.shape == self._shape, f"the set's projection {shapes}")
            lost = np.linalg.norm(self._array(self.project(x)) - nearest)
            require(
                not lost > _AGREEMENT * np.linalg.norm(nearest),
                "the set must project a symmetric matrix to a symmetric one, and a real to a real",
            )

    def project(self, x: Array) -> Array:
        return self.pack(np.ravel(self._inner.project(self._array(x)), order="F"))

    def support_function(self, z: Array) -> float:
        return self._inner.support_function(self._array(z))

    def _array(self, x: Array) -> Array:
        return self.flatten(x).reshape(self._shape, order="F")


class _ProductSet:
    def __init__(self, sets: Sequence[PackedSet]) -> None:
        self._sets, self._ends = sets, np.cumsum([s.space.dimension for s in sets])[:-1]

    def project(self, x: Array) -> Array:
        return np.concatenate([s.project(part) for s, part in self._parts(x)])

    def support_function(self, z: Array) -> float:
        return sum(s.support_function(part) for s, part in self._parts(z))

    def _parts(self, x: Array) -> Iterator[tuple[PackedSet, Array]]:
        return zip(self._sets, np.split(x, self._ends), strict=True)
