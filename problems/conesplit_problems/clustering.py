"""k-means clustering, with the relaxation of Peng and Wei."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Array, EasySets, Face, Instance, Structure, require
from conesplit_problems.checks import finite_array, require_order, symmetric, whole
from conesplit_problems.effort import CALL, PASS, until_settled
from conesplit_problems.matrices import read_matrix
from conesplit_problems.rounding import normalised, seeded, tolerance
from conesplit_problems.rows import entry_rows, nonnegative

# How many seedings are tried, and the most of Lloyd's steps that each may take.
_STARTS = 6
_LLOYD_STEPS = 20


class Clustering(Instance):
    """Split points, one a row, into k clusters with the least squared distance to their means.

    With `affinity`, `data` is the symmetric matrix W itself, in place of PPᵀ. The relaxation
    minimises tr W − ⟨W, X⟩ subject to Xe = e, tr X = k, X ⪰ 0, X ≥ 0. An answer is a label a point.
    """

    def __init__(self, data: Any, k: int, *, affinity: bool = False) -> None:
        if affinity:
            self.affinity = self._centred = symmetric(data, "the affinity matrix")
        else:
            # Costs are the same about any origin, and lose fewest digits about the mean.
            P = _points(data)
            self.affinity, self._centred = (M @ M.T for M in (P, P - P.mean(axis=0)))
        require(len(self.affinity) > 1, "clustering needs at least two points")
        self.k = whole(k, "k", 1, len(self.affinity))

    def relax(self) -> Problem:
        cone, k = PSD(n := len(self.affinity)), float(self.k)
        i = np.arange(n)
        return Problem(
            [cone],
            -cone.pack(self.affinity),
            entry_rows(cone, n + 1, (i[:, None], i[:, None], i, 1.0), (n, i, i, 1.0)),
            np.append(np.ones(n), k),
            box=nonnegative(cone),
            offset=float(np.trace(self.affinity)),
            structure=Structure(
                trace_bound=k,
                face=Face(np.ones((n, 1)), offset=np.full((n, n), 1 / n)),
                easy_sets=EasySets(np.zeros(0, int), trace=k),
            ),
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array:
        """k-means++ seeds in the geometry of X, then Lloyd's steps and Hartigan's moves in W's."""
        return self._search(normalised(X[0]), seeded())

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        """The same from fresh seeds, in X's geometry and in W's by turns."""
        n, k, rng = len(answer), self.k, np.random.default_rng(1)
        kernels = cycle([normalised(self._centred), normalised(X[0])])
        step = 25 * CALL + n * (10 * PASS * k + n * (PASS + 2 * k))
        count = int(work / (_STARTS * (_LLOYD_STEPS * step / 2 + 20 * CALL * k)))
        answers = (self._search(kernel, rng) for kernel in islice(kernels, count))
        return until_settled(answers, self.cost, answer)

    def _search(self, kernel: Array, rng: np.random.Generator) -> Array:
        starts = [_Partition(self._centred, _seed(kernel, self.k, rng)) for _ in range(_STARTS)]
        best = max((start.settled() for start in starts), key=_Partition.explained)
        best.move_points()
        _, first, labels = np.unique(best.labels, return_index=True, return_inverse=True)
        return first.argsort().argsort()[labels]

    def cost(self, answer: Array) -> float:
        return float(np.trace(self._centred) - _Partition(self._centred, answer).explained())

    def lift(self, answer: Array) -> Sequence[Array]:
        return [(answer[:, None] == answer) / np.bincount(answer)[answer]]


def _points(points: Any) -> Array:
    P = finite_array(points, "the table of points")
    require(P.ndim in (1, 2), f"expected one point a row, not an array of shape {P.shape}")
    require_order(len(P))
    return P.reshape(len(P), -1)


def _seed(K: Array, k: int, rng: np.random.Generator) -> Array:
    """Labels by the nearest of k seeds, each drawn in proportion to its squared distance in K."""
    nearest, labels = np.full(len(K), 4.0), np.zeros(len(K), int)
    seeds: list[int] = []
    for label in range(k):
        odds = nearest + 1e-12
        odds[seeds] = 0.0
        seeds.append(seed := rng.choice(len(K), p=odds / odds.sum()))
        distance = np.maximum(K.diagonal() + K[seed, seed] - 2 * K[seed], 0.0)
        labels[distance < nearest] = label
        nearest = np.minimum(nearest, distance)
    labels[seeds] = np.arange(k)
    return labels


class _Partition:
    """Labels that leave no cluster empty, with the sums of W over each cluster's rows and block."""

    def __init__(self, W: Array, labels: Array) -> None:
        self.W, self.labels, self.points = W, labels, np.arange(len(W))
        self.sizes = np.bincount(labels)
        self.sums = (np.arange(self.sizes.size)[:, None] == labels) @ W

    def totals(self) -> Array:
        return np.bincount(self.labels, self.sums[self.labels, self.points])

    def explained(self) -> float:
        """⟨W, X⟩ for the X of these labels."""
        return float((self.totals() / self.sizes).sum())

    def settled(self) -> "_Partition":
        """Lloyd's iteration, for as long as it gains and empties no cluster."""
        best = self
        for _ in range(_LLOYD_STEPS):
            sizes = best.sizes[:, None]
            labels = ((best.totals()[:, None] / sizes - 2 * best.sums) / sizes).argmin(axis=0)
            if np.array_equal(labels, best.labels) or np.unique(labels).size < sizes.size:
                break
            if (moved := _Partition(self.W, labels)).explained() <= best.explained():
                break
            best = moved
        return best

    def move_points(self) -> None:
        """Move the one point that gains most, until none gains."""
        own, labels, least_gain = self.W.diagonal(), self.labels, tolerance(self.W)
        for _ in self.points:
            sizes = self.sizes[:, None]
            distance = own + (self.totals()[:, None] / sizes - 2 * self.sums) / sizes
            size = self.sizes[labels]
            saved = distance[labels, self.points] * size / np.maximum(size - 1, 1)
            changes = distance * sizes / (sizes + 1) - saved
            changes[labels, self.points] = changes[:, size == 1] = np.inf
            cluster, point = divmod(changes.argmin(), own.size)
            if changes[cluster, point] >= -least_gain:
                break
            for label, sign in ((labels[point], -1), (cluster, 1)):
                self.sizes[label] += sign
                self.sums[label] += sign * self.W[point]
            labels[point] = cluster


class ClusteringClass:
    """k-means clustering of a table of points, one a row, into `k` clusters.

    Columns of text are left out, and so are those in `ignore`: names, numbers from 1, or −1 for
    the last. `header` says whether a first row of numbers names the columns. With `affinity` the
    file holds the symmetric matrix W instead of points.
    """

    def __init__(
        self,
        *,
        k: int,
        ignore: Sequence[int | str] = (),
        header: bool | None = None,
        affinity: bool = False,
    ) -> None:
        self.k, self.ignore, self.header, self.affinity = k, ignore, header, affinity

    def read(self, path: Path) -> Clustering:
        data = read_matrix(path, ignore=self.ignore, header=self.header)
        return Clustering(data, self.k, affinity=self.affinity)

    def samples(self) -> Iterator[Clustering]:
        points = np.random.default_rng(0).standard_normal((8, 2))
        yield Clustering(points, 3)
        yield Clustering(np.exp(points @ points.T / 4), 2, affinity=True)
