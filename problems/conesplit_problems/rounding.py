"""What the classes' roundings share: draws from an iterate, and a search over 0/1 vectors.

Every search advances all its starts at once, a start to a row, and is seeded, so that a solve
gives the same answer every time.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from conesplit.plugin import Array
from conesplit_problems.effort import CALL, PASS, rounds, until_settled

STARTS = 16
"""How many starts a local search improves."""

DRAWS = 128
"""How many hyperplanes are tried, of which the best become starts."""

# Directions with less than this share of the largest variance count as noise.
_RANK_TOLERANCE = 1e-4
# A flipped variable rests for a number of steps in this range.
_TENURES = (3, 13)
# The length of the tabu search, which keeps rounding a small part of a solve.
_LEAST_STEPS = 150
_VARIABLES_PER_STEP = 8
# The rounds of a longer search grow to this many steps for each variable.
_MOST_STEPS_PER_VARIABLE = 20


def seeded() -> np.random.Generator:
    return np.random.default_rng(0)


def normalised(X: Array) -> Array:
    """X over its largest magnitude, so that a diverged iterate rounds like any other."""
    return X / (np.abs(X).max() or 1.0)


def gaussians(X: Array, count: int, rng: np.random.Generator | None = None) -> Array:
    """Rows drawn from N(0, X), up to scale.

    A pivoted Cholesky factor costs a small part of an eigendecomposition, and stops at the
    numerical rank, so X may be singular or indefinite. Faint noise breaks ties, even at X = 0.
    """
    rng = rng or seeded()
    U, pivots, rank, _ = lapack.dpstrf(normalised(X), tol=_RANK_TOLERANCE)
    draws = _RANK_TOLERANCE * rng.standard_normal((count, len(X)))
    draws[:, pivots - 1] += rng.standard_normal((count, rank)) @ np.triu(U[:rank])
    return draws


def drawing_work(order: int, count: int) -> float:
    """What `gaussians` costs at most."""
    return 20 * CALL + order * (order * (order + 2.0 * count + 8 * PASS) + 30 * PASS * count)


def tolerance(M: Array) -> float:
    """The least gain that a search on the data M can tell from rounding error."""
    return float(1e-12 * len(M) * np.abs(M).max())


def minimise_binary(Q: Array, candidates: Array, steps: int | None = None) -> Array:
    """A 0/1 vector with a low xᵀQx that no single flip improves, by tabu search from candidates."""
    x = candidates.astype(float)
    search = _Flips(Q, x[np.argsort(_quadratic(Q, x), kind="stable")[:STARTS]])
    search = _Flips(Q, search.tabu(steps or _few_steps(len(Q)))[None])
    least_gain = tolerance(Q)
    while (changes := search.changes()).min() < -least_gain:
        search.flip(changes.argmin(axis=1))
    return (search.direction[0] < 0).astype(int)


def improve_binary(
    Q: Array, answer: Array, draw: Callable[[np.random.Generator], Array], work: float
) -> Iterator[Array]:
    """Ever longer tabu searches, each from the fresh candidates that `draw` gives."""
    n, rng = len(Q), np.random.default_rng(1)
    step, few = 22 * CALL + 7 * PASS * STARTS * n, _few_steps(n)
    longest = max(few, _MOST_STEPS_PER_VARIABLE * n)
    lengths = rounds(work, drawing_work(n, DRAWS) + 4.0 * DRAWS * n * n, step, few, longest)
    answers = (minimise_binary(Q, draw(rng), steps) for steps in lengths)
    return until_settled(answers, lambda x: float(x @ Q @ x), answer)


def _few_steps(n: int) -> int:
    return _LEAST_STEPS + n // _VARIABLES_PER_STEP


def _quadratic(Q: Array, x: Array) -> Array:
    return np.einsum("ij,ij->i", x @ Q, x)


class _Flips:
    """Flipping xⱼ changes xᵀQx by dⱼ fⱼ, where d = 1 − 2x and fⱼ = Qⱼⱼ + 2 Σ_{i≠j} Qᵢⱼ xᵢ."""

    def __init__(self, Q: Array, x: Array) -> None:
        self.Q, self.starts = Q, np.arange(len(x))
        self.direction = 1 - 2 * x
        self.field = 2 * (x @ Q) + self.direction * Q.diagonal()
        self.cost = _quadratic(Q, x)

    def changes(self) -> Array:
        return self.direction * self.field

    def flip(self, chosen: Array) -> None:
        """Flip one variable of each start."""
        where = self.starts, chosen
        direction, field = self.direction[where], self.field[where]
        self.cost += direction * field
        self.field += 2 * direction[:, None] * self.Q[chosen]
        self.field[where], self.direction[where] = field, -direction

    def tabu(self, steps: int) -> Array:
        """The best vector met while taking the best flip among those not made lately."""
        n = len(self.Q)
        tenures = np.minimum(seeded().integers(*_TENURES, (steps, self.starts.size)), n // 2)
        barred = np.full(self.field.shape, -1)
        least, best = np.inf, self.direction[0]
        for step in range(steps):
            if self.cost[leader := self.cost.argmin()] < least:
                least, best = self.cost[leader], self.direction[leader].copy()
            changes = self.changes()
            changes[barred >= step] = np.inf
            chosen = changes.argmin(axis=1)
            barred[self.starts, chosen] = step + tenures[step]
            self.flip(chosen)
        return (1 - best) / 2
