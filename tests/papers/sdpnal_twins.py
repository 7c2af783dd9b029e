"""The boxes of Yang, Sun and Toh's SDPNAL+ paper, dense and in its symbols."""

from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.linalg import norm

ROUNDING = 1e-13  # in a difference of two values of φ


@dataclass
class SDPPlus:
    """Problem (P) in packed coordinates: the projections onto K and P*, and W of (19)."""

    A: np.ndarray
    b: np.ndarray
    C: np.ndarray
    onto_K: object
    W: object
    onto_dual_P: object


@dataclass
class Parameters:
    mu: float
    eta_bar: float
    tau: float
    tau_1: float
    tau_2: float
    delta: float
    N: int
    xi_1: float
    xi_2: float
    zeta: float


def cg(V, rhs, eta, N):
    """CG(η, N), from zero."""
    d, r, p = np.zeros_like(rhs), rhs, rhs
    for _ in range(N):
        a = r @ r / (p @ V @ p)
        d, r_last, r = d + a * p, r, r - a * V @ p
        if norm(r) <= eta:
            break
        p = r + r @ r / (r_last @ r_last) * p
    return d


def inner_problem(p, Z, X_tilde, sigma):
    """φ of (16), ∇φ of (17) and V of (21), with C̃ = C − Z."""
    C_tilde = p.C - Z

    def phi(y):
        return -p.b @ y + sigma / 2 * norm(p.onto_K(p.A.T @ y + X_tilde / sigma - C_tilde)) ** 2

    def gradient(y):
        return p.A @ p.onto_K(X_tilde + sigma * (p.A.T @ y - C_tilde)) - p.b

    def V(y):
        return sigma * p.A @ p.W(X_tilde + sigma * (p.A.T @ y - C_tilde)) @ p.A.T

    return phi, gradient, V


def sncg(phi, gradient, V, y, given):
    """Algorithm SNCG: yields y¹, y², …"""
    while True:
        g = gradient(y)
        eta = min(given.eta_bar, norm(g) ** (1 + given.tau))
        epsilon = given.tau_1 * min(given.tau_2, norm(g))
        d = cg(V(y) + epsilon * np.eye(len(y)), -g, eta, given.N)
        alphas, before = (given.delta**m for m in count()), phi(y) + ROUNDING
        alpha = next(a for a in alphas if phi(y + a * d) <= before + given.mu * a * g @ d)
        y = y + alpha * d
        yield y


def msncg(p, y, Z, X_tilde, sigma, given):
    """Algorithm MSNCG: yields (y, S, Z), and the Z of the pass before."""
    while True:
        phi, gradient, V = inner_problem(p, Z, X_tilde, sigma)
        y_l, Z_l = y, Z
        for y in sncg(phi, gradient, V, y_l, given):
            fall = phi(y_l) - phi(y) + ROUNDING
            A1 = fall >= given.xi_1 / 2 * abs(gradient(y_l) @ (y - y_l))
            if A1 and norm(gradient(y)) <= given.xi_2 * np.sqrt(fall):
                break
        S = p.onto_K(p.C - p.A.T @ y - Z_l - X_tilde / sigma)
        Z = p.onto_dual_P(p.C - p.A.T @ y - S - X_tilde / sigma)
        yield y, S, Z, Z_l


def sdpnal_plus(p, y, Z, X, sigma, given, delta_prime, next_sigma):
    """Stage 2 of Algorithm SDPNAL+ with criterion (B3′): yields (y, S, Z, X)."""
    for k in count():
        passes = msncg(p, y, Z, X, sigma, given)
        for y_new, S, Z_new, Z_tilde in islice(passes, 1000):
            X_new = X + sigma * (p.A.T @ y_new + S + Z_new - p.C)
            error = max(norm(p.A @ X_new - p.b), given.zeta * sigma * norm(Z_new - Z_tilde))
            if error <= delta_prime(k) / sigma * norm(X_new - X):
                break
        else:
            raise AssertionError("B3′ was never met")
        y, Z, X, sigma = y_new, Z_new, X_new, next_sigma(k, sigma)
        yield y, S, Z, X
