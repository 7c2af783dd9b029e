"""Splitting a PSD block into its independent diagonal blocks."""

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from conesplit import PSD, Box, Cone, Hermitian, Nonnegative, Problem
from conesplit.plugin import Array, Context, Iterate, Structure, is_standard, needs, require
from conesplit_plugins.reductions.common import is_declared, selection


@needs("entries", "not within")
def split_blocks(context: Context, *, share: float = 0.75) -> "SplitBlocks | None":
    """Splits a PSD block whose data are block diagonal in some order; 1 × 1 parts become numbers.

    Entries between the parts can be zero at no cost, and are returned so. A block stays whole
    unless the parts' eigenvalues take at most `share` of the work.
    """
    require(0 < share <= 1, "split-blocks: share must be in (0, 1]")
    problem = context.problem
    if is_declared(problem):
        return None
    used = _used(problem)
    splits: dict[int, Array] = {}
    for cone, where in problem.space.groups:
        if is_standard(cone, PSD) and cone.size > 1:
            labels = _components(cone, used[where])
            work = (np.bincount(labels.ravel())[labels] ** 2.0).mean(axis=1) / cone.size**2
            chosen = (work <= share) & (work < 1)
            splits |= dict(zip(where[chosen, 0].tolist(), labels[chosen], strict=True))
    if not splits:
        return None
    context.note(f"split {len(splits)} of the blocks into independent parts")
    parts: list[tuple[Cone, Array]] = []
    for cone, block in problem.space:
        if is_standard(cone, PSD) and block.start in splits:
            parts += [(c, block.start + kept) for c, kept in _parts(cone, splits[block.start])]
        else:
            parts.append((cone, np.arange(block.start, block.stop)))
    return SplitBlocks(problem, [c for c, _ in parts], np.concatenate([kept for _, kept in parts]))


class SplitBlocks:
    """X′ is the coordinates `kept` of X, and the others are zero."""

    def __init__(self, old: Problem, cones: list[Cone], kept: Array) -> None:
        self._kept, self._size = kept, old.space.dimension
        self.problem = old.replace(
            space=cones,
            objective=old.objective.substituted(selection(kept, self._size).T),
            A=old.A[:, kept],
            A_ineq=old.A_ineq[:, kept],
            box=old.box and Box(old.box.lower[kept], old.box.upper[kept]),
            structure=Structure(old.structure.trace_bound),
            instance=None,
        )

    def forward(self, point: Iterate) -> Iterate:
        kept = self._kept
        return attrs.evolve(point, X=point.X[kept], S=point.S[kept], Z=point.Z[kept])

    def backward(self, point: Iterate) -> Iterate:
        X, S, Z = (np.zeros(self._size) for _ in range(3))
        X[self._kept], S[self._kept], Z[self._kept] = point.X, point.S, point.Z
        return attrs.evolve(point, X=X, S=S, Z=Z)


def _used(problem: Problem) -> Array:
    """The coordinates that the objective or a constraint may need to be other than zero."""
    used = problem.objective.pattern
    used[problem.A.indices] = used[problem.A_ineq.indices] = True
    return used | (problem.box.lower > 0) | (problem.box.upper < 0) if problem.box else used


def _components(cone: PSD, used: Array) -> Array:
    """For a stack of blocks, a label on each index that is shared by those that entries link."""
    count, n = len(used), cone.size
    if used[:, 1:n].all():
        return np.repeat(np.arange(count)[:, None], n, axis=1)
    (block, coordinate), (i, j) = np.nonzero(used), cone.entries()
    links = np.ones(block.size), (block * n + i[coordinate], block * n + j[coordinate])
    graph = sparse.csr_array(links, shape=(count * n,) * 2)
    return connected_components(graph, directed=False)[1].reshape(count, n)


def _parts(cone: PSD, labels: Array) -> list[tuple[Cone, Array]]:
    """Each part's cone, and the coordinates of the whole block that it takes."""
    order = np.argsort(labels, kind="stable")
    sets = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    parts: list[tuple[Cone, Array]] = []
    for members in (members for members in sets if members.size > 1):
        i, j = members[np.array(np.triu_indices(members.size))]
        kept = cone.index(i, j)
        if isinstance(cone, Hermitian):
            kept = np.append(kept, cone.imaginary_index(i[i < j], j[i < j]))
        parts.append(((Hermitian if isinstance(cone, Hermitian) else PSD)(members.size), kept))
    if (alone := np.array([members[0] for members in sets if members.size == 1])).size:
        parts.append((Nonnegative(alone.size), cone.index(alone, alone)))
    return parts
