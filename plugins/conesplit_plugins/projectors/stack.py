"""Following the smaller spectral sides of many PSD blocks of one order, all at once."""

from collections import Counter

import numpy as np

from conesplit import PSD
from conesplit.plugin import Array
from conesplit_plugins.projectors.tracker import Tracking

# A call corrects the Ritz vectors at most this often.
_CORRECTIONS = 2
# After following has failed, at most this many calls decompose before it is tried again.
_LONGEST_WAIT = 16


class StackProjector:
    """Projects a stack of packed blocks, to within a share of the stack's change.

    This is the method of `Subspace` with a block on the first axis of every array, since on small
    blocks the interpreter costs more than the arithmetic. All the blocks keep the same number of
    eigenvectors. Those whose Ritz vectors miss their allowance are decomposed afresh.
    """

    def __init__(self, cone: PSD, tracking: Tracking, counts: Counter[str]) -> None:
        self.cone, self.tracking, self.counts = cone, tracking, counts
        self._last: Array | None = None
        self._following = False
        self._age = self._wait = self._pause = 0

    def project(self, x: Array) -> Array:
        last, self._last = self._last, x.copy()
        changes = np.zeros(len(x)) if last is None else _lengths(x - last)
        if not np.isfinite(changes).all():
            raise np.linalg.LinAlgError("the iterates have overflowed")
        M, self._age = self.cone.unpack(x), self._age + 1
        if self._following and self._age < self.tracking.refresh and changes.any():
            # A block that hardly moves may err by its share of the others' allowance.
            squares = changes**2
            return self._followed(M, x, np.sqrt((squares + squares.mean()) / 2))
        values, vectors, signs = _decomposed(M)
        self._start(values, vectors, signs)
        return self._projection(x, values, vectors, signs)

    def _start(self, values: Array, vectors: Array, signs: Array) -> None:
        """Keep a basis wide enough for nearly every block, if so wide a one is worth following."""
        self.counts["full decompositions"] += len(values)
        ranks = np.sort(np.count_nonzero(values > 0, axis=1))
        width = self.tracking.widened(int(ranks[-1 - len(ranks) // 10]))
        self._age, self._wait = 0, max(self._wait - 1, 0)
        self._following = not self._wait and width <= self.tracking.widest_stack * self.cone.size
        if self._following:
            self._signs, self._kept = signs, vectors[:, -width:].copy()
            self._others = vectors[:, :-width].astype(np.float32)

    def _followed(self, M: Array, x: Array, changes: Array) -> Array:
        values, errors = self._follow(self._signs[:, None, None] * M, changes)
        missed = ~(errors <= self.tracking.accuracy * changes)
        point = self._projection(x, values, self._kept, self._signs)
        if lost := np.count_nonzero(missed):
            values, vectors, signs = _decomposed(M[missed])
            point[missed] = self._projection(x[missed], values, vectors, signs)
            width = self._kept.shape[1]
            self._signs[missed], self._kept[missed] = signs, vectors[:, -width:]
            self._others[missed] = vectors[:, :-width]
        self.counts["full decompositions"] += int(lost)
        self.counts["warm projections"] += len(x) - int(lost)
        failed = 2 * lost > len(x)
        self._pause = min(2 * self._pause + 1, _LONGEST_WAIT) if failed else 0
        self._following, self._wait = not failed, self._pause
        return point

    def _follow(self, M: Array, changes: Array) -> tuple[Array, Array]:
        """Move the kept bases, and give the Ritz values and each side's residual, or infinity."""
        image, others, single = self._kept @ M, self._others, M.astype(np.float32)
        values, U = np.linalg.eigh(image @ self._kept.mT)
        V, side = U.mT @ self._kept, values > 0
        residual = (U.mT @ image - values[..., None] * V).astype(np.float32)
        quotients = np.einsum("kij,kij->ki", others @ single, others)
        theta = values.astype(np.float32)[..., None]
        # A spare value may sit among the others; this floor keeps its correction bounded.
        floor = np.maximum(changes / self.cone.size**0.5, 1e-30).astype(np.float32)
        inverse_gaps = 1 / np.maximum(theta - quotients[:, None], floor[:, None, None])
        for _ in range(_CORRECTIONS):
            D = ((residual @ others.mT) * inverse_gaps) @ others
            V += D
            residual = side[..., None] * (residual + D @ single - theta * D)
            errors = _lengths(residual.reshape(len(M), -1))
            if (errors <= self.tracking.accuracy * changes).all():
                break
        # Gram-Schmidt from the last row, so that the spare vectors never disturb the side.
        try:
            factors = np.linalg.cholesky((V @ V.mT)[:, ::-1, ::-1])
        except np.linalg.LinAlgError:
            return values, np.full(len(M), np.inf)
        self._kept = np.ascontiguousarray(np.linalg.inv(factors)[:, ::-1, ::-1]) @ V
        # The side must leave two Ritz values spare, and no other vector may have crossed into it.
        return values, np.where(side[:, 1] | (quotients > 0).any(axis=1), np.inf, errors)

    def _projection(self, x: Array, values: Array, vectors: Array, signs: Array) -> Array:
        """(M)₊ from the eigenpairs of M, or M + (−M)₊ from those of −M."""
        first = values.shape[1] - np.count_nonzero(values > 0, axis=1).max()
        B = vectors[:, first:] * np.sqrt(np.maximum(values[:, first:, None], 0.0))
        point = self.cone.pack(B.mT @ B)
        return np.add(point, x, out=point, where=signs[:, None] < 0)


def _decomposed(M: Array) -> tuple[Array, Array, Array]:
    """Ascending eigenvalues and row eigenvectors of M or −M, whichever has fewer positive ones."""
    values, vectors = np.linalg.eigh(M)
    flipped, vectors = 2 * np.count_nonzero(values > 0, axis=1) > M.shape[1], vectors.mT
    values[flipped], vectors[flipped] = -values[flipped, ::-1], vectors[flipped, ::-1]
    return values, vectors, np.where(flipped, -1.0, 1.0)


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))
