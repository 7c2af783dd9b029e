"""A quadratic objective as a second-order cone, for the methods that take no Q."""

import attrs
import numpy as np
from scipy import sparse

from conesplit import SecondOrder
from conesplit.plugin import Array, Sparse, norm
from conesplit_plugins.cvxpy.objectives import Rewrite, coupled_variables
from conesplit_plugins.cvxpy.program import Program


def epigraph(program: Program) -> Rewrite:
    """The program with a linear objective, by one more variable t and a cone around P = FᵀF.

    Without a linear term, it minimises t ≥ ‖Fx‖, which is far better scaled than the square.
    Otherwise it adds ρt ≥ ½‖Fx‖² to the cost, as ‖(t − ρ/2, Fx)‖ ≤ t + ρ/2, which is well scaled
    when ρ is about ‖Fx‖.
    """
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


def _factor(P: Sparse) -> Sparse:
    """F with FᵀF = P. Only the variables that P couples go through a dense decomposition."""
    identity, coupled = sparse.eye_array(P.shape[0], format="csr"), coupled_variables(P)
    values, Q = np.linalg.eigh(P[coupled][:, coupled].toarray())
    positive = values > coupled.size * np.finfo(float).eps * values.max(initial=0)
    dense = sparse.csr_array((Q[:, positive] * np.sqrt(values[positive])).T) @ identity[coupled]
    alone = np.setdiff1d(np.flatnonzero(P.diagonal() > 0), coupled)
    return sparse.csr_array(
        sparse.vstack([dense, identity[alone].multiply(np.sqrt(P.diagonal()[alone, None]))])
    )
