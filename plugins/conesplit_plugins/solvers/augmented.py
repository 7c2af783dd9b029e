"""Solving with A A* through a quasi-definite system, which long columns of A do not fill."""

import numpy as np
import qdldl
from scipy import sparse

from conesplit import Operator
from conesplit.plugin import Array, Context, Inverse, Sparse, norm, require, row_lengths, row_norms
from conesplit_plugins.solvers.direct import Direct, column_counts

# A column of at most this many entries adds no more to A A* than it would to the border.
SHORT = 3
SHIFT = 1e-9


def augmented_matrix(A: Sparse, shift: float = SHIFT) -> Sparse:
    """The upper triangle of [B Bᵀ + Δ, U; Uᵀ, −I], for the short columns B and the long ones U.

    The diagonal Δ makes the first block definite: it is what each row's unshared entries lack of
    `shift` times its squared length.
    """
    counts = column_counts(A)
    B, U = A[:, counts <= SHORT], A[:, counts > SHORT]
    lacking = np.maximum(shift * row_lengths(A) ** 2 - row_norms(A[:, counts == 1]) ** 2, 0.0)
    first = sparse.triu(B @ B.T) + sparse.diags_array(lacking)
    return sparse.block_array([[first, U], [None, -sparse.eye_array(U.shape[1])]], format="csc")


class Augmented(Direct):
    """LDLᵀ of the augmented system by `qdldl`, with iterative refinement.

    The system is quasi-definite, so it can be factorised in any order (Vanderbei, 1995), and the
    order of approximate minimum degree leaves dense rows and columns to the end. Refinement makes
    up for the relative `shift` of the diagonal and for the lack of pivoting. It takes at most
    `max_steps` solves, and ends at `floor` times ‖r‖ or once a step fails to halve the residual.
    """

    def __init__(
        self,
        context: Context,
        operator: Operator,
        *,
        shift: float = SHIFT,
        max_steps: int = 10,
        floor: float = 1e-11,
    ) -> None:
        require(shift > 0 and max_steps > 0, "augmented: need shift > 0 and max_steps > 0")
        super().__init__(context, operator)
        self.shift, self.max_steps, self.floor = shift, max_steps, floor
        self.label += f" shifted by {shift}"

    def factorise(self) -> Inverse:
        # With unit rows the pivots are of known size, whatever the scale of the data.
        scale = 1 / row_lengths(self.matrix)
        K = augmented_matrix(sparse.diags_array(scale) @ self.matrix, self.shift)
        factor = self.aside(lambda: qdldl.Solver(K, upper=True))
        border = np.zeros(K.shape[0] - scale.size)
        return lambda r: scale * factor.solve(np.concatenate([scale * r, border]))[: scale.size]

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        A, y, left, residual = self.operator, np.zeros_like(r), r, norm(r)
        tol = max(tol, self.floor * residual)
        for _ in range(self.max_steps):
            y += self.inverse(left)
            left = r - A.apply(A.adjoint(y))
            previous, residual = residual, norm(left)
            if not tol < residual < previous / 2:
                break
        return y, residual
