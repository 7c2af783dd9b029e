"""Choosing new units for the variables, when a solve in the present ones has failed."""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from conesplit import Problem
from conesplit.plugin import Array, Context, needs, own_sizes, row_lengths
from conesplit_plugins.reductions.equilibrate import Equilibrate, lines_of

# No variable's unit moves by more than this factor, lest the data overflow.
_FURTHEST = 1e40
# An entry of b, or of a block of C, under this share of the largest may be a rounding error.
_STRAY = 1e-14


@needs("not least-squares", "entries", "not within")
def rescale(
    context: Context, *, by: Literal["data", "constants", "iterate"] = "data"
) -> Equilibrate:
    """Gives each variable a unit of its own, and a PSD block one for each index: X = D X̃ D.

    By `data`, the entries of the rows, b, the bounds and C come as near to 1 as they can, in the
    least squares of their logarithms (Curtis and Reid, 1972); the result does not depend on the
    units in which the problem came. By `constants` the own scale of X becomes 1, as b and the
    bounds set it, or that of S, as C sets it, whichever is the more uneven. By `iterate` the own
    scales of X and of S become alike, as they are at the point from which this phase starts.
    """
    problem, lines = _without_strays(context.problem), lines_of(context.problem.space)
    if by == "data":
        t = _geometric(problem, lines)
    else:
        start = context.start if by == "iterate" else None
        sizes = own_sizes(problem, context.forward(start) if start else problem.origin())
        primal, dual = (np.ones(lines.shape[1]) if x is None else _largest(x, lines) for x in sizes)
        if by == "iterate":
            t = (primal / dual) ** 0.25
        else:
            t = np.sqrt(max(primal, 1 / dual, key=lambda x: np.ptp(np.log(x[lines[0]]))))
    t = np.clip(t / np.median(t[lines[0]]), _FURTHEST**-0.5, _FURTHEST**0.5)
    factors = t[lines].prod(axis=0)
    context.note(f"chose units by the {by}, with factors {factors.max() / factors.min():.1e} apart")
    return Equilibrate(context.problem, factors)


def _largest(sizes: Array, lines: Array) -> Array:
    """The size of each line: that of its diagonal entry, or the largest that shares it."""
    largest, own = np.zeros(sizes.size), lines[0] == lines[1]
    np.maximum.at(largest, lines[0, own], sizes[own])
    return np.where(largest > 0, largest, 1.0)


def _geometric(problem: Problem, lines: Array) -> Array:
    """t, from the logarithms of [A b; C 0] with a row for each bound, and a factor for each row."""
    n, box, limits = problem.space.dimension, problem.box, problem.limits
    bounded = np.flatnonzero(box.bounded) if box else np.zeros(0, dtype=int)
    rows = sparse.vstack(
        [
            problem.A,
            problem.A_ineq,
            sparse.eye_array(n, format="csr")[bounded],
            problem.C[None],
        ]
    )
    bounds = np.abs(box.finite).max(axis=0)[bounded] if box else []
    constants = np.concatenate([problem.b, np.abs(limits.finite).max(axis=0), bounds, [0.0]])
    M = sparse.hstack([rows, constants[:, None]], format="coo")
    M.eliminate_zeros()
    # Each entry asks that its row's logarithm and those of its two lines cancel its own.
    i, j = np.append(lines, [[n], [n]], axis=1)[:, M.col]
    unknowns = np.column_stack([i, j, n + 1 + M.row]).ravel()
    system = sparse.csr_array(
        (np.ones(unknowns.size), (np.repeat(np.arange(M.nnz), 3), unknowns)),
        shape=(M.nnz, n + 1 + M.shape[0]),
    )
    lengths = row_lengths(system.T.tocsr())
    solution = lsqr(system / lengths, -np.log(np.abs(M.data)), atol=1e-8, btol=1e-8, iter_lim=300)[
        0
    ]
    return np.exp((solution / lengths)[:n])


def _without_strays(problem: Problem) -> Problem:
    def cleaned(x: Array) -> Array:
        sizes = np.abs(x)
        return np.where(sizes > _STRAY * sizes.max(axis=-1, keepdims=True, initial=0.0), x, 0.0)

    C = problem.C.copy()
    for _, where in problem.space.groups:
        C[where] = cleaned(C[where])
    return problem.replace(C=C, b=cleaned(problem.b))
