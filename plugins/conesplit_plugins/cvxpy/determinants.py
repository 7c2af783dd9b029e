"""Recovering log-determinant cones from the form that CVXPY gives to `log_det`.

For X of order n, CVXPY asks that [[D, Z], [Zᵀ, X]] ⪰ 0, where Z is upper triangular and D is its
diagonal d. It then uses Σ tᵢ for log det X, with (tᵢ, 1, dᵢ) in the exponential cone.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from scipy import linalg, sparse

from conesplit import PSD
from conesplit.plugin import Array
from conesplit_plugins.cones import Exponential, LogDet
from conesplit_plugins.cvxpy.program import Program, entry_counts, first_entries, others
from conesplit_plugins.cvxpy.rows import row_digests

_TINY = float(np.finfo(float).tiny)


class _Atom(NamedTuple):
    """The rows of one `log_det`'s PSD block and exponential cones, and its variables."""

    block: Array
    exponentials: Array
    t: Array
    Z: Array

    @property
    def matrix(self) -> Array:
        """The rows of X."""
        return self.block[-self.Z.size :]


class Determinants:
    """`program` has a cone for each `log_det`, with the weight √n. In it, t₀ stands for the sum.

    A PSD block that repeats such an X, as `PSD=True` does, says nothing more and is left out.
    """

    def __init__(self, original: Program) -> None:
        self.original, self._atoms = original, list(_Finder(original))
        atoms, none = self._atoms, np.zeros(0, int)
        gone = [*(np.append(a.block, a.exponentials) for a in atoms), *_repeats(original, atoms)]
        kept = np.bincount(np.concatenate([none, *gone]), minlength=original.b.size) == 0
        added = (np.append(atom.exponentials[0, :2], atom.matrix) for atom in atoms)
        self._rows = np.concatenate([np.flatnonzero(kept), *added])
        idle = (np.append(atom.t[1:], atom.Z) for atom in atoms)
        self._columns = others(original.c.size, np.concatenate([none, *idle]))
        cones = [cone for cone, start in original.blocks if kept[start]]
        self._factors = factors = np.ones(original.b.size)
        for atom in atoms:
            cones.append(LogDet(atom.t.size, weight := math.sqrt(atom.t.size)))
            factors[atom.exponentials[0, :2]] = 1 / weight, weight
        self.program = original
        if atoms:
            A, b = sparse.diags_array(factors) @ original.A, factors * original.b
            weighted = attrs.evolve(original, A=A, b=b, cones=tuple(cones))
            self.program = weighted.restricted(self._rows, self._columns)

    def variables(self, kept: Array) -> Array:
        """With X = UᵀU, Z is Diag(U) U, and the tᵢ share what t lacks of log det X."""
        x = np.zeros(self.original.c.size)
        x[self._columns] = kept
        slack = self.original.b - self.original.A @ x
        for atom in self._atoms:
            U = _triangular_root(PSD(atom.t.size).unpack(slack[atom.matrix]))
            x[atom.Z] = (U.diagonal()[:, None] * U)[np.triu_indices(len(U))]
            logs = np.log(np.maximum(U.diagonal() ** 2, _TINY))
            x[atom.t] = logs + (x[atom.t[0]] - logs.sum()) / logs.size
        return x

    def multipliers(self, kept: Array, gradient: Array | float = 0.0) -> Array:
        """From (u, w, Y) with Y = V Vᵀ and V upper triangular, the block's is N Nᵀ for
        N = [−Diag(V); V], and the exponential cones' are (u, wᵢ, Vᵢᵢ²) with Σ wᵢ = w.
        """
        z = np.zeros(self.original.b.size)
        z[self._rows] = kept * self._factors[self._rows]
        for atom in self._atoms:
            n, (u, w) = atom.t.size, z[atom.exponentials[0, :2]]
            V = _triangular_root(PSD(n).unpack(z[atom.matrix])[::-1, ::-1]).T[::-1, ::-1]
            N, squares = np.vstack([-np.diag(V.diagonal()), V]), V.diagonal() ** 2
            z[atom.block] = PSD(2 * n).pack(N @ N.T)
            least = u * (1 + np.log(np.maximum(squares, _TINY)) - math.log(max(-u, _TINY)))
            shares = least + (w - least.sum()) / n
            z[atom.exponentials] = np.column_stack([np.full(n, u), shares, squares])
        return z


def _triangular_root(X: Array) -> Array:
    """An upper triangular U for which UᵀU is the semidefinite part of X."""
    try:
        return linalg.cholesky(X)
    except np.linalg.LinAlgError:
        values, Q = np.linalg.eigh(X)
        return linalg.qr((Q * np.sqrt(np.maximum(values, 0.0))).T, mode="r")[0]


@attrs.define
class _Finder:
    """Yields every atom whose variables play no other part than CVXPY gives them."""

    program: Program

    def __iter__(self) -> Iterator[_Atom]:
        program = self.program
        heads = np.array([row for cone, row in program.blocks if isinstance(cone, Exponential)])
        if not heads.size:
            return
        A, b, counts = program.A, program.b, entry_counts(program.A)
        # For a row whose slack is just some multiple of a variable: that variable and multiple.
        alone = np.flatnonzero((counts == 1) & (b == 0))
        variable, multiple = np.zeros(b.size, int), np.zeros(b.size)
        variable[alone], multiple[alone] = first_entries(-A, alone)
        is_log = (counts[heads + 1] == 0) & (b[heads + 1] == 1)
        heads = heads[is_log & (multiple[heads] == 1) & (multiple[heads + 2] == 1)]
        log_of = np.full(program.c.size, -1)
        log_of[variable[heads + 2]] = heads
        columns, squared = sparse.csc_array(A), entry_counts(program.P) > 0
        uses = np.where(squared | (program.c != 0), 0, np.diff(columns.indptr))
        for cone, start in program.blocks:
            if not isinstance(cone, PSD) or cone.size % 2 or multiple[start] != 1:
                continue
            n, block = cone.size // 2, start + np.arange(cone.dimension)
            (i, j), k = np.triu_indices(n), np.arange(n)
            D, Z = start + cone.index(k, k), start + cone.index(i, n + j)
            blank, d = np.delete(block[: -i.size], np.append(D, Z) - start), variable[D]
            exponentials = log_of[d][:, None] + np.arange(3)
            t = variable[exponentials[:, 0]]
            if (
                not (counts[blank].any() or b[blank].any())
                and (multiple[D] == 1).all()
                and np.allclose(multiple[Z], math.sqrt(2), rtol=1e-14, atol=0)
                and (variable[Z[i == j]] == d).all()
                and (uses[variable[Z]] == np.where(i == j, 3, 1)).all()
                and (log_of[d] >= 0).all()
                and not squared[t].any()
                and (program.c[t] == program.c[t[0]]).all()
                and _only_summed(columns[:, t], exponentials[:, 0])
            ):
                yield _Atom(block, exponentials, t, variable[Z])


def _only_summed(columns: sparse.csc_array, own: Array) -> bool:
    """Whether some columns are all the same, but for an entry of each in its `own` row."""
    entries = columns.tocoo()
    rest = entries.row != own[entries.col]
    if np.ptp(np.bincount(entries.col[rest], minlength=own.size)):
        return False
    rows, values = (part[rest].reshape(own.size, -1) for part in (entries.row, entries.data))
    return bool((rows == rows[0]).all() and (values == values[0]).all())


def _repeats(program: Program, atoms: list[_Atom]) -> Iterator[Array]:
    """The rows of each PSD block that is some atom's X. A random projection pairs them."""
    if not atoms:
        return
    A, digests = program.A, row_digests(program.A, program.b)
    matrices = {digests[atom.matrix].tobytes(): atom.matrix for atom in atoms}
    for cone, start in program.blocks:
        rows = start + np.arange(cone.dimension)
        match = matrices.get(digests[rows].tobytes()) if isinstance(cone, PSD) else None
        if match is not None and not (A[rows] != A[match]).nnz:
            yield rows
