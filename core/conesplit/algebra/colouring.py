"""Splitting a sparse graph into stable sets, whose vertices a method can move all at once."""

import numpy as np

from conesplit.algebra.arrays import Array, Sparse


def colours(graph: Sparse, rng: np.random.Generator) -> Array:
    """The greedy colouring of a symmetric pattern with no diagonal, by falling degree.

    A vertex is ready once the neighbours that go before it are coloured. No two ready vertices
    are adjacent, so they are coloured together (Jones and Plassmann), and no row is read twice.
    """
    n, degrees = graph.shape[0], np.diff(graph.indptr)
    rank = np.empty(n, int)
    rank[np.argsort(-degrees * rng.uniform(1.0, 1.5, n))] = np.arange(n)
    owners = np.repeat(np.arange(n), degrees)
    waiting = np.bincount(owners[rank[graph.indices] < rank[owners]], minlength=n)
    colour, ready = np.full(n, -1), np.flatnonzero(waiting == 0)
    while ready.size:
        counts = degrees[ready]
        starts = np.cumsum(counts) - counts
        entries = np.repeat(graph.indptr[ready] - starts, counts) + np.arange(counts.sum())
        neighbours = graph.indices[entries]
        colour[ready] = _least_unused(taken := colour[neighbours], counts)
        later, times = np.unique(neighbours[taken < 0], return_counts=True)
        waiting[later] -= times
        ready = later[waiting[later] == 0]
    return colour


def _least_unused(values: Array, counts: Array) -> Array:
    """For consecutive runs of `counts` values, the least natural number that each lacks."""
    starts = np.cumsum(counts + 1) - counts - 1
    relevant = (values >= 0) & (values < np.repeat(counts, counts))
    unused = np.ones(values.size + counts.size, bool)
    unused[(np.repeat(starts, counts) + values)[relevant]] = False
    places = np.flatnonzero(unused)
    return places[np.searchsorted(places, starts)] - starts
