"""The block of a quadratic objective (Li, Sun and Toh, 2016), and its solves with I + σQ."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from conesplit import Operator
from conesplit.plugin import (
    Array,
    Context,
    Iterate,
    Sparse,
    as_operator,
    norm,
    require,
    row_norms,
)
from conesplit_plugins.solvers.direct import factorise_definite
from conesplit_plugins.solvers.fill import predict_fill
from conesplit_plugins.solvers.iterative import conjugate_gradient
from conesplit_plugins.solvers.waiting import Expired, awaited, heed_limits, in_thread

# Maps (v, σ, a guess) to (I + σQ)⁻¹ v.
Resolvent = Callable[[Array, float, Array], Array]
Factor = TypeVar("Factor")


class QuadraticBlock:
    """θ(w) = ½⟨W, Q W⟩ where w = −Q W, with B = I. Its estimate T of X is W.

    Minimising it is the proximal map of the quadratic term: with v = T − σw, T ← (I + σQ)⁻¹ v.
    """

    covers: tuple[str, ...] = ("quadratic",)

    def __init__(self, Q: Operator, resolvent: Resolvent) -> None:
        self._Q, self._resolvent, self.size = Q, resolvent, Q.shape[0]

    def adjoint(self, w: Array) -> Array:
        return w

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        w *= -sigma
        w += T
        with suppress(Expired):  # the run is ending, and T may stay as it was
            T[:] = self._resolvent(w, sigma, T)
        np.subtract(T, w, out=w)
        w *= 1 / sigma

    def load(self, point: Iterate) -> Array:
        return -self._Q.apply(point.X)

    def store(self, w: Array, point: Iterate) -> None:
        """A point has no place for w, since its X gives it."""


def quadratic(
    context: Context,
    *,
    dense_rows: int = 5000,
    dense_share: float = 0.1,
    most_entries: float = 2e7,
    reduction: float = 1e-3,
    max_steps: int = 500,
) -> QuadraticBlock | None:
    """−Q X, the gradient of the quadratic term, with the first solve for I + σQ that fits.

    A diagonal Q is divided by. One that has at most `dense_rows` nonzero rows, and fills
    `dense_share` of them, is diagonalised once for every σ. One whose sparse factor is predicted
    to hold at most `most_entries` is factorised when σ changes. Any other, and an operator, gets
    up to `max_steps` of CG, which cut the residual of the last solution by `reduction`.
    """
    require(0 < reduction < 1 and max_steps > 0, "quadratic: need 0 < reduction < 1, max_steps > 0")
    if "quadratic" not in context.problem.constraints:
        return None
    Q = as_operator(context.problem.objective.Q)
    if (matrix := Q.matrix) is not None:
        diagonal = matrix.diagonal()
        used = np.flatnonzero(diagonal)
        if matrix.nnz <= used.size:
            return QuadraticBlock(Q, lambda v, sigma, _: v / (1 + sigma * diagonal))
        if used.size <= dense_rows and matrix.nnz >= dense_share * used.size**2:
            return QuadraticBlock(Q, _Diagonalised(context, matrix, used))
        if predict_fill(core := matrix[used][:, used]).entries <= most_entries:
            return QuadraticBlock(Q, _Factorised(context, core, used))
    return QuadraticBlock(Q, _Iterated(context, Q, reduction, max_steps))


def _patiently(
    context: Context, factorise: Callable[[Any], Factor], matrix: Array | Sparse
) -> Factor:
    return awaited(in_thread(lambda: factorise(matrix)), lambda: heed_limits(context))


class _Diagonalised:
    """With Q = P Λ Pᵀ on its range, (I + σQ)⁻¹ = I − P σΛ/(1 + σΛ) Pᵀ."""

    def __init__(self, context: Context, Q: Sparse, used: Array) -> None:
        self._context, self._Q, self._used = context, Q, used

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        return self._context.cached("spectrum", self._Q, self._diagonalise)

    def _diagonalise(self) -> tuple[Array, Array]:
        self._context.ledger.counts["factorisations"] += 1
        values, P = _patiently(
            self._context, np.linalg.eigh, self._Q[self._used][:, self._used].toarray()
        )
        kept = values > np.finfo(float).eps * values[-1]
        return values[kept], P[:, kept]

    def __call__(self, v: Array, sigma: float, guess: Array) -> Array:
        (values, P), x = self._spectrum, v.copy()
        x[self._used] -= P @ (sigma * values / (1 + sigma * values) * (v[self._used] @ P))
        return x


class _Factorised:
    def __init__(self, context: Context, Q: Sparse, used: Array) -> None:
        self._context, self._Q, self._used, self._sigma = context, Q, used, 0.0

    def __call__(self, v: Array, sigma: float, guess: Array) -> Array:
        if sigma != self._sigma:
            self._context.ledger.counts["factorisations"] += 1
            shifted = sparse.eye_array(self._used.size) + sigma * self._Q
            self._sigma, self._solve = sigma, _patiently(self._context, factorise_definite, shifted)
        x = v.copy()
        x[self._used] = self._solve(v[self._used])
        return x


class _Iterated:
    """CG from the last solution, so that the error falls as the iterates settle."""

    def __init__(self, context: Context, Q: Operator, reduction: float, max_steps: int) -> None:
        self._context, self._Q, self._reduction, self._max_steps = context, Q, reduction, max_steps
        self._diagonal = row_norms(Q) if Q.matrix is None else Q.matrix.diagonal()
        self._last: Array | None = None

    def __call__(self, v: Array, sigma: float, guess: Array) -> Array:
        def shifted(x: Array) -> Array:
            return x + sigma * self._Q.apply(x)

        start, diagonal = guess if self._last is None else self._last, 1 + sigma * self._diagonal
        r = v - shifted(start)
        tol = max(self._reduction * norm(r), np.finfo(float).eps * norm(v))
        change, _ = conjugate_gradient(
            shifted, r, lambda r: r / diagonal, tol, self._max_steps, self._context
        )
        x = start + change
        self._last = x if np.isfinite(x).all() else None
        return x
