"""Scaling the variables, by maps that take each cone onto itself."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Free, Nonnegative, Problem, Space
from conesplit.plugin import Array, Context, Iterate, Sparse, Structure, is_standard, needs, require
from conesplit_plugins.reductions.common import is_declared

# The least squared size of a column that is brought up to the others.
_FAINTEST = 1e-32
# Later passes refine less and less, so they end once this many entries have been visited.
_WORK = 3_000_000


@needs("not least-squares", "entries", "not within")
def equilibrate(
    context: Context, *, passes: int = 15, spread: float = 100.0
) -> "Equilibrate | None":
    """Brings the columns of the constraints to one size, in the manner of Ruiz (2001).

    A PSD block X becomes D X D with D diagonal, a nonnegative or free variable has its own factor,
    and any other block has a single one. Each of up to `passes` balances the root mean square of
    the nonzero entries. No variable's cost is raised much past `spread` times the largest,
    and nothing is done unless the factors differ by more than `spread`.
    """
    require(passes > 0 and spread >= 1, "equilibrate: need passes > 0 and spread ≥ 1")
    problem = context.problem
    if is_declared(problem):
        return None
    A = sparse.vstack([problem.A, problem.A_ineq], format="csr")
    sizes = np.abs(A.data)
    if not A.nnz or sizes.max() <= spread**0.5 * sizes.min():
        return None
    label = f"equilibration of {problem.space} in {passes} passes"
    lines = lines_of(problem.space)
    t = context.cached(label, A, lambda: _balance(A, lines, passes))
    factors = _restrained(t, lines, problem.C, spread)[lines].prod(axis=0)
    if factors.max() <= spread * factors.min():
        return None
    context.note(f"rescaled the variables, by factors {factors.max() / factors.min():.1e} apart")
    return Equilibrate(problem, factors)


class Equilibrate:
    """X = factors × X′, entry by entry."""

    def __init__(self, old: Problem, factors: Array) -> None:
        self._factors, D = factors, sparse.diags_array(factors)
        self.problem = old.replace(
            objective=old.objective.substituted(D),
            A=old.A @ D,
            A_ineq=old.A_ineq @ D,
            box=old.box and old.box.scaled(1 / factors),
            structure=Structure(),
            instance=None,
        )

    def forward(self, point: Iterate) -> Iterate:
        return _scaled(point, 1 / self._factors)

    def backward(self, point: Iterate) -> Iterate:
        return _scaled(point, self._factors)


def _scaled(point: Iterate, factors: Array) -> Iterate:
    return attrs.evolve(point, X=point.X * factors, S=point.S / factors, Z=point.Z / factors)


def lines_of(space: Space) -> Array:
    """Two indices for each coordinate, such that factors of the form tᵢtⱼ preserve the cone."""
    lines = space.diagonals.copy()
    for cone, where in space.groups:
        if not is_standard(cone, PSD | Free | Nonnegative):
            lines[:, where] = where[:, :1]
    return lines


def _balance(A: Sparse, lines: Array, passes: int) -> Array:
    """The t that balances A, with its median at 1."""
    n, lengths = A.shape[1], np.diff(A.indptr)
    (i, j), rows = lines.take(A.indices, axis=1), np.repeat(np.arange(lengths.size), lengths)
    counts = np.bincount(i, minlength=n) + np.bincount(j, minlength=n)
    t, squares, used = np.ones(n), A.data**2 + np.finfo(float).tiny, counts > 0
    for _ in range(min(passes, 1 + _WORK // A.nnz)):
        squares *= lengths[rows] / np.bincount(rows, squares)[rows]
        sums = np.bincount(i, squares, n) + np.bincount(j, squares, n)
        change = np.sqrt(counts / np.maximum(sums, _FAINTEST))
        squares *= change[i] * change[j]
        t *= np.sqrt(change)
    t = np.clip(t / np.median(t[used]), _FAINTEST**0.25, _FAINTEST**-0.25)
    return np.where(used, t, 1.0)


def _restrained(t: Array, lines: Array, C: Array, spread: float) -> Array:
    """t without the growth that would let one cost swamp the rest, as a stray entry of A could."""
    costs, excess = np.abs(C) * t[lines].prod(axis=0), np.ones_like(t)
    over = np.flatnonzero(costs > (most := spread * np.abs(C).max()))
    for line in lines[:, over]:
        np.maximum.at(excess, line, costs[over] / most)
    return np.maximum(t / np.sqrt(excess), np.minimum(t, 1.0))
