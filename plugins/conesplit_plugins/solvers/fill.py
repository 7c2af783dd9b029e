"""Predicting the factor of a sparse symmetric matrix, in no more memory than the matrix takes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit.plugin import Array, Sparse


class Fill(NamedTuple):
    """The entries below the diagonal of a factor, and the sum of its squared column counts."""

    entries: float
    work: float


def predict_fill(matrix: Sparse, give_up: Callable[[float], bool] = lambda entries: False) -> Fill:
    """The factor's size in an order of nearly minimum degree, or infinity on giving up.

    The graph is kept as a union of cliques, so eliminating a node only merges those that hold it
    (George and Liu's quotient graph). Each round eliminates many nodes that share no clique, and
    the last few nodes count as dense. `give_up` is asked after each round, with the entries so far.
    """
    edges = sparse.triu(matrix, 1, format="coo")
    nodes, starts = np.column_stack([edges.row, edges.col]).ravel(), 2 * np.arange(edges.nnz + 1)
    shape = edges.nnz, matrix.shape[0]
    cliques = sparse.csr_array((np.ones(nodes.size, dtype=bool), nodes, starts), shape=shape)
    return predict_clique_fill(cliques, give_up)


def predict_clique_fill(cliques: Sparse, give_up: Callable[[float], bool]) -> Fill:
    """The same for a matrix that is a sum of full blocks, each on the columns of one row here."""
    entries, work, generator = 0.0, 0.0, np.random.default_rng(0)
    while not give_up(entries):
        # A node in a single clique is eliminated with no fill.
        shared = np.bincount(cliques.indices, minlength=cliques.shape[1]) > 1
        before = _dense(np.diff(cliques.indptr))
        cliques = cliques[:, shared]
        sizes = np.diff(cliques.indptr)
        after, tail = _dense(sizes), _dense(np.array([cliques.shape[1]]))
        entries, work = entries + before.entries - after.entries, work + before.work - after.work
        if 2 * sizes.max(initial=0) >= cliques.shape[1] or tail.entries <= entries:
            return Fill(entries + tail.entries, work + tail.work)
        cliques = _eliminate(cliques[sizes > 1], generator)
    return Fill(math.inf, math.inf)


def _dense(sizes: Array) -> Fill:
    """The factors of full matrices of these orders."""
    n = sizes.astype(float)
    pairs = n * (n - 1) / 2
    return Fill(float(pairs.sum()), float(pairs @ (2 * n - 1)) / 3)


def _eliminate(cliques: Sparse, generator: np.random.Generator) -> Sparse:
    """Merge the cliques of each node of low degree that ranks first among its neighbours."""
    if not cliques.nnz:
        return cliques
    (count, order), nodes, sizes = cliques.shape, cliques.indices, np.diff(cliques.indptr)
    clique = np.repeat(np.arange(count), sizes)
    degrees = np.bincount(nodes, sizes[clique] - 1.0, order)
    # Degrees within a factor √2 rank at random, or only one end of a chain could go each round.
    ranks = np.floor(2 * np.log2(1 + degrees)) + generator.random(order)
    first = np.minimum.reduceat(ranks[nodes], cliques.indptr[:-1])
    outranked = np.bincount(nodes, ranks[nodes] > first[clique], order) > 0
    low = degrees <= max(2 * degrees[nodes].min(), np.median(degrees))
    pivotal, merged = (low & ~outranked)[nodes], np.arange(count)
    merged[clique[pivotal]] = count + nodes[pivotal]
    membership = np.ones(count, dtype=bool), merged, np.arange(count + 1)
    return sparse.csc_array(membership, shape=(count + order, count)).tocsr() @ cliques
