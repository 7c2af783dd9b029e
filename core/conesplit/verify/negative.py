"""Bounds on the negative part of a sparse symmetric matrix S, with no array of its full size."""

import hashlib
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.verify.inertia import count_nonpositive
from conesplit.verify.lanczos import probable_floor

_EPSILON = float(np.finfo(float).eps)
# Up to this order, all the eigenvalues cost less than a bound on them.
_SMALL = 500
# A bound that cannot be had is tried again this many times wider, and then wider still.
_WIDENING = 3.0
# The products with S that a probable bound may take.
_STEPS = 20_000


class NegativePart(NamedTuple):
    """‖S₋‖ ≤ `size` and λmin(S) ≥ −`depth`: for `certain`, or else by one run of Lanczos."""

    size: float
    depth: float
    certain: bool = True


def real_form(M: Sparse) -> Sparse:
    """A real matrix as it is; for a Hermitian one, a real one with each eigenvalue twice."""
    if not np.iscomplexobj(M):
        return M
    return sparse.block_array([[M.real, -M.imag], [M.imag, M.real]], format="csr")


def gershgorin(S: Sparse) -> float:
    """A depth that needs no factorisation."""
    sums = abs(S).sum(axis=1) * (1 + _EPSILON * np.diff(S.indptr))
    return float(max(np.max(sums - 2 * np.maximum(S.diagonal().real, 0.0)), 0.0))


def negative_part(S: Sparse, R: Array, target: float) -> NegativePart:
    """Bounds that aim to show ‖S₋‖ ≤ target. They are sharper if S nearly annihilates R."""
    n, most = S.shape[0], gershgorin(S)
    if n <= _SMALL:
        values = np.minimum(np.linalg.eigvalsh(S.toarray()), 0.0)
        return NegativePart(float(np.linalg.norm(values)), -float(values[0]))
    if most * math.sqrt(n) <= target:
        return NegativePart(most * math.sqrt(n), most)
    U = np.linalg.qr(R)[0]
    return _by_inertia(S, U, target, most) or _by_lanczos(S, U, target, most)


def is_above(S: Sparse) -> tuple[bool, bool]:
    """Whether S ⪰ −I can be shown, and whether that is certain."""
    if (most := gershgorin(S)) <= 1:
        return True, True
    if (count := count_nonpositive(_shifted(S, 1.0))) is not None:
        return count == 0, True
    steps = min(_STEPS, int(100 * math.sqrt(2 * most)))
    return probable_floor(S.__matmul__, _start(S), -np.ones(1), -1.0, steps) >= -1, False


def _shifted(S: Sparse, shift: float) -> Sparse:
    return sparse.csr_array(S + sparse.diags_array(np.full(S.shape[0], shift)))


def _by_inertia(S: Sparse, U: Array, target: float, most: float) -> NegativePart | None:
    """Count the eigenvalues below −δ for ever wider δ, until there is none.

    The first δ lets all n eigenvalues take a quarter of target² between them. The second gives two
    thirds of it to those that are left, so that two factorisations settle a point that is accurate.
    """
    left, widening = S.shape[0], _WIDENING
    depth, squares = target / (2 * math.sqrt(left)), 0.0
    seen = -np.linalg.eigvalsh(U.T @ (S @ U)).min(initial=0.0)
    while True:
        depth = min(depth, most)
        below = count_nonpositive(_shifted(S, depth)) if depth < most else 0
        if below is None:
            return None
        below = min(below, left)
        squares += (left - below) * depth**2
        if not below:
            return NegativePart(math.sqrt(squares), depth)
        shared, left = target * math.sqrt(2 / (3 * below)), below
        if depth < shared / 1.1 and seen < shared:
            depth = shared
        else:
            depth, widening = widening * max(depth, seen), widening * _WIDENING


def _by_lanczos(S: Sparse, U: Array, target: float, most: float) -> NegativePart:
    """If S ⪰ t on the complement of U, then S is above [H Bᵀ; B t] ⊕ t, which is small.

    Here H = Uᵀ S U, and B is the triangular factor of S U − U H. The wider the gap beyond the
    nearly null space U, the fewer steps it takes to show a t that will do.
    """
    (n, k), image = U.shape, S @ U
    H = U.T @ image
    B = np.asarray(np.linalg.qr(image - U @ H, mode="r"))
    top = float(abs(S).sum(axis=1).max())
    margin = n * _EPSILON * top

    def beyond(t: float) -> NegativePart:
        values = np.linalg.eigvalsh(np.block([[H, B.T], [B, t * np.eye(k)]])) - margin
        values, rest = np.minimum(values, 0.0), min(t - margin, 0.0)
        size = math.sqrt(values @ values + n * rest**2)
        return NegativePart(size, -float(values.min(initial=rest)), certain=False)

    def deflated(v: Array) -> Array:
        """P S P + top U Uᵀ, with P = I − U Uᵀ."""
        u = v @ U
        w = S @ (v - U @ u)
        return w - U @ (w @ U - top * u)

    ladder = np.geomspace(target / (10 * math.sqrt(n)), top, 80)
    ladder = np.concatenate([-ladder[::-1], [0.0], ladder])
    wanted = next((t for t in ladder if beyond(t).size <= target), 0.0)
    # A level just under the spectrum takes long to show, so those that only grade a miss are few.
    levels = np.append(ladder[: ladder.size // 2 : 6], wanted)
    floor = probable_floor(deflated, _start(S), levels, wanted, _STEPS)
    return beyond(floor) if floor > -most else NegativePart(most * math.sqrt(n), most)


def _start(S: Sparse) -> Array:
    """Seeded by S itself: a run repeats, and no method can have steered clear of this vector."""
    seed = int.from_bytes(hashlib.sha256(S.data.tobytes()).digest())
    return np.random.default_rng(seed).standard_normal(S.shape[0])
