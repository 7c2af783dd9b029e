"""Small problems with each kind of rows that the low-rank steps tell apart."""

import numpy as np
from scipy import sparse

import conesplit
from conesplit import PSD, Nonnegative
from conesplit_problems import MaxCut
from staging import staged

N = 12
# For each kind of rows, how many are kept by spheres or frames, by faces, and by the penalty.
KINDS = {
    "diagonal": (N, 0, 0),
    "hermitian": (N, 0, 0),
    "trace": (1, 0, 3),
    "frames": (N // 3 * 9, 0, 0),
    "face": (N, 1, 0),
    "inequalities": (N, 0, 3),
    "slacks": (N, 0, 0),
    "balls": (8, 0, 1),
}


def entry(i, j):
    return sparse.coo_array(([0.5, 0.5], ([i, j], [j, i])), (N, N))


def example(kind, seed):
    rng = np.random.default_rng(seed)
    C = rng.standard_normal((N, N)) * (rng.random((N, N)) < 0.25)
    C = C * np.exp(2j * rng.random((N, N))) if kind == "hermitian" else C
    C, d = C + C.conj().T, rng.uniform(0.5, 2, N)
    diagonal, pairs = [entry(k, k) for k in range(N)], [entry(k, k + 4) for k in range(3)]
    match kind:
        case "trace":
            return conesplit.sdp(C, [np.diag(d), *pairs], [5.0, 0.1, 0.0, -0.1])
        case "frames":
            zeros = [entry(k, k // 3 * 3 + (k + 1) % 3) for k in range(N)]
            return conesplit.sdp(C, diagonal + zeros, np.append(d, np.zeros(N)))
        case "face":
            return conesplit.sdp(C, [*diagonal, -np.outer(d, d)], np.append(np.ones(N), 0.0))
        case "inequalities":
            return conesplit.sdp(C, diagonal, d, A_ineq=pairs, ineq_lower=-0.1, ineq_upper=0.2)
        case "balls":
            rows = [*diagonal[:3], -diagonal[3], sum(diagonal[4:9]), pairs[0], 0 * C]
            limits = {"ineq_lower": [0, -1, -np.inf, -1, 0, 0, 0], "ineq_upper": d[:7]}
            upper = np.where(np.diag(np.arange(N) > 8), 2.0, np.inf)
            return conesplit.sdp(C + np.eye(N), A_ineq=rows, **limits, upper=upper)
        case "slacks":
            rows = [[row, unit] for row, unit in zip(diagonal, np.eye(N), strict=True)]
            return conesplit.sdp([C + np.eye(N), None], rows, d, cones=[PSD(N), Nonnegative(N)])
    return conesplit.sdp(C, diagonal, d)


def graph(n, seed=0):
    ends = np.random.default_rng(seed).integers(n, size=(2, 3 * n))
    W = sparse.coo_array((np.ones(3 * n), ends), (n, n))
    return MaxCut(W + W.T)


def ring(n):
    W = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    return MaxCut(sparse.coo_array(W + W.T))


def begun(problem, *steps, settings=None, **options):
    """The factor after a start of `trust-region` with these options, and a function for each step.

    The first function advances the trust region, and the others the further `steps`.
    """
    first = {"use": "trust-region", **options}
    state, built, _ = staged(problem.compact, first, *steps, **settings or {})
    return state.blocks["factor"], *(lambda step=step: step.advance(state) for step in built)
