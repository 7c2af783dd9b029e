"""Bounds on the negative part of a sparse symmetric matrix S, with no array of its full size."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.verify.inertia import count_nonpositive
from conesplit.verify.lanczos import counts_below, size_bound

_EPSILON = float(np.finfo(float).eps)
# Up to this order, all the eigenvalues cost less than a bound on them.
_SMALL = 500
# A bound that cannot be had is tried again this many times wider, and then wider still.
_WIDENING = 3.0
# Lanczos takes at most this many steps. With 8 vectors it adds at most 3 |λmin| to ‖S₋‖; a count
# that need only fall under 1 is had sooner with few.
_STEPS, _VECTORS, _FEW_VECTORS = 10_000, 8, 2
# The ratio of one depth to the next.
_RUNG = 1.1
# A bound that must miss its target is left as it is, once no step can take it under this share.
_SETTLED = 0.7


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
    """Bounds that aim to show ‖S₋‖ ≤ target. The range of R hints where to look."""
    n, most = S.shape[0], gershgorin(S)
    if n <= _SMALL:
        values = np.minimum(np.linalg.eigvalsh(S.toarray()), 0.0)
        return NegativePart(float(np.linalg.norm(values)), -float(values[0]))
    if most * math.sqrt(n) <= target:
        return NegativePart(most * math.sqrt(n), most)
    return _by_inertia(S, R, target, most) or _by_lanczos(S, target, most)


def is_above(S: Sparse, *, fits: bool = True) -> tuple[bool, bool]:
    """Whether S ⪰ −I can be shown, and whether for certain. A factor is tried if it `fits`."""
    if gershgorin(S) <= 1:
        return True, True
    if fits and (count := count_nonpositive(_shifted(S, 1.0))) is not None:
        return count == 0, True
    for counts, final in islice(counts_below(S, -np.ones(1), _FEW_VECTORS), _STEPS):
        if counts[0] < 1 or final[0]:
            break
    return bool(counts[0] < 1), False


def _shifted(S: Sparse, shift: float) -> Sparse:
    return sparse.csr_array(S + sparse.diags_array(np.full(S.shape[0], shift)))


def _by_inertia(S: Sparse, R: Array, target: float, most: float) -> NegativePart | None:
    """Count the eigenvalues below −δ for ever wider δ, until there is none.

    The first δ lets all n eigenvalues take a ninth of target² between them. Each further one shares
    what remains among those that are left, so that two or three factorisations settle a point.
    """
    left, widening = S.shape[0], _WIDENING
    depth, squares = target / (3 * math.sqrt(left)), 0.0
    seen = None
    while True:
        depth = min(depth, most)
        below = count_nonpositive(_shifted(S, depth)) if depth < most else 0
        if below is None:
            return None
        below = min(below, left)
        squares += (left - below) * depth**2
        if not below:
            return NegativePart(math.sqrt(squares), depth)
        seen = _ritz_depth(S, R) if seen is None else seen
        widest, left = math.sqrt(0.99 * max(target**2 - squares, 0.0) / below), below
        if max(1.2 * depth, seen) < widest:
            # Room is kept for one more try, unless the eigenvalues are known to need it all.
            depth = widest if widest < 2 * max(depth, seen) or left == 1 else 0.7 * widest
        else:
            depth, widening = widening * max(depth, seen), widening * _WIDENING


def _ritz_depth(S: Sparse, R: Array) -> float:
    U = np.linalg.qr(R)[0]
    return -float(np.linalg.eigvalsh(U.T @ (S @ U)).min(initial=0.0))


def _by_lanczos(S: Sparse, target: float, most: float) -> NegativePart:
    """Sum λ² over a ladder of depths, until the sum meets the target or plainly never will."""
    least = min(target / (10 * math.sqrt(S.shape[0])), most / 2)
    depths = np.geomspace(least, most, int(math.log(most / least) / math.log(_RUNG)) + 2)
    # An eigenvalue below one depth counts as if it lay at the next. The first level holds them all.
    levels, squares = (
        np.append(float(abs(S).sum(axis=1).max()), -depths[:-1]),
        np.diff(depths**2, prepend=0.0),
    )

    def bounds(counts: Array) -> NegativePart:
        depth = float(depths[np.count_nonzero(counts[1:] >= 1)])
        size = size_bound(float(squares @ counts), depth, _VECTORS)
        return NegativePart(min(size, depth * S.shape[0] ** 0.5), depth, certain=False)

    for counts, final in islice(counts_below(S, levels, _VECTORS), _STEPS):
        counts = np.minimum.accumulate(counts)
        found, lasting = bounds(counts), bounds(counts * final).size
        if found.size <= target or target < lasting > _SETTLED * found.size:
            break
    return found
