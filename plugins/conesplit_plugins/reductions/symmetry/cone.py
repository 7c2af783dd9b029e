"""The PSD matrices that are constant on the classes of a partition, as a cone."""

from collections import Counter
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Space
from conesplit.plugin import Array, Face, Jacobian, MatrixOperator, Projector, norm
from conesplit_plugins.projectors.jacobians import linearise
from conesplit_plugins.projectors.spectral import SpectralProjector
from conesplit_plugins.projectors.tracker import Tracking


@attrs.frozen(eq=False)
class InvariantCone(Cone):
    """{x : U x ∈ blocks}, for an isometry U whose range the blocks' projection keeps.

    So Π(x) = U*Π(U x), and a bound on an entry of the whole matrix is a bound on an entry of x.
    For the class of each entry (i, j), `lines` has those of (i, i) and of (j, j), as its two rows.
    For each group of blocks, `normals` has a stack of matrices N. Their columns are orthonormal or
    zero, and cut the cone down to the face on which M N = 0 in each block M.
    """

    batch_over: ClassVar[tuple[str, ...]] = ()

    U: MatrixOperator
    blocks: Space
    lines: Array
    normals: Sequence[Array] = attrs.field()

    @normals.default
    def _no_normals(self) -> list[Array]:
        return [np.zeros((len(where), cone.size, 0)) for cone, where in self.blocks.groups]

    def on_face(self, idempotent: Array) -> "InvariantCone":
        """The face that is orthogonal to an idempotent of the algebra."""
        z, normals = self.U.apply(idempotent), []
        for cone, where in self.blocks.groups:
            values, Q = np.linalg.eigh(cone.unpack(z[where]))
            cut = values > 0.5  # each is 0, or the root of the block's multiplicity
            normals.append((Q * cut[:, None, :])[..., cut.any(axis=0)])
        return attrs.evolve(self, normals=normals)

    def congruent(self, scales: Array) -> "InvariantCone":
        """The cone of all D X D, for a positive diagonal D given as the factor of each class.

        Each basis vector lies within one class of the diagonal, so only the face moves.
        """
        squares, normals = self.U.matrix.power(2), []
        factors = squares @ scales / np.maximum(squares.sum(axis=1), np.finfo(float).tiny)
        for (cone, where), N in zip(self.blocks.groups, self.normals, strict=True):
            D = np.sqrt(factors[where[:, PSD(cone.size).weights == 1]])
            Q, values, _ = np.linalg.svd(N / D[:, :, None], full_matrices=False)
            ranks = N.any(axis=1).sum(axis=1, keepdims=True)
            normals.append(Q * (np.arange(values.shape[1]) < ranks)[:, None, :])
        return attrs.evolve(self, normals=normals)

    def project(self, x: Array) -> Array:
        rows = [self.blocks.project(self._within(self.U.apply(row))) for row in np.atleast_2d(x)]
        return np.reshape([self.U.adjoint(row) for row in rows], x.shape)

    def linearise(self, x: Array) -> tuple[Array, Jacobian]:
        """Π(x) and its Jacobian, for a stack of one point."""
        z, maps = self._within(self.U.apply(x.ravel())), []
        for (cone, where), N in zip(self.blocks.groups, self.normals, strict=True):
            # The shift keeps the normals apart from the eigenvalues near zero.
            shift = norm(x.ravel()) * cone.pack(N @ N.swapaxes(1, 2))
            z[where], jacobian = linearise(cone, z[where] - shift)
            maps.append((where, jacobian))

        def apply(h: Array) -> Array:
            image = self._within(self.U.apply(h.ravel()))
            for where, jacobian in maps:
                image[where] = jacobian(image[where])
            return self.U.adjoint(image).reshape(h.shape)

        return self.U.adjoint(z).reshape(x.shape), apply

    def outside(self, x: Array) -> Array:
        """The part of x that the face does not see."""
        return x - self.U.adjoint(self._within(self.U.apply(x)))

    def tracked(self, tracking: Tracking, counts: Counter[str]) -> Projector:
        """A projector that follows each large block from call to call."""
        return _Tracked(self, tracking, counts)

    def _within(self, z: Array) -> Array:
        """The blocks' projection onto the span of the face, in place."""
        for (cone, where), N in zip(self.blocks.groups, self.normals, strict=True):
            if N.size:
                z[where] = cone.pack(_cut(cone.unpack(z[where]), N))
        return z


def _cut(M: Array, N: Array) -> Array:
    """(I − N Nᵀ) M (I − N Nᵀ) for stacks, in place."""
    K = M @ N
    K -= N @ (N.swapaxes(1, 2) @ K / 2)
    M -= np.concatenate([K, N], axis=2) @ np.concatenate([N, K], axis=2).swapaxes(1, 2)
    return M


class _Tracked:
    def __init__(self, cone: InvariantCone, tracking: Tracking, counts: Counter[str]) -> None:
        self._U, self._back = cone.U.matrix, sparse.csr_array(cone.U.matrix.T)
        self._large: list[tuple[SpectralProjector, slice]] = []
        self._small: list[tuple[Cone, Array, Array]] = []
        for (block, where), normals in zip(cone.blocks.groups, cone.normals, strict=True):
            if block.size < max(tracking.smallest, 2 * normals.shape[2]):
                self._small.append((block, where, normals))
                continue
            for start, N in zip(where[:, 0], normals, strict=True):
                face = Face(N[:, N.any(axis=0)]) if N.any() else None
                projector = SpectralProjector(PSD(block.size), tracking, counts, face)
                self._large.append((projector, slice(start, start + block.dimension)))

    def project(self, x: Array, out: Array | None = None) -> Array:
        z = self._U @ x
        for projector, span in self._large:
            z[span] = projector.project(z[span])
        for cone, where, N in self._small:
            M = cone.unpack(z[where])
            values, Q = np.linalg.eigh(_cut(M, N) if N.size else M)
            z[where] = cone.pack((Q * np.maximum(values, 0.0)[:, None, :]) @ Q.swapaxes(1, 2))
        return np.positive(self._back @ z, out=out)
