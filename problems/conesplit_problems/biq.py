"""Binary quadratic programs, with the relaxations of Sun, Toh and Yang."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from conesplit import PSD, Box, Problem
from conesplit.plugin import Array, EasySets, Instance, Structure, read_text
from conesplit_problems.checks import is_integral, square
from conesplit_problems.records import (
    below_title,
    content_lines,
    entries,
    header,
    mirrored,
    require_count,
)
from conesplit_problems.rounding import DRAWS, gaussians, improve_binary, minimise_binary, seeded
from conesplit_problems.rows import entry_rows, nonnegative


class BIQ(Instance):
    """minimise xᵀQx over {0, 1}ⁿ. A linear term goes on the diagonal of Q.

    The relaxation minimises ⟨Q, Y⟩ over X = [Y x; xᵀ α] ⪰ 0, X ≥ 0, with diag Y − x = 0 and α = 1.
    """

    def __init__(self, Q: Any) -> None:
        Q = square(Q, "Q")
        self.Q: Array = (Q + Q.T) / 2

    def relax(self) -> Problem:
        n = len(self.Q)
        cone, i = PSD(n + 1), np.arange(n + 1)
        return Problem(
            [cone],
            cone.pack(np.pad(self.Q, (0, 1))),
            entry_rows(cone, n + 1, (i, i, i, 1.0), (i[:n], i[:n], n, -1.0)),
            np.append(np.zeros(n), 1.0),
            box=nonnegative(cone),
            structure=Structure(trace_bound=n + 1.0, easy_sets=EasySets(i)),
            instance=self,
        )

    def round(self, X: Sequence[Array]) -> Array:
        """Random hyperplanes, then a tabu search."""
        return minimise_binary(self.Q, _hyperplanes(X[0], seeded()))

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        return improve_binary(self.Q, answer, partial(_hyperplanes, X[0]), work)

    def cost(self, answer: Array) -> float:
        return float(answer @ self.Q @ answer)

    def lift(self, answer: Array) -> Sequence[Array]:
        x = np.append(answer, 1.0)
        return [np.outer(x, x)]

    @property
    def integral(self) -> bool:
        return is_integral(self.Q.diagonal(), 2 * self.Q)


def _hyperplanes(X: Array, rng: np.random.Generator) -> Array:
    """The sides of random hyperplanes through the vectors that stand for 2x − 1."""
    draws = gaussians(X, DRAWS, rng)
    x, one = draws[:, :-1], draws[:, -1:]
    return (2 * x > one) == (one > 0)


class ExtendedBIQ(BIQ):
    """`BIQ` with three more families of rows for the pairs i < j (Sun, Toh and Yang 2016, eq. 50).

    0 ≤ xᵢ − Yᵢⱼ ≤ 1,   0 ≤ xⱼ − Yᵢⱼ ≤ 1,   −1 ≤ Yᵢⱼ − xᵢ − xⱼ ≤ 0.
    """

    def relax(self) -> Problem:
        n, problem = len(self.Q), super().relax()
        i, j = np.triu_indices(n, 1)
        first, second, third = np.arange(3 * i.size).reshape(3, i.size)
        rows = entry_rows(
            PSD(n + 1),
            3 * i.size,
            (first, i, n, 1.0),
            (first, i, j, -1.0),
            (second, j, n, 1.0),
            (second, i, j, -1.0),
            (third, i, j, 1.0),
            (third, i, n, -1.0),
            (third, j, n, -1.0),
        )
        lower = np.repeat([0.0, 0.0, -1.0], i.size)
        structure = attrs.evolve(problem.structure, easy_sets=None)
        return problem.replace(
            A_ineq=rows, limits=Box(lower, lower + 1), structure=structure, instance=self
        )


class BIQClass:
    """The least xᵀQx over 0/1 vectors, from a Biq Mac `.sparse` file."""

    kind = BIQ

    def read(self, path: Path) -> BIQ:
        head, *lines = below_title(content_lines(read_text(path)))
        n, count = header(head, "variables entries")
        table = entries(lines, (n, n))
        require_count(head, count, len(table))
        return self.kind(mirrored(table, lines, n))

    def samples(self) -> Iterator[BIQ]:
        rng = np.random.default_rng(0)
        for Q in ([[-1]], rng.integers(-9, 10, (7, 7)), rng.standard_normal((4, 4))):
            yield self.kind(Q)


class ExtendedBIQClass(BIQClass):
    """The least xᵀQx over 0/1 vectors, with three inequalities for each pair of variables."""

    kind = ExtendedBIQ
