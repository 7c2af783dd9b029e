"""Preconditioned conjugate gradients."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import linalg

from conesplit import Operator
from conesplit.plugin import Array, Context, Inverse, norm, require, row_lengths


def conjugate_gradient(
    apply: Callable[[Array], Array],
    r: Array,
    precondition: Inverse,
    tol: float,
    limit: int,
    context: Context,
    watch: Callable[[Array, Array], None] | None = None,
) -> tuple[Array, float]:
    """x with apply(x) ≈ r, from zero, and its residual norm. `watch` sees each step and its image.

    SciPy's has no way to stop between steps and keep x, which interrupts and time limits need.
    """
    x, r, p, previous = np.zeros_like(r), r.copy(), np.zeros_like(r), 1.0
    for _ in range(limit):
        if norm(r) <= tol or context.expired():
            break
        z = precondition(r)
        current = float(r @ z)
        p = z + (current / previous) * p
        image = apply(p)
        context.ledger.counts["CG steps"] += 1
        if not (curvature := p @ image) > 0:
            break
        step, image = (current / curvature) * p, (current / curvature) * image
        x += step
        r -= image
        if watch:
            watch(step, image)
        previous = current
    return x, norm(r)


class ConjugateGradient:
    """Warm-started PCG on A A*, which is never formed.

    With `deflate` = k the preconditioner flattens the k largest eigenvalues (Sun, Toh and Yang,
    2016, §4.1); with 0 it is the diagonal. No solve goes below `floor` times ‖r‖.
    """

    def __init__(
        self,
        context: Context,
        operator: Operator,
        *,
        deflate: int = 0,
        max_steps: int = 500,
        floor: float = 1e-12,
    ) -> None:
        require(deflate >= 0 and max_steps > 0, "pcg: need deflate ≥ 0 and max_steps > 0")
        self.context, self.operator = context, operator
        self.deflate = min(deflate, operator.shape[0] - 1)
        self.max_steps, self.floor = max_steps, floor

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        tol = max(tol, self.floor * norm(r))
        left = r if start is None else r - self._gram(start)
        y, residual = conjugate_gradient(
            self._gram, left, self._preconditioner, tol, self.max_steps, self.context
        )
        return y if start is None else start + y, residual

    def _gram(self, y: Array) -> Array:
        return self.operator.apply(self.operator.adjoint(y))

    @cached_property
    def _preconditioner(self) -> Inverse:
        if not self.deflate:
            diagonal = row_lengths(self.operator) ** 2
            return lambda r: r / diagonal
        values, P = leading_eigenpairs(self.context, self.operator, self.deflate)
        values = np.maximum(values, 1e-8 * values.max())
        least = values.min()
        return lambda r: r / least - P @ ((1 / least - 1 / values) * (r @ P))


def leading_eigenpairs(context: Context, A: Operator, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues of A A*, to six digits, with their vectors as columns."""
    m = A.shape[0]

    def compute() -> tuple[Array, Array]:
        if m <= max(2 * count + 1, 100):
            gram = (A @ A.T) if A.matrix is None else A.gram()
            values, vectors = np.linalg.eigh(gram.toarray())
            return values[-count:], vectors[:, -count:]
        gram = linalg.LinearOperator((m, m), lambda y: A.apply(A.adjoint(y)), dtype=float)
        return linalg.eigsh(gram, count, v0=np.random.default_rng(0).standard_normal(m), tol=1e-6)

    return context.cached(f"{count} leading eigenpairs", A, compute)
