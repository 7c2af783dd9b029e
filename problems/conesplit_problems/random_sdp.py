"""Random sparse semidefinite programs whose solution is known."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from conesplit import PSD, Problem
from conesplit.plugin import (
    Array,
    Instance,
    Sparse,
    Structure,
    read_toml,
    require,
    require_memory,
    unknown,
)
from conesplit_problems.checks import require_order, whole

_BYTES_PER_ENTRY = 100


class RandomSDP(Instance):
    """minimise ⟨C, X⟩ over X ⪰ 0 of order n with m equalities, built around a KKT point.

    The last row fixes tr X, and each other has up to `nonzeros` Gaussian entries a triangle. The
    planted `solution` has rank `rank`, by default n/4, S has the rest, and `optimum` is the value.
    The problem relaxes nothing, so there is no rounded answer.
    """

    def __init__(
        self, n: int, m: int, *, rank: int | None = None, nonzeros: int = 6, seed: int = 0
    ) -> None:
        require_order(n := whole(n, "n", 1))
        self._cone = cone = PSD(n)
        m, nonzeros = whole(m, "m", 1, cone.dimension), whole(nonzeros, "nonzeros", 1)
        rank = (n + 3) // 4 if rank is None else whole(rank, "rank", 1, n)
        require_memory(_BYTES_PER_ENTRY * m * nonzeros, f"{m} rows of {nonzeros} entries")
        rng = np.random.default_rng(whole(seed, "seed", 0))
        self._A = _random_rows(cone, m, nonzeros, rng)
        roots = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.sqrt(rng.uniform(0.5, 1.5, n))
        self.solution, S = (V @ V.T for V in np.split(roots, [rank], axis=1))
        self._C = self._A.T @ rng.standard_normal(m) + cone.pack(S)
        self.optimum = self.cost(self.solution)

    def relax(self) -> Problem:
        b = self._A @ self._cone.pack(self.solution)
        structure = Structure(trace_bound=float(b[-1]))
        return Problem([self._cone], self._C, self._A, b, structure=structure, instance=self)

    def round(self, X: Sequence[Array]) -> None:
        return None

    def cost(self, answer: Array) -> float:
        return float(self._C @ self._cone.pack(answer))

    def lift(self, answer: Array) -> Sequence[Array]:
        return [answer]


def _random_rows(cone: PSD, m: int, nonzeros: int, rng: np.random.Generator) -> Sparse:
    columns = rng.integers(cone.dimension, size=(m - 1, nonzeros))
    # An entry of its own for each row, with X₀₀ kept for the trace, makes the rows independent.
    columns[:, 0] = 1 + rng.choice(cone.dimension - 1, m - 1, replace=False)
    where = np.repeat(np.arange(m - 1), nonzeros), columns.ravel()
    rows = sparse.csr_array((rng.standard_normal(columns.size), where), (m - 1, cone.dimension))
    trace = sparse.csr_array(cone.pack(np.eye(cone.size))[None])
    return sparse.csr_array(sparse.vstack([rows, trace]))


class RandomSDPClass:
    """A seeded random SDP with a planted optimum, from a TOML file of these same options.

    `n` is the order, `m` the number of equalities, `rank` that of the solution, and `nonzeros` the
    number of entries in a row. An option given here overrides the file.
    """

    def __init__(
        self,
        *,
        n: int | None = None,
        m: int | None = None,
        rank: int | None = None,
        nonzeros: int | None = None,
        seed: int | None = None,
    ) -> None:
        self.given = {"n": n, "m": m, "rank": rank, "nonzeros": nonzeros, "seed": seed}

    def read(self, path: Path) -> RandomSDP:
        values = read_toml(path) | {key: x for key, x in self.given.items() if x is not None}
        for key in values:
            if key not in self.given:
                raise unknown("key", key, self.given)
        require({"n", "m"} <= values.keys(), "a random SDP needs its order n and row count m")
        return RandomSDP(**values)

    def samples(self) -> Iterator[RandomSDP]:
        yield RandomSDP(5, 6)
        yield RandomSDP(8, 20, rank=3, seed=1)
