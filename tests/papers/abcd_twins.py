"""The boxes of Sun, Toh and Yang's ABCD paper, dense and in its symbols.

Each method is a generator of (Z, v, S, y_E, y_I), and starts from zero.
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import eigh, inv, norm, solve
from scipy.linalg import block_diag


@dataclass
class LSSDP:
    """Problem (P) in packed coordinates, with the projections onto S₊, P and K."""

    A_E: np.ndarray
    b_E: np.ndarray
    A_I: np.ndarray
    G: np.ndarray
    g: np.ndarray
    onto_psd: object
    psd_jacobian: object
    onto_P: object
    onto_K: object

    def zero(self):
        return [np.zeros_like(x) for x in (self.G, self.g, self.G, self.b_E, self.g)]

    def argmin_Z_v(self, S, y_E, y_I):
        R = self.A_E.T @ y_E + self.A_I.T @ y_I + S + self.G
        return self.onto_P(R) - R, self.onto_K(self.g - y_I) - (self.g - y_I)

    def argmin_S(self, Z, y_E, y_I):
        return self.onto_psd(-(self.A_E.T @ y_E + self.A_I.T @ y_I + Z + self.G))

    def argmin_y_E(self, Z, S, y_I):
        A_E = self.A_E
        return solve(A_E @ A_E.T, self.b_E - A_E @ (self.A_I.T @ y_I + S + Z + self.G))

    def argmin_y_I(self, Z, v, S, y_E):
        A_I, r = self.A_I, self.g + v - self.A_I @ (self.A_E.T @ y_E + S + Z + self.G)
        return solve(A_I @ A_I.T + np.eye(len(v)), r)


def next_t(t):
    return (1 + np.sqrt(1 + 4 * t**2)) / 2


def algorithm_1(minimiser, x):
    """The inexact APG method; `minimiser(y)` gives x^k of (16) and whatever else Step 1 finds."""
    y, t = x, 1
    while True:
        x_last, (x, found) = x, minimiser(y)
        t_last, t = t, next_t(t)
        y = [new + (t_last - 1) / t * (new - old) for new, old in zip(x, x_last, strict=True)]
        yield found


def algorithm_2(p):
    """The ABCGD method on (D), with x₀ = (Z, v) and x = (S, y_I, y_E), straight from (31).

    No sweep is made: (31) is minimised over y by a Schur complement, which leaves a projection.
    """
    n, m_I = len(p.G), len(p.g)
    M = np.hstack([np.eye(n), p.A_I.T, p.A_E.T])
    Q = M.T @ M + block_diag(np.zeros((n, n)), np.eye(m_I), np.zeros((len(p.b_E),) * 2))
    D = block_diag(*(Q[i, i] for i in (slice(n), slice(n, n + m_I), slice(n + m_I, None))))
    U = np.triu(Q - D)
    H = Q + U @ inv(D) @ U.T
    H_11, H_12, H_22 = H[:n, :n], H[:n, n:], H[n:, n:]
    np.testing.assert_allclose(H_11 - H_12 @ solve(H_22, H_12.T), np.eye(n), atol=1e-10)

    def minimiser(tilde):
        S, y_I, y_E = tilde
        Z, v = p.argmin_Z_v(S, y_E, y_I)
        y = np.concatenate(tilde)
        gradient = M.T @ (M @ y + Z + p.G) + np.r_[np.zeros(n), y_I - p.g - v, -p.b_E]
        r = H @ y - gradient
        S = p.onto_psd(r[:n] - H_12 @ solve(H_22, r[n:]))
        y_I, y_E = np.split(solve(H_22, r[n:] - H_12.T @ S), [m_I])
        return (S, y_I, y_E), (Z, v, S, y_E, y_I)

    _, _, S, y_E, y_I = p.zero()
    return algorithm_1(minimiser, (S, y_I, y_E))


def abcd_1(p):
    """Algorithm ABCD-1 without errors."""

    def step_1(tilde):
        S_tilde, y_E_tilde, y_I_tilde = tilde
        Z, v = p.argmin_Z_v(S_tilde, y_E_tilde, y_I_tilde)
        y_E_hat = p.argmin_y_E(Z, S_tilde, y_I_tilde)
        y_I_hat = p.argmin_y_I(Z, v, S_tilde, y_E_hat)
        S = p.argmin_S(Z, y_E_hat, y_I_hat)
        y_I = p.argmin_y_I(Z, v, S, y_E_hat)
        y_E = p.argmin_y_E(Z, S, y_I)
        return (S, y_E, y_I), (Z, v, S, y_E, y_I)

    return algorithm_1(step_1, p.zero()[2:])


def abcd_2(p, tau=1e-6):
    """Algorithm ABCD-2 without errors: damped Newton steps solve Step 1 to rounding."""
    A, m_E = np.vstack([p.A_E, p.A_I]), len(p.b_E)
    weights = np.r_[np.full(m_E, tau), np.ones(len(p.g))]

    def step_1(tilde):
        Z, v = p.argmin_Z_v(*tilde)
        b, centre = np.r_[p.b_E, 0 * p.g], np.r_[tilde[1], p.g + v]

        def F(y):
            X = p.onto_psd(A.T @ y + Z + p.G)
            value = X @ X / 2 - b @ y + weights @ (y - centre) ** 2 / 2
            return value, A @ X - b + weights * (y - centre)

        y = np.concatenate(tilde[1:])
        for _ in range(200):
            value, gradient = F(y)
            if norm(gradient) < 1e-13:
                break
            d = -solve(A @ p.psd_jacobian(A.T @ y + Z + p.G) @ A.T + np.diag(weights), gradient)
            while F(y + d)[0] > value + 1e-4 * gradient @ d + 1e-13:
                d /= 2
            y = y + d
        y_E, y_I = np.split(y, [m_E])
        S = p.argmin_S(Z, y_E, y_I)
        return (S, y_E, y_I), (Z, v, S, y_E, y_I)

    return algorithm_1(step_1, p.zero()[2:])


def apg(p):
    """The APG method (42), whose Z step is written for any box. It has neither v nor S."""
    A_E, A_I = p.A_E, p.A_I

    def minimiser(tilde):
        y_E, y_I, Z = tilde
        X, s = p.onto_psd(A_E.T @ y_E + A_I.T @ y_I + Z + p.G), p.onto_K(p.g - y_I)
        y_E = solve(A_E @ A_E.T, (p.b_E - A_E @ X) / 3 + A_E @ A_E.T @ y_E)
        y_I = solve(A_I @ A_I.T + np.eye(len(s)) / 3, (s - A_I @ X + y_I) / 3 + A_I @ A_I.T @ y_I)
        Z = p.onto_P(X - 3 * Z) / 3 - (X / 3 - Z)
        return (y_E, y_I, Z), (Z, None, None, y_E, y_I)

    Z, _, _, y_E, y_I = p.zero()
    return algorithm_1(minimiser, (y_E, y_I, Z))


def earbcg(p, draws):
    """Algorithm eARBCG; `draws` gives each i_k, from 1 to 4."""
    q, x, x_tilde = 4, p.zero(), p.zero()
    alpha = 1 / q
    for i in draws:
        alpha = (np.sqrt(alpha**4 + 4 * alpha**2) - alpha**2) / 2
        x_hat = [(1 - alpha) * a + alpha * b for a, b in zip(x, x_tilde, strict=True)]
        Z, v, S, y_E, y_I = x_hat
        R, r = p.A_E.T @ y_E + p.A_I.T @ y_I + S + Z + p.G, p.g + v - y_I
        L, (Z, v, S, y_E, y_I) = q * alpha, x_tilde
        if i == 1:
            Z = (p.onto_P(R - L * Z) - (R - L * Z)) / L
            v = (p.onto_K(r - L * v) - (r - L * v)) / L
        elif i == 2:
            S = p.onto_psd(S - R / L)
        elif i == 3:
            y_E = y_E - solve(p.A_E @ p.A_E.T, p.A_E @ R - p.b_E) / L
        else:
            y_I = y_I - solve(p.A_I @ p.A_I.T + np.eye(len(r)), p.A_I @ R - r) / L
        moves = zip(x_hat, (Z, v, S, y_E, y_I), x_tilde, strict=True)
        x, x_tilde = [hat + L * (new - old) for hat, new, old in moves], [Z, v, S, y_E, y_I]
        yield x


def bcd(p):
    """The BCD method (5), with x = ((Z, v), S, y_E, y_I)."""
    Z, v, S, y_E, y_I = p.zero()
    while True:
        Z, v = p.argmin_Z_v(S, y_E, y_I)
        S = p.argmin_S(Z, y_E, y_I)
        y_E = p.argmin_y_E(Z, S, y_I)
        y_I = p.argmin_y_I(Z, v, S, y_E)
        yield Z, v, S, y_E, y_I


def preconditioner(B, k):
    """The matrix (41)."""
    lam, P = eigh(B)
    lam, P = lam[::-1], P[:, ::-1]
    return (P[:, :k] * lam[:k]) @ P[:, :k].T + lam[k - 1] * P[:, k:] @ P[:, k:].T
