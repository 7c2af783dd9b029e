"""The nearest correlation matrix in the Frobenius norm, with or without elementwise weights."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import PSD, InputError, Problem, Space
from conesplit.plugin import Array, Instance, Structure, pack_bounds, require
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
    With a symmetric nonnegative matrix H of `weights`, the objective is ½‖H ∘ (R − G)‖².
    """

    def __init__(
        self,
        G: Any,
        *,
        fixed: Any = None,
        lower: Any = None,
        upper: Any = None,
        floor: float = 0.0,
        weights: Any = None,
    ) -> None:
        self.G = symmetric(G, "the matrix")
        n, level = len(self.G), real_array(floor, "floor")
        self.weights = None if weights is None else _weights(weights, n)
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
        space = Space([cone])
        return Problem(
            space,
            A=diagonal_rows(cone),
            b=diagonal,
            box=pack_bounds(space, self.lower, self.upper),
            structure=Structure(float(diagonal.sum())),
            instance=self,
            **self._objective(cone),
        )

    def _objective(self, cone: PSD) -> dict[str, Any]:
        """The arguments of `Problem` that state the objective."""
        target = cone.pack(self.lift(self.G)[0])
        if self.weights is None:
            return {"G": target, "g": np.zeros(0)}
        q = self.weights[np.triu_indices(cone.size)] ** 2
        return {"C": -q * target, "Q": sparse.diags_array(q), "offset": float(q @ target**2 / 2)}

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
        weights = 1.0 if self.weights is None else self.weights
        return float(((weights * (answer - self.G)) ** 2).sum() / 2)

    def lift(self, answer: Array) -> Sequence[Array]:
        return [answer - self.floor * np.eye(len(answer))]


def _weights(weights: Any, n: int) -> Array:
    H = symmetric(weights, "weights")
    require(len(H) == n, f"weights must have order {n}, not {len(H)}")
    require(H.min() >= 0, f"weights must not be negative, as {H.min():g} is")
    return H


def _upper_bounds(bound: Any, sign: int, n: int, name: str) -> Array:
    """`sign` times a bound, as a full matrix. Those that every correlation meets are dropped."""
    values = sign * real_array(np.nan if bound is None else bound, name)
    require(values.shape in ((), (n, n)), f"{name} must be a number or a matrix of order {n}")
    values = np.where((values < 1) & ~np.eye(n, dtype=bool), values, np.inf)
    return np.minimum(values, values.T)


class NearestCorrelationClass:
    """The correlation matrix nearest to the matrix in a CSV, `.npy` or Matrix Market file.

    `floor` is the least eigenvalue allowed. `fixed` names a file whose nonzeros mark the entries to
    keep. `lower` and `upper` are numbers, or name files with a bound for each entry. `weights`
    names a file with a factor for each entry's error.
    """

    def __init__(
        self,
        *,
        floor: float = 0.0,
        fixed: Path | None = None,
        lower: float | Path | None = None,
        upper: float | Path | None = None,
        weights: Path | None = None,
    ) -> None:
        self.floor = floor
        self.given = {"fixed": fixed, "lower": lower, "upper": upper, "weights": weights}

    def read(self, path: Path) -> NearestCorrelation:
        more = {name: _loaded(value) for name, value in self.given.items()}
        return NearestCorrelation(read_matrix(path), floor=self.floor, **more)

    def samples(self) -> Iterator[NearestCorrelation]:
        G = np.random.default_rng(0).uniform(-0.5, 0.5, (5, 5))
        yield NearestCorrelation(G + G.T)
        yield NearestCorrelation(G + G.T, fixed=np.eye(5, k=4), lower=-0.4, floor=0.05)
        yield NearestCorrelation(G + G.T, weights=np.abs(G + G.T), floor=0.05)


def _loaded(value: Any) -> Any:
    """The matrix in the file that an option names, or the option itself."""
    try:
        return read_matrix(Path(value)) if isinstance(value, str | Path) else value
    except InputError as error:
        raise InputError(error.cause, value, error.line) from None
