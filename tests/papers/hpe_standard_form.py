"""Dense, literal twins of the boxes in Monteiro, Ortiz and Svaiter's paper on standard form.

The conventions are those of `hpe_two_blocks`, whose framework is this paper's too, with the names
of the blocks exchanged. `conic` has A, b, c and the projection onto K.
"""

from itertools import count
from types import SimpleNamespace as Record

import numpy as np
from numpy.linalg import inv, norm
from scipy.linalg import sqrtm

from papers.hpe_two_blocks import largest_lambda


def sa_bd_step(conic, x, y, U, sigma, adaptive=True):
    """Steps 1 to 3 of Algorithm 1, and the residuals (32). Without `adaptive` it is BD-HPE."""
    A, b, c, n = conic.A, conic.b, conic.c, x.size
    lamt = sigma / norm(inv(sqrtm(U)) @ A, 2)  # (19)
    yt = y - lamt * inv(U) @ (A @ x - b)  # (20)
    xt = conic.project_K(x - lamt * (c - A.T @ yt))
    vt = np.r_[(x - xt) / lamt, inv(U) @ (A @ xt - b)]  # (21)
    zt = c - A.T @ yt - (x - xt) / lamt  # (23)

    def inner(p, q):  # (17)
        return p[:n] @ q[:n] + p[n:] @ U @ q[n:]

    lam = largest_lambda(vt, np.r_[xt - x, yt - y], 0, sigma, inner) if adaptive else lamt
    return Record(
        x=x - lam * vt[:n],
        y=y - lam * vt[n:],
        xt=xt,
        yt=yt,
        zt=zt,
        lam=lam,
        eps_P=norm(A @ xt - b) / (1 + norm(b)),
        eps_D=norm(A.T @ yt + zt - c) / (1 + norm(c)),
    )


def sa_bd(conic, x, y, U, sigma, adaptive=True):
    while True:
        yield (last := sa_bd_step(conic, x, y, U, sigma, adaptive))
        x, y = last.x, last.y


def start(conic):
    """The first iterates (34)."""
    return np.zeros(conic.c.size), inv(conic.A @ conic.A.T) @ conic.A @ conic.c


def dsa_bd(conic, rho, sigma=0.99, kbar=5, gamma=1.5, tau=0.9):
    """DSA-BD of §4: Algorithm 1 with U = θ A A*, and its rules for θ.

    The paper sets no limit on the first halvings, but its ε_D may grow as θ falls. The limit of 20
    is that of the two-easy-block paper.
    """
    U_0, (x, y), theta = conic.A @ conic.A.T, start(conic), 1.0
    for _ in range(20):
        last = sa_bd_step(conic, x, y, theta * U_0, sigma)
        if max(last.eps_P, last.eps_D) <= rho:
            break
        theta = theta / 2
    for k in count(1):
        if k >= 2 and k % kbar == 0:
            if last.eps_P / last.eps_D > gamma:
                theta = theta * tau
            elif last.eps_D / last.eps_P > gamma:
                theta = theta / tau
        last = sa_bd_step(conic, x, y, theta * U_0, sigma)
        yield Record(**vars(last), theta=theta)
        x, y = last.x, last.y
