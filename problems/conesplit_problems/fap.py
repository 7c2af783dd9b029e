"""Frequency assignment, with the relaxation of Eisenblätter."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conesplit import PSD, Box, InputError, Problem
from conesplit.plugin import Array, EasySets, Instance, Structure, read_text
from conesplit_problems.checks import is_integral, marked_pairs, symmetric, whole
from conesplit_problems.plans import PlanAnnealing
from conesplit_problems.records import (
    below_title,
    content_lines,
    entries,
    header,
    mirrored,
    require_count,
)
from conesplit_problems.rounding import normalised, seeded, tolerance
from conesplit_problems.rows import diagonal_rows

_HARD_WEIGHT = 1000
# How many greedy plans are made, and the pull of X on them, in units of a typical weight.
_STARTS = 8
_GUIDANCE = 3.0
# The search takes this many steps and one for every two vertices; a vertex that has moved then
# rests for a number of steps in this range.
_LEAST_STEPS = 200
_TENURES = (5, 25)


class FAP(Instance):
    """Give each vertex one of k frequencies, so that the edges within a frequency weigh least.

    The ends of a `hard` edge must differ. The relaxation minimises ⟨½Diag(We) − (k−1)/(2k)·L, X⟩
    subject to diag X = e, X ⪰ 0 and Xᵢⱼ ≥ −1/(k−1) on the edges, with equality on the hard ones.
    `edges` marks further pairs that are bounded so, though they weigh nothing.
    """

    def __init__(self, weights: Any, k: int, *, hard: Any = None, edges: Any = None) -> None:
        W = symmetric(weights, "the weight matrix")
        np.fill_diagonal(W, 0.0)
        self.k = whole(k, "the number of frequencies", 2, 10**9)
        self.hard = marked_pairs(hard, len(W), "hard")
        self.edges: Array = (W != 0) | marked_pairs(edges, len(W), "edges") | self.hard
        self.weights: Array = W * ~self.hard

    def relax(self) -> Problem:
        cone, k, W = PSD(n := len(self.weights)), self.k, self.weights
        apart = -1 / (k - 1)
        lower, upper = np.where(self.edges, apart, -np.inf), np.where(self.hard, apart, np.inf)
        return Problem(
            [cone],
            cone.pack(np.diag(W.sum(axis=1)) + (k - 1) * W) / (2 * k),
            diagonal_rows(cone),
            np.ones(n),
            box=Box(cone.pack(lower), cone.pack(upper)) if self.edges.any() else None,
            structure=Structure(trace_bound=float(n), easy_sets=EasySets(np.arange(n))),
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array | None:
        """Greedy plans that follow X, then a tabu search; None if a hard edge is still broken."""
        k, penalised = min(self.k, len(self.weights)), self._penalised()
        plans = _greedy_plans(penalised, normalised(X[0]), k)
        plan = _tabu(penalised, plans, k, _LEAST_STEPS + len(penalised) // 2)
        return plan if self._keeps_hard_edges(plan) else None

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        """One slow cooling from the answer."""
        annealing = PlanAnnealing(self._penalised(), answer, min(self.k, len(answer) + 1))
        return filter(self._keeps_hard_edges, annealing.cool(self.weights, work))

    def _penalised(self) -> Array:
        """Weights by which a broken hard edge costs more than any one vertex can gain."""
        return self.weights + self.hard * 2 * (np.abs(self.weights).sum(axis=1).max() or 1.0)

    def _keeps_hard_edges(self, plan: Array) -> bool:
        return not (self.hard & (plan[:, None] == plan)).any()

    def cost(self, answer: Array) -> float:
        return float(self.weights[answer[:, None] == answer].sum() / 2)

    def lift(self, answer: Array) -> Sequence[Array]:
        return [np.where(answer[:, None] == answer, 1.0, -1 / (self.k - 1))]

    @property
    def integral(self) -> bool:
        return is_integral(self.weights)


def _greedy_plans(W: Array, X: Array, k: int) -> Array:
    """Vertices, the most constrained first, join the frequency that is cheap and near in X."""
    n, starts = len(W), np.arange(_STARTS)
    orders = np.argsort(-W.sum(axis=1) * seeded().uniform(0.7, 1.0, (_STARTS, n)), axis=1)
    guided = W - _GUIDANCE * (np.median(np.abs(W[W != 0])) if W.any() else 0.0) * X
    plans, prices = np.empty((_STARTS, n), int), np.zeros((_STARTS, k, n))
    for vertex in orders.T:
        plans[starts, vertex] = chosen = prices[starts, :, vertex].argmin(axis=1)
        prices[starts, chosen] += guided[vertex]
    return plans


def _tabu(W: Array, plans: Array, k: int, steps: int) -> Array:
    """The best plan met while moving one vertex at a time, never straight back."""
    plan = min(plans, key=lambda plan: W[plan[:, None] == plan].sum())
    vertices, tenures = np.arange(len(W)), seeded().integers(*_TENURES, steps)
    prices = np.eye(k)[plan].T @ W
    barred = np.full(len(W), -1)
    excess, best, least_gain = 0.0, plan.copy(), tolerance(W)
    for step in range(steps):
        changes = prices - prices[plan, vertices]
        changes[plan, vertices] = changes[:, barred >= step] = np.inf
        frequency, vertex = divmod(changes.argmin(), len(W))
        if changes[frequency, vertex] == np.inf:
            continue
        excess += changes[frequency, vertex]
        prices[plan[vertex]] -= W[vertex]
        prices[frequency] += W[vertex]
        plan[vertex], barred[vertex] = frequency, step + tenures[step]
        if excess < -least_gain:
            excess, best = 0.0, plan.copy()
    return best


class FAPClass:
    """Frequency assignment, from lines `i j weight`, where the weight 1000 marks a hard edge.

    `k` replaces the number of frequencies in the file's header.
    """

    def __init__(self, *, k: int | None = None) -> None:
        self.k = k

    def read(self, path: Path) -> FAP:
        head, *lines = below_title(content_lines(read_text(path)))
        n, count, k = header(head, "vertices edges frequencies")
        if self.k is None and k < 2:
            raise InputError(f"at least 2 frequencies are needed, not {k}", line=head[0])
        table = entries(lines, (n, n))
        require_count(head, count, len(table))
        if (loops := table[:, 0] == table[:, 1]).any():
            raise InputError("an edge joins a vertex to itself", line=lines[loops.argmax()][0])
        W, edges = mirrored(table, lines, n), mirrored(table[:, :2], lines, n)
        return FAP(W, k if self.k is None else self.k, hard=W == _HARD_WEIGHT, edges=edges)

    def samples(self) -> Iterator[FAP]:
        W = np.random.default_rng(0).random((7, 7))
        yield FAP(W + W.T, 3, hard=np.eye(7, k=1))
        yield FAP(np.ones((5, 5)), 2)
