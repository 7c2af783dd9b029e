"""Deciding whether a matrix or an operator is symmetric and positive semidefinite.

Both tests are made on D Q D, for a diagonal D that evens out the rows, so that neither the scale
of Q nor that of a variable can hide a fault.
"""

import numpy as np
from scipy import linalg, sparse

from conesplit.algebra.arrays import Array, Sparse, norm
from conesplit.algebra.operators import MatrixOperator, Operator
from conesplit.algebra.probing import row_norms

# An asymmetry or a negative eigenvalue of D Q D that is smaller than this is rounding error.
_ROUNDING = 1e-10
# An operator's rows under this share of the longest may be rounding error, and are not evened out.
_FAINTEST = 1e-4
# A band of more entries than this is factorised only if Q itself has as many.
_LARGEST_BAND = 20_000_000
_LANCZOS_STEPS = 300


def is_symmetric(Q: Sparse | Operator) -> bool:
    """Entry by entry for a matrix, and along random directions for an operator."""
    if isinstance(Q, Operator):
        Q, (x, z) = _evened(Q), np.random.default_rng(0).standard_normal((2, Q.shape[0]))
        image, other = Q.apply(x), Q.apply(z)
        return bool(abs(z @ image - x @ other) <= _ROUNDING * (norm(image) + norm(other)))
    skew, roots = (Q - Q.T).tocoo(), np.sqrt(np.abs(Q.diagonal()))
    return bool((np.abs(skew.data) <= _ROUNDING * roots[skew.row] * roots[skew.col]).all())


def is_semidefinite(Q: Sparse | Operator) -> bool:
    """For a symmetric Q: by Cholesky's factorisation if that is affordable, and else by Lanczos."""
    if isinstance(Q, Operator):
        return not _finds_negative_curvature(_evened(Q))
    used = np.flatnonzero(np.diff(Q.indptr))
    if ((diagonal := Q.diagonal()[used]) <= 0).any():
        return False
    Q = MatrixOperator(Q[used][:, used]).scaled(diagonal**-0.5, diagonal**-0.5).matrix
    if (abs(Q).sum(axis=1) <= 2 + _ROUNDING).all():  # the diagonal dominates
        return True
    if (band := _band(Q)) is None:
        return not _finds_negative_curvature(MatrixOperator(Q))
    band[0] += _ROUNDING
    return bool(linalg.lapack.dpbtrf(band, lower=1, overwrite_ab=1)[1] == 0)


def _evened(Q: Operator) -> Operator:
    lengths = row_norms(Q)
    factors = np.maximum(lengths, _FAINTEST * lengths.max() or 1.0) ** -0.5
    return Q.scaled(factors, factors)


def _band(Q: Sparse) -> Array | None:
    """The lower band of Q in an order that makes it narrow, as LAPACK stores it, if it is small."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    order = reverse_cuthill_mckee(Q, symmetric_mode=True)
    lower = sparse.tril(Q[order][:, order], format="coo")
    depth = lower.row - lower.col
    if (int(depth.max()) + 1) * order.size > max(_LARGEST_BAND, 2 * Q.nnz):
        return None
    band = np.zeros((depth.max() + 1, order.size), order="F")
    band[depth, lower.col] = lower.data
    return band


def _finds_negative_curvature(Q: Operator) -> bool:
    """Ritz values stay within the spectrum, even once the Lanczos vectors lose orthogonality."""
    v = np.random.default_rng(0).standard_normal(Q.shape[0])
    v, previous, alphas, betas = v / norm(v), 0 * v, [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, 4 * v.size)):
        r = Q.apply(v) - betas[-1] * previous
        alphas.append(float(r @ v))
        r -= alphas[-1] * v
        betas.append(norm(r))
        if betas[-1] <= _ROUNDING * abs(alphas[0]):
            break
        v, previous = r / betas[-1], v
    values = linalg.eigvalsh_tridiagonal(alphas, betas[1:-1])
    return bool(values[0] < -_ROUNDING * abs(values[-1]))
