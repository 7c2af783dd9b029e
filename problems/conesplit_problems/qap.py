"""The quadratic assignment problem, with the relaxation of Povh and Rendl."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from conesplit import PSD, InputError, Problem
from conesplit.plugin import Array, EasySets, Face, Instance, Sparse, Structure, read_text, require
from conesplit_problems.assignments import ExchangeSearch, greedy_assignments
from conesplit_problems.checks import is_integral, require_order, square
from conesplit_problems.effort import rounds, until_settled
from conesplit_problems.records import at_line, below_title, content_lines, header, numbers
from conesplit_problems.rounding import STARTS, drawing_work, gaussians, normalised, seeded
from conesplit_problems.rows import entry_rows, nonnegative

# The steps of the tabu search for each item: in rounding, and at most in a round of `improve`.
_STEPS_PER_ITEM, _MOST_STEPS_PER_ITEM = 5, 100


class QAP(Instance):
    """minimise Σ A[i, j]·B[p(i), p(j)] over the permutations p of 0, …, q − 1.

    The relaxation minimises ⟨B ⊗ A, Y⟩ over Y ⪰ 0, Y ≥ 0, whose q × q blocks obey Σ Yⁱⁱ = I,
    tr Yⁱʲ = δᵢⱼ and ⟨E, Yⁱʲ⟩ = 1. Row q·p(i) + i of Y stands for sending i to p(i).
    """

    def __init__(self, A: Any, B: Any) -> None:
        self.A, self.B = square(A, "A"), square(B, "B")
        require(len(self.A) == len(self.B), f"A has order {len(self.A)}, and B {len(self.B)}")
        require_order(len(self.A) ** 2)

    def relax(self) -> Problem:
        q = len(self.A)
        cone, C = PSD(q * q), np.kron(self.B, self.A)
        i, j = np.triu_indices(q)
        same = i == j
        b = _three_families(same, same, np.ones(i.size))
        structure = Structure(
            trace_bound=float(q),
            face=_face(q, same) if q > 1 else None,
            easy_sets=EasySets(np.flatnonzero(b == 0), trace=float(q)),
        )
        return Problem(
            [cone],
            cone.pack((C + C.T) / 2),
            _rows(cone, q),
            b,
            box=nonnegative(cone),
            structure=structure,
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array:
        """Greedy assignments that follow Y, then a tabu search."""
        search, rng = ExchangeSearch(self.A, self.B), seeded()
        return search.run(self._starts(X[0], rng), _STEPS_PER_ITEM * len(self.A), rng)

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        """Ever longer tabu searches from fresh starts."""
        q, search, rng = len(self.A), ExchangeSearch(self.A, self.B), np.random.default_rng(1)
        prices = drawing_work(q * q, STARTS), search.step_work(STARTS)
        lengths = rounds(work, *prices, 2 * _STEPS_PER_ITEM * q, _MOST_STEPS_PER_ITEM * q)
        answers = (search.run(self._starts(X[0], rng), steps, rng) for steps in lengths)
        return until_settled(answers, self.cost, answer)

    def _starts(self, Y: Array, rng: np.random.Generator) -> Array:
        """From rows of Y, picked by their weight, and from draws of N(0, Y).

        When Y is a mixture of optimal permutations, as symmetry makes it, a row holds only those
        that agree with it.
        """
        q, Y = len(self.A), normalised(Y)
        rows = Y[np.argsort(-Y.diagonal() * rng.uniform(0.5, 1.0, q * q))[: STARTS // 4]]
        draws = gaussians(Y, STARTS - len(rows), rng)
        draws *= np.sign(draws.sum(axis=1, keepdims=True))
        return greedy_assignments(np.vstack([rows, draws]).reshape(-1, q, q).swapaxes(1, 2).copy())

    def cost(self, answer: Array) -> float:
        return float(np.vdot(self.A, self.B[np.ix_(answer, answer)]))

    def lift(self, answer: Array) -> Sequence[Array]:
        x = np.eye(len(answer))[answer].ravel(order="F")
        return [np.outer(x, x)]

    @property
    def integral(self) -> bool:
        return is_integral(self.A, self.B)


def _three_families(sums: Array, traces: Array, totals: Array) -> Array:
    """One value a row. tr Y^qq = 1 and ⟨E, Y^qq⟩ = 1 follow from the others, and are left out."""
    return np.concatenate([sums, traces[:-1], totals[:-1]], dtype=float)


def _rows(cone: PSD, q: int) -> Sparse:
    i, j = (index[:, None, None] for index in np.triu_indices(q))
    a, pair, pairs = np.arange(q), np.arange(i.size)[:, None, None], i.size
    block_i, block_j, kept = q * i[:-1], q * j[:-1], pair[:-1]
    return entry_rows(
        cone,
        3 * pairs - 2,
        (pair, q * a + i, q * a + j, 1.0),
        (pairs + kept, block_i + a, block_j + a, 1.0),
        (2 * pairs - 1 + kept, block_i + a[:, None], block_j + a, 1.0),
    )


def _face(q: int, same: Array) -> Face:
    """For H a basis of e⊥, e ⊗ H and H ⊗ e span the range of E ⊗ I + I ⊗ E − (2/q) E ⊗ E."""
    e, H = np.full((q, 1), q**-0.5), linalg.helmert(q).T
    exposing = _three_families(np.where(same, 2 - 2 / q, 2 - 4 / q), 2.0 * ~same, -4 / q * ~same)
    return Face(np.hstack([np.kron(e, H), np.kron(H, e)]), exposing=exposing)


class QAPClass:
    """The quadratic assignment problem of a QAPLIB file: the size, then A, then B."""

    def read(self, path: Path) -> QAP:
        lines = below_title(content_lines(read_text(path)))
        (q,) = header((lines[0][0], lines[0][1].split()[0]), "size")
        with at_line(lines[0]):
            require_order(q * q)
        stream = [value for line in lines for value in numbers(line)][1:]
        if len(stream) != 2 * q * q:
            cause = f"two matrices of order {q} take {2 * q * q} numbers, not {len(stream)}"
            raise InputError(cause, line=lines[-1][0])
        return QAP(*np.reshape(stream, (2, q, q)))

    def samples(self) -> Iterator[QAP]:
        rng = np.random.default_rng(0)
        for q in (2, 3, 4):
            yield QAP(*rng.integers(0, 10, (2, q, q)))
