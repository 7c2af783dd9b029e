"""Robust tabu search for the quadratic assignment problem (Taillard, 1991)."""

import numpy as np

from conesplit.plugin import Array
from conesplit_problems.effort import CALL, PASS
from conesplit_problems.rounding import tolerance


class ExchangeSearch:
    """Exchanges the places of two items, to lower Σ A[i, j]·B[p(i), p(j)].

    All starts advance at once, a permutation to a row.
    """

    def __init__(self, A: Array, B: Array) -> None:
        self.A, self.B = A, B
        self._spread, self._least_gain = _spread(A[None]), tolerance(A) * np.abs(B).max()

    def step_work(self, starts: int) -> float:
        q = len(self.A)
        return 50 * CALL + starts * q * q * (30 * PASS + 8 * q)

    def exchanges(self, p: Array) -> tuple[Array, Array]:
        """The cost of each row of p, and how exchanging items r and s would change it.

        With P = B[p, p] and u = e_r − e_s, the change is (uᵀAu)(uᵀPu) − uᵀ(APᵀ + AᵀP)u.
        """
        A, P = self.A, self.B[p[:, :, None], p[:, None, :]]
        M = P @ A.T + A.T @ P
        return np.einsum("tii->t", M) / 2, self._spread * _spread(P) - _spread(M)

    def run(self, p: Array, steps: int, rng: np.random.Generator) -> Array:
        """The best permutation met, which no exchange improves. The starts are overwritten.

        An exchange is barred if it returns both items to places that they have left lately,
        unless it sets a record.
        """
        starts, q = np.arange(len(p)), len(self.A)
        tenures = rng.integers(q // 2, q + q // 2 + 1, (steps, len(p)))
        left, mirrored = np.full((len(p), q, q), -1), np.where(np.tri(q), np.inf, 0.0)
        least, best = np.inf, p[0]
        for step in range(steps):
            costs, changes = self.exchanges(p)
            if costs.min() < least:
                least, best = costs.min(), p[costs.argmin()].copy()
            # left[t, r, s] is the last step at which item r may not take the place of item s.
            barred, record = left >= step, least - self._least_gain - costs[:, None, None]
            changes[barred & barred.swapaxes(1, 2) & (changes >= record)] = np.inf
            changes += mirrored
            r, s = np.divmod(changes.reshape(len(p), -1).argmin(axis=1), q)
            left[starts, r, r] = left[starts, s, s] = step + tenures[step]
            left[starts, :, r], left[starts, :, s] = left[starts, :, s], left[starts, :, r]
            p[starts, r], p[starts, s] = p[starts, s], p[starts, r]
        return self._descended(best)

    def _descended(self, p: Array) -> Array:
        while (changes := self.exchanges(p[None])[1][0]).min() < -self._least_gain:
            r, s = divmod(changes.argmin(), len(p))
            p[[r, s]] = p[[s, r]]
        return p


def greedy_assignments(scores: Array) -> Array:
    """For each matrix, the permutation that takes the best entry left in a free row and column."""
    count, q, _ = scores.shape
    starts, p = np.arange(count), np.empty((count, q), int)
    for _ in range(q):
        item, place = np.divmod(scores.reshape(count, -1).argmax(axis=1), q)
        p[starts, item] = place
        scores[starts, item] = scores[starts, :, place] = -np.inf
    return p


def _spread(M: Array) -> Array:
    """(e_r − e_s)ᵀ M (e_r − e_s) for every r and s, for each matrix of a stack."""
    half = M.diagonal(axis1=1, axis2=2)[:, :, None] - M
    return half + half.swapaxes(1, 2)
