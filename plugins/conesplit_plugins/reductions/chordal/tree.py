"""The cliques of a chordal extension of a graph, arranged in a tree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from conesplit.plugin import Array, Sparse


class CliqueTree(NamedTuple):
    """Cliques in depth-first order, and the parent of each, which is −1 for a root.

    A clique's `own` nodes are in no earlier one, and those of its separator are all in its parent.
    """

    own: Sequence[Array]
    separators: Sequence[Array]
    parents: Sequence[int]

    @property
    def cliques(self) -> list[Array]:
        """The nodes of each clique, in increasing order."""
        return [np.sort(np.append(*parts)) for parts in zip(self.own, self.separators, strict=True)]

    def merged(self, joins: Sequence[bool]) -> "CliqueTree":
        """The tree in which each clique that `joins` has become part of its parent."""
        own: list[list[Array]] = []
        separators, parents, number = [], [], {-1: -1}
        for k, parent in enumerate(self.parents):
            if joins[k]:
                number[k] = number[parent]
                own[number[k]].append(self.own[k])
            else:
                number[k] = len(own)
                own.append([self.own[k]])
                separators.append(self.separators[k])
                parents.append(number[parent])
        return CliqueTree([np.concatenate(parts) for parts in own], separators, parents)


def clique_tree(graph: Sparse) -> CliqueTree:
    """The maximal cliques of a graph, given above the diagonal, with the fill of minimum degree.

    A column of the Cholesky factor is a clique. It is not maximal if it is all of another
    column but for that one's pivot (Pothen and Sun, 1990).
    """
    below, order = _factor_pattern(graph)
    starts, n = below.indptr.tolist(), order.size
    members: list[list[int]] = []
    clique_of = [-1] * n
    for j in range(n):
        if clique_of[j] < 0:
            clique_of[j] = len(members)
            members.append([])
        members[clique_of[j]].append(j)
        if count := starts[j + 1] - starts[j]:
            up = below.indices[starts[j]]
            if clique_of[up] < 0 and starts[up + 1] - starts[up] == count - 1:
                clique_of[up] = clique_of[j]
    separators = [below.indices[starts[own[-1]] : starts[own[-1] + 1]] for own in members]
    parents = [clique_of[separator[0]] if separator.size else -1 for separator in separators]
    tree = [order[own] for own in members], [order[nodes] for nodes in separators]
    return _depth_first(*tree, _chained(separators, parents))


def _factor_pattern(graph: Sparse) -> tuple[sparse.csc_array, Array]:
    """The entries below the diagonal of a Cholesky factor, and the node of each column."""
    n = graph.shape[0]
    dominant = sparse.csc_matrix(graph + n * sparse.eye_array(n), dtype=float)
    below, _, order = qdldl.Solver(dominant, upper=True).factors()
    return sparse.csc_array(below).sorted_indices(), np.asarray(order, dtype=np.intp)


def _chained(separators: Sequence[Array], parents: Sequence[int]) -> list[int]:
    """Parents under which siblings with one separator form a path, so that they can be merged."""
    last: dict[bytes, int] = {}
    chained = list(parents)
    for k, separator in enumerate(separators):
        if separator.size:
            key = separator.tobytes()
            chained[k], last[key] = last.get(key, parents[k]), k
    return chained


def _depth_first(
    own: Sequence[Array], separators: Sequence[Array], parents: Sequence[int]
) -> CliqueTree:
    children: dict[int, list[int]] = {}
    for k, parent in enumerate(parents):
        children.setdefault(parent, []).append(k)
    number, waiting = {-1: -1}, children[-1]
    while waiting:
        k = waiting.pop()
        number[k] = len(number) - 1
        waiting += children.get(k, [])
    order = list(number)[1:]
    return CliqueTree(
        [own[k] for k in order], [separators[k] for k in order], [number[parents[k]] for k in order]
    )
