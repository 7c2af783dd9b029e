"""The set on which a factor F is kept, in the units in which its rows are of length 1.

The rows of a group lie together on a unit sphere, the rows of a frame are orthonormal, and NᵀF = 0
for the normals N of the faces. Any other row is free. A normal vector at F is Λ F + N μ, where Λ
is a multiple of the identity on each group, and symmetric on each frame.
"""

import copy

import numpy as np

from conesplit.plugin import Array

# Newton's method brings a factor back to the faces within this many steps, to this accuracy.
_NEWTON_STEPS, _ON_FACE = 20, 1e-13
# At a factor of rank 1 the normals may be dependent, up to this share.
_DEPENDENT = 1e-10
# Rows are updated this many numbers at a time, which keeps the products in the cache.
_CACHED = 2**16


class Manifold:
    """`group` numbers each row's sphere, or is −1. `members` lists the rows of each frame."""

    def __init__(self, group: Array, members: Array, normals: Array) -> None:
        self.members, self.normals, self.spheres = members, normals, int(group.max()) + 1
        self._slot = np.where(group < 0, self.spheres, group)
        self._plain = np.array_equal(group, np.arange(group.size))

    @property
    def is_oblique(self) -> bool:
        """Whether each row has a sphere of its own, and there is no face."""
        return self._plain and not self.normals.size

    def with_normals(self, normals: Array) -> "Manifold":
        other = copy.copy(self)
        other.normals = normals
        return other

    def _summed(self, values: Array) -> Array:
        if self._plain:
            return values
        return np.bincount(self._slot, values, self.spheres + 1)[:-1].astype(values.dtype)

    def _spread(self, values: Array, rest: float) -> Array:
        return values if self._plain else np.append(values, values.dtype.type(rest))[self._slot]

    def evened(self, weights: Array) -> Array:
        """Weights for the rows that are equal within each group and frame."""
        largest = np.zeros(self.spheres + 1)
        np.maximum.at(largest, self._slot, weights)
        weights = np.where(self._slot < self.spheres, largest[self._slot], weights)
        weights[self.members] = weights[self.members].max(axis=1, keepdims=True, initial=0.0)
        return weights

    def along(self, F: Array, V: Array) -> Array:
        """The Λ of V's normal part, were there no faces: the groups' numbers, then the frames'."""
        spheres = self._summed(np.einsum("ij,ij->i", F, V))
        if not self.members.size:
            return spheres
        products = V[self.members] @ F[self.members].mT
        return np.append(spheres, (products + products.mT) / 2)

    def take_off(self, V: Array, F: Array, coefficients: Array) -> Array:
        """V − Λ F, in the place of V."""
        multiples, step = self._spread(coefficients[: self.spheres], 0.0), _CACHED // F.shape[1] + 1
        for rows in (slice(start, start + step) for start in range(0, len(F), step)):
            V[rows] -= np.einsum("i,ij->ij", multiples[rows], F[rows])
        if self.members.size:
            d = self.members.shape[1]
            V[self.members] -= coefficients[self.spheres :].reshape(-1, d, d) @ F[self.members]
        return V

    def retracted(self, F: Array) -> Array:
        """A point of the manifold near F."""
        F, N = self._normalised(F), self.normals
        for _ in range(_NEWTON_STEPS if N.size else 0):
            if np.abs(N.T @ F).max() <= _ON_FACE * np.linalg.norm(N) * np.linalg.norm(F):
                break
            V = N @ Tangent(self, F).solved(N.T @ F)
            F = self._normalised(F - self.take_off(V, F, self.along(F, V)))
        return F

    def _normalised(self, F: Array) -> Array:
        lengths = np.sqrt(self._summed(np.einsum("ij,ij->i", F, F)))
        F = F / self._spread(np.maximum(lengths, np.finfo(float).tiny), 1.0)[:, None]
        if self.members.size:
            left, _, right = np.linalg.svd(F[self.members], full_matrices=False)
            F[self.members] = left @ right
        return F


class Tangent:
    """The tangent space at F, in the precision of F."""

    def __init__(self, manifold: Manifold, F: Array) -> None:
        self._manifold, self._F, self._N = manifold, F, manifold.normals.astype(F.dtype)
        if (N := manifold.normals).size:
            units = np.eye(F.shape[1])
            W = np.array([manifold.along(F, np.outer(v, e)) for v in N.T for e in units])
            values, Q = np.linalg.eigh(np.kron(N.T @ N, units) - W @ W.T)
            kept = values > max(_DEPENDENT, 10 * float(np.finfo(F.dtype).eps)) * np.vdot(N, N)
            self._inverse = (Q[:, kept] / values[kept] @ Q[:, kept].T).astype(F.dtype)

    def solved(self, misfit: Array) -> Array:
        """The μ for which Nᵀ takes the part of N μ along the spheres and frames to `misfit`."""
        return (self._inverse @ misfit.ravel()).reshape(misfit.shape)

    def project(self, V: Array) -> Array:
        """Take V's normal part off it in place, and return that part's Λ."""
        manifold, F, N = self._manifold, self._F, self._N
        coefficients = manifold.along(F, V)
        if N.size:
            V -= N @ self.solved(N.T @ manifold.take_off(V.copy(), F, coefficients))
            coefficients = manifold.along(F, V)
        if coefficients.size:
            manifold.take_off(V, F, coefficients)
        return coefficients
