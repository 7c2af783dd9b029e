"""Rewriting a program's objective: as a sum of squares of its variables, or as a linear one."""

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
    return None if _coupled(program.P).size else _without_residuals(program)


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
    head = program.linear_rows
    for number, cone in enumerate(program.cones):
        if head == column.row[0] and isinstance(cone, SecondOrder):
            return (int(costly[0]), number, head) if entry_counts(program.A)[head] == 1 else None
        head += cone.dimension
    return None


def epigraph(program: Program) -> Rewrite:
    """The program with a linear objective, by one more variable t and a cone around P = FᵀF.

    Without a linear term, it minimises t ≥ ‖Fx‖, which is far better scaled than the square.
    Otherwise it adds ρt ≥ ½‖Fx‖² to the cost, as ‖(t − ρ/2, Fx)‖ ≤ t + ρ/2, which is well scaled
    when ρ is about ‖Fx‖.
    """
    if not program.P.nnz:
        return unchanged(program)
    F, pure = _factor(program.P), not program.c.any()
    rho = 1.0 if pure else _typical_size(program, F)
    heads = np.array([0.0] if pure else [rho / 2, -rho / 2])
    A = sparse.block_array([[program.A, None], [None, -np.ones((heads.size, 1))], [-F, None]])
    linear = attrs.evolve(
        program,
        P=sparse.csr_array((A.shape[1], A.shape[1])),
        c=np.r_[program.c, rho],
        A=A,
        b=np.r_[program.b, heads, np.zeros(F.shape[0])],
        cones=(*program.cones, SecondOrder(heads.size + F.shape[0])),
    )

    def restore(x: Array, z: Array) -> tuple[Array, Array]:
        return x[:-1], z * norm(F @ x[:-1]) if pure else z

    return Rewrite(linear, np.arange(program.b.size), restore)


def _typical_size(program: Program, F: Sparse) -> float:
    """A guess at ‖Fx‖: each variable alone fits the equalities, or alone minimises the cost."""
    E, curvature = program.A[: program.zero], program.P.diagonal()
    lengths = E.power(2).sum(axis=0)
    fitted = E.T @ program.b[: program.zero] / np.where(lengths > 0, lengths, np.inf)
    cheapest = program.c / np.where(curvature > 0, curvature, np.inf)
    return max(norm(F @ fitted), norm(F @ cheapest)) or 1.0


def _coupled(P: Sparse) -> Array:
    """The variables that have an entry off the diagonal."""
    return np.flatnonzero(entry_counts(P) > (P.diagonal() != 0))


def _factor(P: Sparse) -> Sparse:
    """F with FᵀF = P. Only the variables that P couples go through a dense decomposition."""
    identity, coupled = sparse.eye_array(P.shape[0], format="csr"), _coupled(P)
    values, Q = np.linalg.eigh(P[coupled][:, coupled].toarray())
    positive = values > coupled.size * np.finfo(float).eps * values.max(initial=0)
    dense = sparse.csr_array((Q[:, positive] * np.sqrt(values[positive])).T) @ identity[coupled]
    alone = np.setdiff1d(np.flatnonzero(P.diagonal() > 0), coupled)
    return sparse.csr_array(
        sparse.vstack([dense, identity[alone].multiply(np.sqrt(P.diagonal()[alone, None]))])
    )
