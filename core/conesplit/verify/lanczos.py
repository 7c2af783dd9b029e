"""Bounds on the low end of a spectrum that hold with a stated probability.

Draw p standard normal vectors, and weigh each eigenvalue by the squares of their components along
its eigenvector. The weights are independent χ² variables with the mean p. Two events could mislead:

1. The weight of λmin is under p u. By Chernoff, that has probability at most (u e¹⁻ᵘ)^(p/2).
2. Σ weight × λ₋² / p is under ‖S₋‖² − 2 |λmin| ‖S₋‖ √(t / p). By Laurent and Massart (2000,
   Lemma 1), that has probability at most e⁻ᵗ.

Neither depends on how many steps are taken.

Lanczos's polynomials qⱼ are orthonormal for these weights. So for an x below the Ritz values, the
eigenvalues up to x weigh at most 1 / Σ qⱼ(x)² (Chebyshev, Markov and Stieltjes).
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


def least_share(vectors: int) -> float:
    """The u for which event 1 has half of the probability."""
    u = 0.0
    for _ in range(20):  # this rises towards the root of (u e¹⁻ᵘ)^(p/2) = FAILURE / 2
        u = (FAILURE / 2) ** (2 / vectors) * math.exp(u - 1)
    return u


def size_bound(squares: float, depth: float, vectors: int) -> float:
    """At least ‖S₋‖, from Σ count × λ₋² and a bound on −λmin, unless event 2 took place."""
    margin = depth * math.sqrt(math.log(2 / FAILURE) / vectors)
    return margin + math.sqrt(margin**2 + least_share(vectors) * squares)


def counts_below(S: Sparse, levels: Array, vectors: int) -> Iterator[tuple[Array, Array]]:
    """After each step, the weight up to each level over p u, and the mask of those that are final.

    Unless event 1 took place, there is no eigenvalue up to a level whose count is under 1.
    """
    # Seeded by S itself: a run repeats, and no method can have steered clear of these vectors.
    seed = int.from_bytes(hashlib.sha256(S.data.tobytes()).digest())
    v = np.random.default_rng(seed).standard_normal(S.shape[0] * vectors)
    whole, previous, beta = float(v @ v) / (vectors * least_share(vectors)), np.zeros(v.size), 0.0
    v /= norm(v)
    q, before, total = np.ones(levels.size), np.zeros(levels.size), np.ones(levels.size)
    while True:
        yield whole / total, q == 0
        r = blas.daxpy(previous, (S @ v.reshape(-1, vectors)).ravel(), a=-beta)
        alpha = float(r @ v)
        r = blas.daxpy(v, r, a=-alpha)
        # Up to its sign, qⱼ(x) stays positive for as long as x is below the Ritz values.
        q, before = np.maximum((alpha - levels) * q - beta * before, 0.0), q
        beta = norm(r) or 1e-100
        q = np.where(before > 0, q / beta, 0.0)
        total += np.minimum(q, _HUGE) ** 2
        q[total >= _HUGE**2] = 0.0
        r /= beta
        v, previous = r, v
