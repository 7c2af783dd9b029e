"""Reading a program's linear rows as a cost with one kink for each entry of its cones."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import Box
from conesplit.plugin import Array, Sparse
from conesplit_plugins.cvxpy.program import Program, entry_counts, first_entries, others


class _Hinges(NamedTuple):
    """Variables t ≥ p x − q, twice over, that are there to be minimised, as for `abs` and `pos`.

    Each has two `rows`, with the lesser slope p first, in which its own coefficient is −`weights`.
    The `idle` rows are bounds that these imply, which CVXPY adds where it can.
    """

    t: Array
    x: Array
    rows: Array
    weights: Array
    p: Array
    q: Array
    idle: Array


class Kinks:
    """The cost of each slack of the cones bends at `positions`, between the two `slopes`."""

    @classmethod
    def of(cls, program: Program) -> "Kinks | None":
        """None unless each variable is one slack or a hinge, and no linear row has two slacks."""
        A, b, linear = program.A, program.b, program.linear_rows
        counts = entry_counts(A)
        if counts[linear:].max() > 1 or counts.max() > 2 or not np.isfinite(b).all():
            return None
        pivots = linear + np.flatnonzero(counts[linear:])
        entries = first_entries(A, pivots)[0]
        if not entries.size or np.bincount(entries).max() > 1:
            return None
        terms = A[:linear] * (np.bincount(entries, minlength=A.shape[1]) > 0)
        terms = sparse.csr_array(terms)
        terms.eliminate_zeros()
        empty = np.flatnonzero(counts[:linear] == 0)
        holds = np.where(empty < program.zero, b[empty] == 0, b[empty] >= 0)
        if entry_counts(terms).max(initial=0) > 1 or not holds.all():
            return None
        if (hinges := _hinges(program, others(A.shape[1], entries), terms)) is None:
            return None
        bounds = others(linear, np.r_[hinges.rows.ravel(), hinges.idle, empty])
        kinks = cls(program, pivots, hinges, bounds)
        return kinks if kinks._single else None

    def __init__(self, program: Program, pivots: Array, hinges: _Hinges, bounds: Array) -> None:
        self._program, self._pivots, self._hinges, self._bounds = program, pivots, hinges, bounds
        self._entries, self._a = entries, a = first_entries(program.A, pivots)
        self._bounded, self._sides = bounded, sides = first_entries(program.A, bounds)
        p, q, size, b = hinges.p, hinges.q, program.c.size, program.b
        self._least, self._most = (np.bincount(hinges.x, s, size) for s in p * program.c[hinges.t])
        self.has_hinges = bool((bent := p[0] < p[1]).any())

        owners = np.append(hinges.x[bent], bounded)
        places = np.append((q[1] - q[0])[bent] / (p[1] - p[0])[bent], b[bounds] / sides)
        kink = np.zeros(size)
        kink[owners] = places
        self._single = np.allclose(kink[owners], places, rtol=1e-15, atol=0)

        lower, upper, fixed = program.c + self._least, program.c + self._most, bounds < program.zero
        lower[bounded[fixed | (sides < 0)]], upper[bounded[fixed | (sides > 0)]] = -np.inf, np.inf
        ends = np.outer([-np.inf, np.inf], np.ones(b.size))
        ends[:, pivots] = np.sort([lower[entries] / -a, upper[entries] / -a], axis=0)
        self.slopes = Box(*ends[:, program.linear_rows :])
        self.positions = (b - program.A @ kink)[program.linear_rows :]

    def variables(self, slacks: Array) -> Array:
        """The program's x, from the slacks of its cones."""
        program, (t, owners, _, _, p, q, _) = self._program, self._hinges
        x, rows = np.zeros(program.c.size), self._pivots
        x[self._entries] = (program.b[rows] - slacks[rows - program.linear_rows]) / self._a
        x[t] = (p * x[owners] - q).max(axis=0)
        return x

    def multipliers(self, W: Array) -> Array:
        """The program's z. The hinges balance what they can of W, and the bounds share the rest."""
        program, hinges, bounded = self._program, self._hinges, self._bounded
        z, c = np.append(np.zeros(program.linear_rows), W), program.c
        least, most, needed = self._least, self._most, -c - program.A.T @ z
        taken = np.clip(needed, least, most)
        share = np.divide(taken - least, most - least, np.full(c.size, 0.5), where=most > least)
        z[hinges.rows] = c[hinges.t] * [1 - share[hinges.x], share[hinges.x]] / hinges.weights
        rest = (needed - taken)[bounded] / self._sides
        able = (self._bounds < program.zero) | (rest > 0)
        z[self._bounds[able]] = rest[able] / np.bincount(bounded[able])[bounded[able]]
        return z


def _hinges(program: Program, t: Array, terms: Sparse) -> _Hinges | None:
    """The variables t as hinges, if all of them are. `terms` holds the rest of the linear rows."""
    columns = sparse.csc_array(program.A)[:, t]
    counts, first = np.diff(columns.indptr), columns.indptr[:-1] + np.arange(2)[:, None]
    if (counts < 2).any() or (program.c[t] < 0).any() or (columns.indices < program.zero).any():
        return None
    rows, weights = columns.indices[first], -columns.data[first]
    if (weights < 0).any() or np.bincount(columns.indices).max(initial=0) > 1:
        return None
    owner, used = np.full(terms.shape[0], -1), np.flatnonzero(entry_counts(terms))
    owner[used] = first_entries(terms, used)[0]
    p, q, x = terms.sum(axis=1)[rows] / weights, program.b[rows] / weights, owner[rows].max(axis=0)
    if ((owner[rows] != x) & (p != 0)).any() or ((p[0] == p[1]) & (q[0] != q[1])).any():
        return None
    rows, weights, p, q = (
        np.where(p[0] > p[1], pair[::-1], pair) for pair in (rows, weights, p, q)
    )
    entries = columns.tocoo()
    idle, whose, a = (np.delete(part, first) for part in (entries.row, entries.col, entries.data))
    least, most = _range(p[:, whose], q[:, whose])
    if (owner[idle] >= 0).any() or (a * np.where(a > 0, most, least) > program.b[idle]).any():
        return None
    return _Hinges(t, np.maximum(x, 0), rows, weights, p, q, idle)


def _range(p: Array, q: Array) -> tuple[Array, Array]:
    """The least and the greatest value of each max(p₀x − q₀, p₁x − q₁), where p₀ ≤ p₁."""
    bent = p[0] < p[1]
    corner = np.divide(p[0] * q[1] - p[1] * q[0], p[1] - p[0], -q[0], where=bent)
    return np.where(p[0] * p[1] <= 0, corner, -np.inf), np.where(p.any(axis=0), np.inf, corner)
