"""Dense, literal twins of the boxes in Monteiro, Ortiz and Svaiter's paper on two easy blocks.

Each twin is a generator of one record an iteration, in the paper's symbols: `xt` is x̃, `lamt` is
λ̃, and numbers in brackets are its equations. Nothing here imports conesplit. In (23) both v divide
by λ̃; the paper misprints λ.
"""

from itertools import count
from types import SimpleNamespace as Record

import numpy as np
from numpy.linalg import norm


def largest_lambda(v, dz, eps, sigma, inner):
    """The largest λ with ‖λ v + dz‖² + 2 λ ε ≤ σ² ‖dz‖²."""
    quadratic = [inner(v, v), 2 * inner(v, dz) + 2 * eps, (1 - sigma**2) * inner(dz, dz)]
    return max(np.roots(quadratic).real)


def sigma_k(lamt, L, sigma_x, sigmat_x, sigma_y):
    """The left side of (5)."""
    matrix = [
        [sigma_x**2, lamt * sigmat_x * L],
        [lamt * sigmat_x * L, sigma_y**2 + lamt**2 * L**2],
    ]
    return np.sqrt(np.linalg.eigvalsh(matrix)[-1])


def a_bd_hpe(F1, F2, L, step_2, step_3, x, y, lamt, sigma, sigma_x=0, sigmat_x=0, sigma_y=0):
    """The framework of §3. `step_2` gives (x̃, c, ε′) and `step_3` (ỹ, d, ε″); both are checked."""
    slack = 1e-12
    while True:
        assert sigma_k(lamt, L, sigma_x, sigmat_x, sigma_y) <= sigma + slack  # (5)
        xt, c, eps1 = step_2(lamt, x, y)
        error = norm(lamt * (F1(xt, y) + c) + xt - x)
        assert error**2 + 2 * lamt * eps1 <= sigma_x**2 * norm(xt - x) ** 2 + slack  # (6)
        assert error <= sigmat_x * norm(xt - x) + slack  # (7)
        yt, d, eps2 = step_3(lamt, xt, y)
        error = norm(lamt * (F2(xt, yt) + d) + yt - y)
        assert error**2 + 2 * lamt * eps2 <= sigma_y**2 * norm(yt - y) ** 2 + slack  # (8)
        v1, v2 = F1(xt, yt) + c, F2(xt, yt) + d
        lam = largest_lambda(np.r_[v1, v2], np.r_[xt - x, yt - y], eps1 + eps2, sigma, np.dot)
        x, y = x - lam * v1, y - lam * v2
        yield Record(x=x, y=y, xt=xt, yt=yt, v1=v1, v2=v2, eps=eps1 + eps2, lam=lam)


def inner_theta(theta, n):
    """The inner product of (19), on x and y laid end to end."""
    return lambda a, b: a[:n] @ b[:n] / theta + a[n:] @ b[n:]


def conjugate(prox_h):
    """(I + λ ∂h*)⁻¹ from (I + λ ∂h)⁻¹, by Lemma 2.1."""
    return lambda z, lam: z - lam * prox_h(z / lam, 1 / lam)


def quotient(a, b):
    return a / b if b else np.inf


def algorithm_1(grad_f, L_f, prox_h1, prox_h2, x, y, theta, sigma_1, sigma):
    """Algorithm 1, for min f + h₁ + h₂."""
    lamt = min(quotient(sigma_1**2, theta * L_f), sigma / np.sqrt(theta))  # (22)
    while True:
        xt = prox_h1(x - lamt * theta * (grad_f(x) + y), lamt * theta)
        yt = conjugate(prox_h2)(y + lamt * xt, lamt)
        v1 = (x - xt) / lamt + theta * (yt - y)  # (23)
        v2 = (y - yt) / lamt
        eps = L_f / 2 * norm(xt - x) ** 2
        inner = inner_theta(theta, x.size)
        lam = largest_lambda(np.r_[v1, v2], np.r_[xt - x, yt - y], eps, sigma, inner)
        x, y = x - lam * v1, y - lam * v2
        yield Record(x=x, y=y, xt=xt, yt=yt, v1=v1, v2=v2, eps=eps, lam=lam, lamt=lamt)


def algorithm_1_swapped(grad_f, L_f, prox_h1, prox_h2, x, y, theta, sigma_1, sigma):
    """The variant of §9 that takes the second inclusion of (18) as its first block."""
    lamt = min(quotient(sigma_1**2, theta * L_f), np.sqrt(sigma**2 - sigma_1**2) / np.sqrt(theta))
    while True:
        yt = conjugate(prox_h2)(y + lamt * x, lamt)
        d = (y - yt) / lamt + x
        xt = prox_h1(x - lamt * theta * (grad_f(x) + yt), lamt * theta)
        c = (x - xt) / lamt - theta * yt
        v1, v2 = theta * yt + c, -xt + d  # F + (c, d), with the F of (21)
        eps = L_f / 2 * norm(xt - x) ** 2
        inner = inner_theta(theta, x.size)
        lam = largest_lambda(np.r_[v1, v2], np.r_[xt - x, yt - y], eps, sigma, inner)
        x, y = x - lam * v1, y - lam * v2
        yield Record(x=x, y=y, xt=xt, yt=yt, v1=v1, v2=v2, eps=eps, lam=lam, lamt=lamt)


def many_terms(grad_f, L_f, prox_h0, prox_h, x, y, thetas, sigma_1, sigma):
    """The framework on the inclusion below (60); row i of y is yᵢ, with the norm ‖·‖/√θᵢ.

    There F₁ = Σ yᵢ, so L² = Σ θᵢ, and (5) gives λ̃ as it gives (22).
    """
    thetas = np.array(thetas, float)[:, None]
    weights = np.r_[np.ones(x.size), np.repeat(1 / thetas, x.size)]
    lamt = min(quotient(sigma_1**2, L_f), sigma / np.sqrt(thetas.sum()))
    while True:
        xt = prox_h0(x - lamt * (grad_f(x) + y.sum(0)), lamt)
        c = (x - xt) / lamt - y.sum(0)
        yt = np.array(
            [
                conjugate(prox_hi)(y_i + lamt * theta_i * xt, lamt * theta_i)
                for prox_hi, y_i, theta_i in zip(prox_h, y, thetas[:, 0], strict=True)
            ]
        )
        d = (y - yt) / lamt + thetas * xt
        v1, v2 = yt.sum(0) + c, -thetas * xt + d
        eps = L_f / 2 * norm(xt - x) ** 2
        v, dz = np.r_[v1, v2.ravel()], np.r_[xt - x, (yt - y).ravel()]
        lam = largest_lambda(v, dz, eps, sigma, lambda a, b: a @ (weights * b))
        x, y = x - lam * v1, y - lam * v2
        yield Record(x=x, y=y, xt=xt, yt=yt, v1=v1, v2=v2, eps=eps, lam=lam, lamt=lamt)


def algorithm_2_step(conic, x, y, theta, sigma, adaptive=True):
    """Steps 1 to 4 of Algorithm 2, and the measures (53).

    `conic` has c, the projections onto M₁ and M₂, d₂(A₂ x − b₂) as `d_2`, and ‖(b₁, b₂)‖ as
    `norm_b`. `A1w1` is A₁* w₁, and `A2w2` is A₂* w₂. Without `adaptive` this is VAR3 of §6.
    """
    c, lamt = conic.c, sigma / np.sqrt(theta)
    xt = conic.project_M1(x - lamt * theta * (c + y))
    A1w1 = (xt - x) / (lamt * theta) + c + y  # (45)
    ut = conic.project_M2(y / lamt + xt)
    A2w2 = lamt * (ut - xt) - y  # (46)
    yt = y + lamt * (xt - ut)
    v1 = (x - xt) / lamt + theta * (yt - y)
    v2 = (y - yt) / lamt
    inner = inner_theta(theta, x.size)
    lam = largest_lambda(np.r_[v1, v2], np.r_[xt - x, yt - y], 0, sigma, inner)
    lam = lam if adaptive else lamt
    return Record(
        x=x - lam * v1,
        y=y - lam * v2,
        xt=xt,
        yt=yt,
        ut=ut,
        A1w1=A1w1,
        A2w2=A2w2,
        lam=lam,
        theta=theta,
        eps_P=conic.d_2(xt) / (1 + conic.norm_b),
        eps_D=norm(c - A1w1 - A2w2) / (norm(c) + 1),
    )


def algorithm_2(conic, x, y, theta, sigma, adaptive=True):
    while True:
        yield (last := algorithm_2_step(conic, x, y, theta, sigma, adaptive))
        x, y = last.x, last.y


def theta_1(conic, x, y, sigma, rho, updates=20):
    """The initial scaling of §6."""

    def ratio(theta):
        first = algorithm_2_step(conic, x, y, theta, sigma)
        return first.eps_P / first.eps_D

    theta = 1.0
    if ratio(theta) > rho:
        while ratio(theta) > rho and updates:
            theta, updates = theta / 2, updates - 1
    else:
        while ratio(theta) < 1 / rho and updates:
            theta, updates = theta * 2, updates - 1
    return theta


def two_ebd_hpe(conic, x, y, sigma, rho, gamma, tau, kbar, safeguard=0.0):
    """2EBD-HPE: Algorithm 2 with the initial scaling, and the dynamic scaling (55).

    (56) defines the means for k > k̄ only, so the first change is at k = 2 k̄. The safeguard is that
    of §7.3: θ stays while both measures are within it.
    """
    theta, eps_P, eps_D = theta_1(conic, x, y, sigma, rho), {}, {}
    for k in count(1):
        if k > kbar and k % kbar == 0 and max(eps_P[k - 1], eps_D[k - 1]) > safeguard:
            mean_P = np.prod([eps_P[i] for i in range(k - kbar, k)]) ** (1 / kbar)  # (56)
            mean_D = np.prod([eps_D[i] for i in range(k - kbar, k)]) ** (1 / kbar)
            if mean_P / mean_D > gamma:
                theta = tau**2 * theta
            elif mean_P / mean_D < 1 / gamma:
                theta = tau**-2 * theta
        yield (last := algorithm_2_step(conic, x, y, theta, sigma))
        x, y, eps_P[k], eps_D[k] = last.x, last.y, last.eps_P, last.eps_D


def ergodic(records, *names):
    """The means of Theorem A.2, Λ⁻¹ Σ λᵢ zᵢ, of the named sequences."""
    seen = []
    for record in records:
        seen.append(record)
        Lambda = sum(each.lam for each in seen)
        means = {z: sum(each.lam * getattr(each, z) for each in seen) / Lambda for z in names}
        yield Record(**vars(record) | means)
