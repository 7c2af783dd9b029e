"""Rows that expose a face by themselves: semidefinite ones, whose limit is zero or beyond."""

from collections.abc import Iterator

import numpy as np

from conesplit.plugin import Array, Sparse, VerifiedFace

# A 2 × 2 minor may be negative by this share before its row is taken to be indefinite.
_ROUNDING = 1e-12
# Rows that look semidefinite and cannot be verified are given up after this many.
_TRIES = 10


def single_rows(face: VerifiedFace) -> Iterator[Array]:
    """Multipliers for a row that cannot hold, or else for as many as can be taken at once."""
    rows, limits, first = face.rows, face.limits, face.heads[0]
    m, n = rows.shape
    owners = np.repeat(np.arange(m), np.diff(rows.indptr))
    kinds = np.where(first == np.arange(n), 0, np.where(first >= 0, 2, 4))[rows.indices]
    counts = np.bincount(6 * owners + kinds + (rows.data < 0), minlength=6 * m).reshape(m, 6).T
    (positive, negative), off, free = counts[:2], counts[2] + counts[3], counts[4] + counts[5]
    capped = (negative == 0) & (limits.upper <= 0)
    floored = (positive == 0) & (limits.lower >= 0)
    refuted = (capped & (limits.upper < 0)) | (floored & (limits.lower > 0))
    likely = (capped | floored) & (free == 0) & ((positive + negative > 0) | (refuted & (off == 0)))
    if (likely & (off > 0)).any():
        likely[_indefinite(face, np.flatnonzero(likely & (off > 0)))] = False
    if not likely.any():
        return
    sizes = np.bincount(owners, np.abs(rows.data), m)
    signs = np.where(floored & ~(limits.upper < 0), 1.0, -1.0)
    weights = signs / np.where(sizes > 0, sizes, 1.0)
    dense = np.flatnonzero(likely & ~refuted & (off > 0))
    choices = [
        *np.flatnonzero(likely & refuted)[:_TRIES, None],
        np.flatnonzero(likely & ~refuted & (off == 0)),
        dense[_disjoint(rows[dense])],
        *dense[:_TRIES, None],
    ]
    for chosen in filter(len, choices):
        u = np.zeros(m)
        u[chosen] = weights[chosen]
        yield u


def _indefinite(face: VerifiedFace, among: Array) -> Array:
    """The rows with an entry that is too large for its two diagonal ones."""
    rows = face.rows[among]
    owners = np.repeat(np.arange(among.size), np.diff(rows.indptr))
    i, j = face.heads[:, rows.indices]
    squares = rows.data**2 / np.where(i != j, 2, 1)
    return among[owners[squares > (1 + _ROUNDING) * rows[owners, i] * rows[owners, j]]]


def _disjoint(rows: Sparse) -> Array:
    """A mask of the rows that share no column with an earlier one."""
    m, n = rows.shape
    owners, earliest = np.repeat(np.arange(m), np.diff(rows.indptr)), np.full(n, m)
    np.minimum.at(earliest, rows.indices, owners)
    return np.bincount(owners, earliest[rows.indices] < owners, m) == 0
