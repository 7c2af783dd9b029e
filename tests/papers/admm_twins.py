"""The boxes of Sun, Toh and Yang's 3-block ADMM paper, dense and in its symbols.

Each is a generator of iterates. A linear map such as F* is a matrix, and is called `Ft`.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.linalg import eigvalsh, norm, solve
from scipy.linalg import block_diag


@dataclass
class Term:
    """A block θ(w) − ⟨b, w⟩, with its map B* and its semi-proximal operator T.

    `prox(v, t)` is the proximal map of tθ, and needs BB* + T to be diagonal. Without it, θ = 0.
    """

    Bt: np.ndarray
    prox: object = None
    b: np.ndarray | float = 0.0
    T: np.ndarray | None = None

    @property
    def curvature(self):
        return self.Bt.T @ self.Bt + (0 if self.T is None else self.T)

    def argmin(self, rest, x, sigma, w_k):
        """Minimise θ(w) − ⟨b, w⟩ + ⟨x, B*w⟩ + σ/2 ‖B*w + rest‖² + σ/2 ‖w − w_k‖²_T."""
        B, M = self.Bt.T, self.curvature
        r = (self.b - B @ x) / sigma - B @ rest + (0 if self.T is None else self.T @ w_k)
        if self.prox is None:
            return solve(M, r)
        d = np.diag(M)
        np.testing.assert_allclose(M, np.diag(d), atol=1e-12)
        return self.prox(r / d, 1 / (sigma * d))

    def linearised(self, margin=1.0001):
        """With T = ρ_max I − BB*, as in §4.2. An estimate of ρ_max needs a margin."""
        gram = self.Bt.T @ self.Bt
        return replace(self, T=margin * eigvalsh(gram)[-1] * np.eye(len(gram)) - gram)


def indicator(project):
    return lambda v, t: project(v)


def step_length(tau, change, residual, k, rho, c0):
    """Remark 2.3. The sum is known before the multiplier step, so the new τ serves at once."""
    if tau > 1.618 and norm(change) ** 2 + norm(residual) ** 2 / tau > c0 * k**-1.2:
        return max(rho * tau, 1.618)
    return tau


def spadmm2(f, g, c, y, z, x, sigma, tau, rho=1.0, c0=np.inf):
    """Algorithm sPADMM2, with the step-length rule of Remark 2.3."""
    Ft, Gt = f.Bt, g.Bt
    for k in count(1):
        z_k = z
        y = f.argmin(Gt @ z - c, x, sigma, y)
        z = g.argmin(Ft @ y - c, x, sigma, z)
        tau = step_length(tau, Gt @ (z - z_k), Ft @ y + Gt @ z - c, k, rho, c0)
        x = x + tau * sigma * (Ft @ y + Gt @ z - c)
        yield y, z, x


def spadmm3c(f, g, Ht, b, c, y, z, x, sigma, tau):
    """Algorithm sPADMM3c."""
    Ft, Gt, H = f.Bt, g.Bt, Ht.T
    np.testing.assert_allclose(H @ x, b, atol=1e-12)
    w = solve(H @ Ht, H @ (c - Ft @ y - Gt @ z))
    while True:
        y = f.argmin(Gt @ z + Ht @ w - c, x, sigma, y)
        w_half = solve(H @ Ht, H @ (c - Ft @ y - Gt @ z))
        z = g.argmin(Ft @ y + Ht @ w_half - c, x, sigma, z)
        w = solve(H @ Ht, H @ (c - Ft @ y - Gt @ z))
        x = x + tau * sigma * (Ft @ y + Gt @ z + Ht @ w - c)
        yield y, z, w, x


def spadmm2s(f, g, Ht, b, c, y, z, lam, sigma, tau):
    """Algorithm sPADMM2s: sPADMM2 on problem (3.8). It yields x = b̄ + λ (Proposition 3.2)."""
    P = Ht @ solve(Ht.T @ Ht, Ht.T)
    Q, b_bar = np.eye(len(c)) - P, Ht @ solve(Ht.T @ Ht, b)

    def reduced(term):
        T = term.Bt.T @ P @ term.Bt + (0 if term.T is None else term.T)
        return Term(Q @ term.Bt, term.prox, term.b - term.Bt.T @ b_bar, T)

    for y_k, z_k, lam_k in spadmm2(reduced(f), reduced(g), Q @ c, y, z, lam, sigma, tau):
        yield y_k, z_k, b_bar + lam_k


def conic_admm3c(A_E, b_E, c, onto_dual_K, onto_dual_Kp, s, z, x, sigma, tau, rho, c0):
    """Algorithm Conic-ADMM3c. The step-length rule watches the sum of Theorem 4.2 (b)."""
    np.testing.assert_allclose(A_E @ x, b_E, atol=1e-12)
    y_E = solve(A_E @ A_E.T, A_E @ (c - s - z))
    for k in count(1):
        z_k, y_k = z, y_E
        s = onto_dual_K(c - z - A_E.T @ y_E - x / sigma)
        y_half = solve(A_E @ A_E.T, A_E @ (c - s - z))
        z = onto_dual_Kp(c - s - A_E.T @ y_half - x / sigma)
        y_E = solve(A_E @ A_E.T, A_E @ (c - s - z))
        residual = s + z + A_E.T @ y_E - c
        tau = step_length(tau, z - z_k + A_E.T @ (y_E - y_k), residual, k, rho, c0)
        x = x + tau * sigma * residual
        yield s, z, y_E, x


def problem_4_8(A_E, b_E, A_I, b_I, c, onto_dual_K, onto_dual_Kp, alpha):
    """The f, g, B*, b and right side of (4.8) with D = αI: sPADMM3c on it is Conic-sPADMM3c."""
    n, I = len(c), np.eye(len(c))  # noqa: E741
    both = indicator(lambda su: np.r_[onto_dual_K(su[:n]), onto_dual_Kp(su[n:])])
    f = Term(block_diag(I, alpha * I), both)
    g = Term(np.vstack([A_I.T, 0 * A_I.T]), indicator(lambda y: np.maximum(y, 0)), b_I)
    Bt = np.block([[I, A_E.T], [-alpha * I, 0 * A_E.T]])
    return f, g.linearised(), Bt, np.r_[np.zeros(n), b_E], np.r_[c, np.zeros(n)]


def problem_3_15(terms, c, alpha):
    """The f, g, H*, b and right side of (3.15) with every D_i = αI, for q ≥ 3 blocks."""
    q, n = len(terms), len(c)
    rows = np.eye((q - 1) * n).reshape(q - 1, n, -1)

    def joined(indices):
        parts = [terms[i - 1] for i in indices]
        scales = [1 if i <= 2 else alpha for i in indices]
        ends = np.cumsum([term.Bt.shape[1] for term in parts])[:-1]

        def prox(v, t):
            pieces = zip(parts, np.split(v, ends), np.split(t, ends), strict=True)
            return np.concatenate([term.prox(v_i, t_i) for term, v_i, t_i in pieces])

        triples = list(zip(indices, scales, parts, strict=True))
        Bt = np.hstack([rows[max(i - 2, 0)].T @ (d * term.Bt) for i, d, term in triples])
        return Term(Bt, prox, T=block_diag(*(d**2 * term.T for _, d, term in triples)))

    l = q // 2  # noqa: E741
    f, g = joined([1, *range(3, l + 2)]), joined([2, *range(l + 2, q + 1)])
    Ht = np.vstack([np.tile(np.eye(n), q - 2), -alpha * np.eye((q - 2) * n)])
    return f, g, Ht, np.zeros((q - 2) * n), np.r_[c, np.zeros((q - 2) * n)]


def _cycle(terms, c, w, x, sigma):
    """The minimisations of (1.4); returns the new blocks, and Σ B_i* w_i − c."""
    w = list(w)
    for i, term in enumerate(terms):
        rest = sum(other.Bt @ w[j] for j, other in enumerate(terms) if j != i) - c
        w[i] = term.argmin(rest, x, sigma, w[i])
    return w, sum(term.Bt @ w_i for term, w_i in zip(terms, w, strict=True)) - c


def direct_admm(terms, c, w, x, sigma, tau):
    """The directly extended ADMM (1.4): ADMM3d, and with a linearised term sPADMM4d."""
    while True:
        w, residual = _cycle(terms, c, w, x, sigma)
        x = x + tau * sigma * residual
        yield *w, x


def gaussian_back_substitution(terms, c, w, x, sigma, alpha):
    """ADMM3g of He, Tao and Yuan, and with a linearised term LADMM4g of He and Yuan.

    A cycle with τ = 1 predicts ṽ, for v = (w_2, …, w_q, x). Then H⁻¹Mᵀ(v⁺ − v) = α(ṽ − v), where M
    is the lower block triangle of σ(B_i B_j* + T_i), ending in I/σ, and H is its block diagonal.
    """
    later, last = terms[1:], np.eye(len(c)) / sigma
    H = block_diag(*(sigma * term.curvature for term in later), last)
    below = [
        [sigma * (i > j) * B_i.Bt.T @ B_j.Bt for j, B_j in enumerate(later)]
        for i, B_i in enumerate(later)
    ]
    M = H + block_diag(np.block(below), 0 * last)
    ends = np.cumsum([len(w_i) for w_i in w[1:]])
    while True:
        w_tilde, residual = _cycle(terms, c, w, x, sigma)
        v, v_tilde = np.r_[*w[1:], x], np.r_[*w_tilde[1:], x + sigma * residual]
        *others, x = np.split(v + solve(solve(H, M.T), alpha * (v_tilde - v)), ends)
        w = [w_tilde[0], *others]
        yield *w, x
