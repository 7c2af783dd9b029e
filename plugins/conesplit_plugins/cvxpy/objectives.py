"""Rewriting a program's objective as a sum of squares of its variables."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse

from conesplit import SecondOrder
from conesplit.plugin import Array, Sparse, norm
from conesplit_plugins.cvxpy.program import Program, entry_counts, first_entries, others

# A distance this small, relative to the data, is rounding error and has no direction.
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class Rewrite:
    """A program that begins with the `rows` of another, and has the same solutions.

    `restore` maps its x, with its z already laid out in the other's rows, to the other's x and z.
    """

    program: Program
    rows: Array
    restore: Callable[[Array, Array], tuple[Array, Array]]


def unchanged(program: Program) -> Rewrite:
    return Rewrite(program, np.arange(program.b.size), lambda x, z: (x, z))


def separable(program: Program) -> Rewrite | None:
    """The program with a diagonal P, if its objective is a distance or a sum of squares."""
    if not program.P.nnz:
        return _squared_distance(program)
    return None if coupled_variables(program.P).size else _without_residuals(program)


def _without_residuals(program: Program) -> Rewrite:
    """Eliminate the variables t = a·xⱼ − g that CVXPY brings in for `sum_squares`."""
    A, size = program.A, program.c.size
    columns = sparse.csr_array(A.T)
    residuals = np.flatnonzero((entry_counts(columns) == 1) & (program.P.diagonal() > 0))
    rows, a = first_entries(columns, residuals)
    fits = (rows < program.zero) & (entry_counts(A)[rows] <= 2) & (np.bincount(rows)[rows] == 1)
    residuals, rows, a = residuals[fits], rows[fits], a[fits]

    kept, kept_rows = others(size, residuals), others(program.b.size, rows)
    define = sparse.csr_array((1 / a, (residuals, rows)), shape=(size, program.b.size))
    T = sparse.eye_array(size, format="csr")[:, kept] - define @ A[:, kept]
    shift = define @ program.b

    def restore(x: Array, z: Array) -> tuple[Array, Array]:
        x = T @ x + shift
        return x, z - define.T @ (program.P @ x + program.c)

    reduced = attrs.evolve(
        program,
        P=T.T @ program.P @ T,
        c=T.T @ (program.c + program.P @ shift),
        A=A[kept_rows][:, kept],
        b=program.b[kept_rows],
        zero=program.zero - rows.size,
    )
    return Rewrite(reduced, kept_rows, restore)


def _squared_distance(program: Program) -> Rewrite | None:
    """Replace min t subject to ‖u‖ ≤ t by min ½‖u‖², where each uᵢ depends on one variable."""
    if (found := _distance_cone(program)) is None:
        return None
    A, b, (t, number, head) = program.A, program.b, found
    tail = np.arange(head + 1, head + program.cones[number].size)
    kept, kept_rows = others(program.c.size, np.array([t])), others(b.size, np.r_[head, tail])
    U, (_, a) = A[tail][:, kept], first_entries(A, np.array(head))
    if entry_counts(U).max(initial=0) != 1:
        return None

    def restore(x: Array, z: Array) -> tuple[Array, Array]:
        u, price = b[tail] - U @ x, float(-program.c[t] / a)
        z[tail] = -u
        z *= price / norm(u) if norm(u) > _ROUNDING * norm(b[tail]) else 0.0
        z[head] = price
        return np.insert(x, t, (b[head] - norm(u)) / a), z

    reduced = attrs.evolve(
        program,
        P=U.T @ U,
        c=-U.T @ b[tail],
        A=A[kept_rows][:, kept],
        b=b[kept_rows],
        cones=program.cones[:number] + program.cones[number + 1 :],
    )
    return Rewrite(reduced, kept_rows, restore)


def _distance_cone(program: Program) -> tuple[int, int, int] | None:
    """The one variable with a cost, and the second-order cone and row whose head alone it is."""
    costly = np.flatnonzero(program.c)
    if costly.size != 1:
        return None
    column = program.A[:, costly].tocoo()
    if column.nnz != 1 or column.data[0] * program.c[costly[0]] > 0:
        return None
    for number, (cone, head) in enumerate(program.blocks):
        if head == column.row[0] and isinstance(cone, SecondOrder):
            return (int(costly[0]), number, head) if entry_counts(program.A)[head] == 1 else None
    return None


def coupled_variables(P: Sparse) -> Array:
    """The variables that have an entry off the diagonal."""
    return np.flatnonzero(entry_counts(P) > (P.diagonal() != 0))
