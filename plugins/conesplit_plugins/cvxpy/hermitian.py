"""Recovering Hermitian blocks from the real form that CVXPY gives them.

For H = R + iJ of order n, CVXPY asks that [[R, −J], [J, R]] ⪰ 0. That block has twice the order
and states each entry twice, which ties all its entries together and hides any pattern in H.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from conesplit import PSD, Hermitian, Space
from conesplit.plugin import Array
from conesplit_plugins.cvxpy.program import Program, entry_counts


class _Embedded(NamedTuple):
    """Blocks of one order, a row for each. The rows `twins` repeat `own`, times `signs`."""

    cone: Hermitian
    own: Array
    twins: Array
    signs: Array


class Hermitians:
    """`program` has a Hermitian block, on one row of each pair, for each block that embeds one."""

    def __init__(self, original: Program) -> None:
        self.original = self.program = original
        self._found = list(_embedded(original))
        if not self._found:
            return
        blocks = {own[0]: (found.cone, own) for found in self._found for own in found.own}
        cones, rows = zip(
            *(
                blocks.get(start) or (cone, start + np.arange(cone.dimension))
                for cone, start in original.blocks
            ),
            strict=True,
        )
        self._rows = np.concatenate([np.arange(original.linear_rows), *rows])
        A, b = original.A[self._rows], original.b[self._rows]
        self.program = attrs.evolve(original, A=A, b=b, cones=cones)

    def variables(self, kept: Array) -> Array:
        return kept

    def multipliers(self, kept: Array, gradient: Array | float = 0.0) -> Array:
        """The embedding of half the Hermitian multiplier, since each entry counts twice."""
        if not self._found:
            return kept
        z = np.zeros(self.original.b.size)
        z[self._rows] = kept
        for _, own, twins, signs in self._found:
            z[own] /= 2
            z[twins] = signs * z[own]
        return z


def _embedded(program: Program) -> Iterator[_Embedded]:
    """The blocks that embed a Hermitian matrix whose imaginary part is not simply zero."""
    if not any(isinstance(cone, PSD) for cone in program.cones):
        return
    A, b = program.A, program.b
    stated = (entry_counts(A) > 0) | (b != 0)
    for cone, where in Space(program.cones).groups:
        if not isinstance(cone, PSD) or cone.size % 2:
            continue
        n, starts = cone.size // 2, program.linear_rows + where[:, :1]
        starts = starts[~stated[starts + cone.index(np.arange(n), n + np.arange(n))].any(axis=1)]
        if not starts.size:
            continue
        (i, j), (k, l) = np.triu_indices(n), np.triu_indices(n, 1)  # noqa: E741
        own = starts + np.append(cone.index(i, j), cone.index(n + k, l))
        twins = starts + np.append(cone.index(n + i, n + j), cone.index(k, n + l))
        signs = np.repeat([1.0, -1.0], [i.size, k.size])
        fits = (b[twins] == signs * b[own]).all(axis=1) & stated[own[:, i.size :]].any(axis=1)
        own, twins = own[fits], twins[fits]
        differences = (
            A[twins.ravel()] != sparse.diags_array(np.tile(signs, len(own))) @ A[own.ravel()]
        )
        fits = ~entry_counts(differences).reshape(own.shape).any(axis=1)
        if fits.any():
            yield _Embedded(Hermitian(n), own[fits], twins[fits], signs)
