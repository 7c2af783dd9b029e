"""Bounds on the low end of a spectrum that hold with a stated probability.

Draw p standard normal vectors, and weigh each eigenvalue by the squares of their components along
its eigenvector. The weights are independent χ² variables with the mean p. By Chernoff's bound, a
fixed nonnegative combination of them is under u times its mean with probability at most
(u e¹⁻ᵘ)^(p/2). A bound on ‖S₋‖ rests on this once, for Σ weight × λ₋², and so does a bound on λmin,
for that eigenvalue's own weight. Neither event depends on how many steps are taken.

Lanczos's polynomials qⱼ are orthonormal for these weights. So for a t below the Ritz values, the
eigenvalues up to t weigh at most 1 / Σ qⱼ(t)² (Chebyshev, Markov and Stieltjes).
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from conesplit.algebra.arrays import Array, Sparse, norm

# The probability that either event takes place in one run.
FAILURE = 1e-7
# A polynomial of this size has left no weight to speak of.
_HUGE = 1e30


def counts_below(S: Sparse, levels: Array, vectors: int) -> Iterator[tuple[Array, Array]]:
    """After each step, the weight up to each level over p u, and the mask of those that are final.

    Unless an event took place, there is no eigenvalue up to a level whose count is under 1, and
    ‖S₋‖² is at most what it would be if these were the numbers of eigenvalues.
    """
    # Seeded by S itself: a run repeats, and no method can have steered clear of these vectors.
    seed = int.from_bytes(hashlib.sha256(S.data.tobytes()).digest())
    v = np.random.default_rng(seed).standard_normal(S.shape[0] * vectors)
    u = 0.0
    for _ in range(20):  # this rises towards the root of (u e¹⁻ᵘ)^(p/2) = FAILURE / 2
        u = (FAILURE / 2) ** (2 / vectors) * math.exp(u - 1)
    whole, previous, beta = float(v @ v) / (vectors * u), np.zeros(v.size), 0.0
    v /= norm(v)
    q, before, total = np.ones(levels.size), np.zeros(levels.size), np.ones(levels.size)
    while True:
        yield whole / total, q == 0
        r = blas.daxpy(previous, (S @ v.reshape(-1, vectors)).ravel(), a=-beta)
        alpha = float(r @ v)
        r = blas.daxpy(v, r, a=-alpha)
        # Up to its sign, qⱼ(t) stays positive for as long as t is below the Ritz values.
        q, before = np.maximum((alpha - levels) * q - beta * before, 0.0), q
        beta = norm(r) or 1e-100
        q = np.where(before > 0, q / beta, 0.0)
        total += np.minimum(q, _HUGE) ** 2
        q[total >= _HUGE**2] = 0.0
        r /= beta
        v, previous = r, v
