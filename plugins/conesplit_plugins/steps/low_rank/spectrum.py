"""Following the least eigenvalues of S, which tell how far a stationary factor is from optimal."""

import math

import numpy as np

from conesplit.plugin import Array, Context, Sparse, State, needs, require
from conesplit_plugins.steps.low_rank.factor import NEEDS, Factor
from conesplit_plugins.steps.low_rank.guesses import fills
from conesplit_plugins.steps.low_rank.lagrangian import Point, congruent

# The filter magnifies the eigenvalue zero by the hyperbolic cosine of this, beside those it damps.
_MAGNIFICATION = 6.0
_LEAST_DEGREE, _MOST_DEGREE = 10, 1000
# A bound by Lanczos asks this many times more of S than one by inertia.
_LANCZOS_LOOSENESS = 3.0
# A factor that starts above its likely rank needs only this share of the vectors to grow along.
_AMPLE_RANK = 0.4
# The hidden gap asks at most this many times more of S than η does.
_MOST_STRICTNESS = 100
# Directions with less than this share of a Gram matrix are rounding error.
DEPENDENT = 1e-13


@needs(NEEDS)
class TrackSpectrum:
    """Refines the least eigenvectors of S beyond the factor's range, and estimates ‖S₋‖.

    It follows `spare` vectors, or the share `spare_share` of the rank if that is more, through as
    many products with S as the trust region has just taken. A verification that fails costs several
    iterations. So the estimate is raised by the factor `caution`, and one that would pass is
    checked by `scrutiny` times the products that an eigenvalue of the allowed size needs to show.
    Nor is a point offered while −λmin(S) tr X is above the share `hidden_gap` of the allowed gap.
    """

    def __init__(
        self,
        context: Context,
        *,
        spare: int = 4,
        spare_share: float = 0.25,
        caution: float = 1.3,
        scrutiny: float = 3.0,
        hidden_gap: float = 0.1,
    ) -> None:
        require(spare > 0 <= spare_share, "track-spectrum: need spare > 0 and spare_share ≥ 0")
        require(caution > 0 <= scrutiny, "track-spectrum: need caution > 0 and scrutiny ≥ 0")
        self._factor = Factor.of(context)
        self._spare = spare
        self._share = spare_share * (_AMPLE_RANK if self._factor.likely_rank else 1.0)
        self._looseness = _LANCZOS_LOOSENESS if fills(self._factor.program) else 1.0
        require(hidden_gap > 0, "track-spectrum: hidden_gap must be positive")
        self._caution, self._scrutiny, self._hidden_gap = caution, scrutiny, hidden_gap

    def start(self, state: State) -> None:
        self._generator = np.random.default_rng(1)

    def advance(self, state: State) -> None:
        factor, point = self._factor, self._factor.point
        U = orthonormal(np.hstack([point.program.manifold.normals, point.F]))
        self._look(point, U, factor.products)
        if factor.dual_cone_gap <= factor.allowance and point.infeasibility <= factor.tol * len(U):
            # It takes about √(‖S‖/λ) products to tell apart eigenvalues that differ by λ.
            depth = factor.allowance / point.program.unit * point.program.scale.max() ** 2
            depth = max(depth, factor.values.min(initial=math.inf))
            degree = self._scrutiny * math.sqrt(point.weights.mean() / depth)
            self._look(point, U, int(min(degree, _MOST_DEGREE, len(U))))

    def _look(self, point: Point, U: Array, degree: int) -> None:
        factor, degree = self._factor, max(degree, _LEAST_DEGREE)
        factor.values, factor.vectors = self._least_beyond(point, U, degree)
        depth, count = self._depth(point, U)
        # S is bounded as if each negative eigenvalue were the least.
        gap = self._caution * self._looseness * depth * math.sqrt(count)
        # The objectives agree by construction, while the optimum may be depth × tr X away.
        trace = float(np.sum((point.program.scale[:, None] * point.F) ** 2))
        value = abs(factor.problem.reported(point.program.unit * point.cost))
        excess = depth * trace / (self._hidden_gap * factor.gap_tol * (1 + 2 * value))
        factor.dual_cone_gap = max(gap, min(excess * factor.allowance, _MOST_STRICTNESS * gap))

    def _least_beyond(self, point: Point, U: Array, degree: int) -> tuple[Array, Array]:
        """Ritz pairs of S on the complement of U, from the last ones."""
        (n, r), N, roots = point.F.shape, point.program.manifold.normals, point.weights**-0.5
        count = min(max(self._spare, math.ceil(self._share * r)), n - U.shape[1])
        W = self._factor.vectors[:, :count]
        W = np.hstack([W, self._generator.standard_normal((n, count - W.shape[1])) / n**0.5])
        W -= U @ (U.T @ W)
        S, N = congruent(point.S, roots, np.float32), orthonormal(roots[:, None] * N)
        W = roots[:, None] * filtered(S, W / roots[:, None], N, degree)
        for _ in range(2):
            W = orthonormal(W - U @ (U.T @ W))
        values, Q = np.linalg.eigh(W.T @ (point.S @ W))
        return values, W @ Q

    def _depth(self, point: Point, U: Array) -> tuple[float, int]:
        """Minus the least Ritz value of the problem's S, and how many of them are negative."""
        scale, V = point.program.scale[:, None], np.hstack([U, self._factor.vectors])
        if point.program.faces.size:
            V = V - (N := orthonormal(point.program.manifold.normals)) @ (N.T @ V)
            V = V @ np.linalg.eigh(V.T @ V)[1][:, N.shape[1] :]
        V = orthonormal(scale * V) / scale if np.ptp(scale) else V / scale[0]
        values = np.linalg.eigvalsh(V.T @ (point.S @ V))
        return -point.program.unit * values.min(initial=0.0), int((values < 0).sum())


def orthonormal(V: Array) -> Array:
    """A basis of V's range, without the directions that rounding decides."""
    gram = V.T @ V
    lengths = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    values, Q = np.linalg.eigh(gram / lengths / lengths[:, None])
    kept = values > DEPENDENT * values.max(initial=0.0)
    return V @ (Q[:, kept] / np.sqrt(values[kept]) / lengths[:, None])


def filtered(S: Sparse, W: Array, N: Array, degree: int) -> Array:
    """A Chebyshev polynomial of S that damps all but its least eigenvalues, on N's complement."""
    top = float(np.add.reduceat(np.abs(S.data), S.indptr[:-1]).max()) or 1.0
    low = top * (_MAGNIFICATION / (2 * degree)) ** 2
    N, T = N.astype(S.dtype), S * (-4 / (top - low))
    T.setdiag(T.diagonal() + 2 * (top + low) / (top - low))
    W = (W / np.abs(W).max(initial=1e-300)).astype(S.dtype)
    before = T @ W / 2
    for step in range(degree):
        W, before = T @ W - before, W
        if N.size:
            W -= N @ (N.T @ W)
        if step % 8 == 7 and (size := np.abs(W).max(initial=0.0)) > 1e3:
            W, before = W / size, before / size
    return W.astype(float)
