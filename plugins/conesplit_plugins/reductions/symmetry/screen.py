"""Ruling symmetry out from a few products with vectors, before any entries are sorted."""

import numpy as np

from conesplit import PSD, Problem, Space
from conesplit.plugin import Array
from conesplit_plugins.reductions.symmetry.partition import normalised
from conesplit_plugins.reductions.symmetry.row_space import RowSpace

# Colours that differ by less than this count as equal. It is loose, since that rules nothing out.
_SAME = 1e-7
_ROUNDS = 3


def matrix_blocks(space: Space) -> list[tuple[PSD, Array]]:
    """The groups of real PSD blocks that have entries off the diagonal."""
    return [(cone, where) for cone, where in space.groups if type(cone) is PSD and cone.size > 1]


def is_ruled_out(problem: Problem, rows: RowSpace, most: float) -> bool:
    """Whether every admissible partition has over `most` classes in the PSD blocks.

    The objective and the bounds are tried first, since the rows may need a factorisation.
    """
    element = normalised(problem.C if problem.anchor is None else problem.anchor)
    if box := problem.box:
        element = element + 0.3 * np.arctan(box.lower) + 0.2 * np.arctan(box.upper)
    if _fewest_classes(problem.space, element) > most:
        return True
    element = element + normalised(rows.project(2 + np.sin(element)))
    return _fewest_classes(problem.space, element + normalised(rows.least_solution)) > most


def _fewest_classes(space: Space, element: Array) -> float:
    """A lower bound on the classes of any admissible partition on which `element` is constant.

    The row sums of such a matrix are equal within each class of the diagonal, and so is its product
    with any function of them. If k rows of a block are told apart so, then it has k(k + 1)/2
    classes at least. A colour that several blocks have is counted in the first.
    """
    classes = 0.0
    for cone, where in matrix_blocks(space):
        M = cone.unpack(element[where]) + 1.0
        colours = np.sin(M.diagonal(axis1=1, axis2=2) + np.einsum("kij,kij->ki", M, M))
        for _ in range(_ROUNDS):
            colours = np.sin(colours + (M @ colours[..., None])[..., 0] / cone.size**0.5)
        order = np.argsort(colours, axis=None)
        starts = np.flatnonzero(np.diff(colours.ravel()[order], prepend=-2.0) > _SAME)
        counts = np.bincount(np.minimum.reduceat(order, starts) // cone.size)
        classes += float(counts @ (counts + 1)) / 2
    return classes
