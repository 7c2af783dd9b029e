"""A lower bound on a spectrum that holds with a stated probability.

Lanczos's polynomials pⱼ are orthonormal for the weights γᵢ² that the start vector gives to the
eigenvalues. So for a t below the Ritz values, the eigenvalues up to t weigh at most 1 / Σ pⱼ(t)².
A random unit vector has γ² < g along the least eigenvector with probability at most √(2 n g / π).
Once the sum exceeds 1/g, either there is no eigenvalue up to t, or that unlikely event took place.
It is one event for every t and every number of steps, so both may be chosen along the way.
"""

import math
from collections.abc import Callable

import numpy as np

from conesplit.algebra.arrays import Array, norm

# The probability that one run of `probable_floor` errs.
FAILURE = 1e-7


def probable_floor(
    apply: Callable[[Array], Array], start: Array, levels: Array, wanted: float, steps: int
) -> float:
    """The highest of some levels that is shown to lie below the spectrum, or −inf.

    `start` is a standard normal vector. The run ends once the level `wanted` is reached; or, if
    that is out of reach, once no higher level can be; or after so many steps.
    """
    enough = 2 * start.size / (math.pi * FAILURE**2)
    v, previous, beta = start / norm(start), np.zeros(start.size), 0.0
    p, before, total = np.ones(levels.size), np.zeros(levels.size), np.ones(levels.size)
    floor = -math.inf
    for _ in range(steps):
        r = apply(v)
        previous *= beta
        r -= previous
        alpha = float(r @ v)
        r -= alpha * v
        p, before = (alpha - levels) * p - beta * before, p
        beta = norm(r) or 1e-100
        # Up to its sign, pⱼ(t) stays positive for as long as t is below the Ritz values.
        p /= beta
        total += np.minimum(p, enough) ** 2
        floor = max(floor, levels[(p > 0) & (total >= enough)].max(initial=floor))
        going = (p > 0) & (levels > floor)
        if floor >= wanted or not going.any():
            break
        levels, p, before, total = levels[going], p[going], before[going], total[going]
        r /= beta
        v, previous = r, v
    return float(floor)
