"""Dropping the rows that averaging has made empty, or multiples of one another."""

import numpy as np
from scipy import sparse

from conesplit import Problem
from conesplit_plugins.reductions.drop_rows import DropRows

# Unit rows are the same, up to sign, if they agree this well along two random directions.
_SAME = 1e-12


def drop_repeats(problem: Problem, rng: np.random.Generator) -> DropRows | None:
    """Most rows go this way, at a small part of the cost of a search for any dependence."""
    m, lengths = problem.b.size, problem.row_lengths
    keys = problem.A @ rng.standard_normal((problem.A.shape[1], 2)) / lengths[:, None]
    signs = np.sign(keys[:, 0])
    keys *= signs[:, None]
    order = np.argsort(keys[:, 0])
    new = np.abs(np.diff(keys[order], axis=0, prepend=0.0)).max(axis=1) > _SAME
    copies, originals = order[~new], order[np.maximum.accumulate(new * np.arange(m))][~new]
    if not copies.size:
        return None
    factors = signs[copies] * signs[originals] * lengths[copies] / lengths[originals]
    data = np.column_stack([np.ones(copies.size), -factors]).ravel()
    where = np.column_stack([copies, originals]).ravel(), 2 * np.arange(copies.size + 1)
    return DropRows(problem, copies, sparse.csr_array((data, *where), shape=(copies.size, m)))
