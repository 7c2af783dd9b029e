"""The nearest correlation matrix in the Frobenius norm."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from conesplit import PSD, InputError, Problem
from conesplit.plugin import Array, EasySets, Instance, Structure, pack_bounds, require
from conesplit_problems.checks import marked_pairs, real_array, symmetric
from conesplit_problems.matrices import read_matrix
from conesplit_problems.rounding import normalised
from conesplit_problems.rows import diagonal_rows

# The least eigenvalue, above the floor, of a matrix that is worth mixing into an answer.
_ROOM = 1e-3
# Without such a matrix, how far an answer's entries may stray from their bounds.
_STRAY = 1e-4


class NearestCorrelation(Instance):
    """minimise ½‖R − G‖² subject to diag R = e, R ⪰ floor·I and lower ≤ R ≤ upper off the diagonal.

    A bound is a number or a matrix, with NaN where there is none. Entries that are nonzero in
    `fixed` keep G's value instead. The problem's variable is X = R − floor·I, and an answer is R.
    """

    def __init__(
        self,
        G: Any,
        *,
        fixed: Any = None,
        lower: Any = None,
        upper: Any = None,
        floor: float = 0.0,
    ) -> None:
        self.G = symmetric(G, "the matrix")
        n, level = len(self.G), real_array(floor, "floor")
        require(level.ndim == 0 and 0 <= level < 1, f"floor must be in [0, 1), not {floor!r}")
        self.floor, kept = float(level), marked_pairs(fixed, n, "fixed")
        self.lower: Array = np.where(kept, self.G, -_upper_bounds(lower, -1, n, "lower"))
        self.upper: Array = np.where(kept, self.G, _upper_bounds(upper, 1, n, "upper"))
        if (empty := np.maximum(self.lower, -1) > np.minimum(self.upper, 1)).any():
            i, j = divmod(empty.argmax(), n)
            bounds = f"{self.lower[i, j]:g} and {self.upper[i, j]:g}"
            raise InputError(f"row {i + 1}, column {j + 1}: no correlation lies between {bounds}")

    def relax(self) -> Problem:
        cone = PSD(n := len(self.G))
        diagonal = np.full(n, 1 - self.floor)
        problem = Problem(
            [cone],
            np.zeros(cone.dimension),
            diagonal_rows(cone),
            diagonal,
            G=cone.pack(self.lift(self.G)[0]),
            g=np.zeros(0),
            structure=Structure(float(diagonal.sum()), easy_sets=EasySets(np.arange(n))),
            instance=self,
        )
        return problem.replace(
            box=pack_bounds(problem.space, self.lower, self.upper), instance=self
        )

    def round(self, X: Sequence[Array]) -> Array | None:
        """X shifted into the cone and scaled to the diagonal, then brought within the bounds."""
        n, Y = len(self.G), normalised(X[0])
        least, largest = np.linalg.eigvalsh(Y)[[0, -1]]
        shift = max(-least, 0.0) + 4 * n * np.finfo(float).eps * max(largest, -least, 1.0)
        scale = np.sqrt((1 - self.floor) / (Y.diagonal() + shift))
        R = np.outer(scale, scale) * Y
        np.fill_diagonal(R, 1.0)
        return self._within_bounds(R)

    def _within_bounds(self, R: Array) -> Array | None:
        """Clipping may leave the cone; a little of the clipped identity, if inside, mends that."""
        clipped, anchor = (np.clip(M, self.lower, self.upper) for M in (R, np.eye(len(R))))
        if np.array_equal(clipped, R):
            return R
        spare, room = (np.linalg.eigvalsh(M)[0] - self.floor for M in (clipped, anchor))
        if spare >= 0:
            return clipped
        if room >= _ROOM:
            return clipped + spare / (spare - room) * (anchor - clipped)
        return R if np.abs(clipped - R).max() <= _STRAY else None

    def cost(self, answer: Array) -> float:
        return float(((answer - self.G) ** 2).sum() / 2)

    def lift(self, answer: Array) -> Sequence[Array]:
        return [answer - self.floor * np.eye(len(answer))]


def _upper_bounds(bound: Any, sign: int, n: int, name: str) -> Array:
    """`sign` times a bound, as a full matrix. Those that every correlation meets are dropped."""
    values = sign * real_array(np.nan if bound is None else bound, name)
    require(values.shape in ((), (n, n)), f"{name} must be a number or a matrix of order {n}")
    values = np.where((values < 1) & ~np.eye(n, dtype=bool), values, np.inf)
    return np.minimum(values, values.T)


class NearestCorrelationClass:
    """The correlation matrix nearest to the matrix in a CSV, `.npy` or Matrix Market file.

    `floor` is the least eigenvalue allowed. `fixed` names a file whose nonzeros mark the entries to
    keep. `lower` and `upper` are numbers, or name files with a bound for each entry.
    """

    def __init__(
        self,
        *,
        floor: float = 0.0,
        fixed: Path | None = None,
        lower: float | Path | None = None,
        upper: float | Path | None = None,
    ) -> None:
        self.floor, self.given = floor, {"fixed": fixed, "lower": lower, "upper": upper}

    def read(self, path: Path) -> NearestCorrelation:
        more = {name: _loaded(value) for name, value in self.given.items()}
        return NearestCorrelation(read_matrix(path), floor=self.floor, **more)

    def samples(self) -> Iterator[NearestCorrelation]:
        G = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 5))
        yield NearestCorrelation(G + G.T)
        yield NearestCorrelation(G + G.T, fixed=np.eye(5, k=4), lower=-0.4, floor=0.05)


def _loaded(value: Any) -> Any:
    """The matrix in the file that an option names, or the option itself."""
    try:
        return read_matrix(Path(value)) if isinstance(value, str | Path) else value
    except InputError as error:
        raise InputError(error.cause, value, error.line) from None
