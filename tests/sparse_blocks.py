"""Problems with a sparse block and a planted solution."""

import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Free, Hermitian, Problem, Space, testing
from conesplit.plugin import Iterate


def ring(rng, n, chords=2):
    """Triples of nodes round a ring, and a few across it, with the nodes in a random order."""
    triples = [(k + np.arange(3)) % n for k in range(0, n, 2)]
    return rng.permutation(n)[[*triples, *(rng.choice(n, 3, False) for _ in range(chords))]]


def complementary(rng, cone, triples, rank=2):
    """A full PSD matrix of low rank, a sparse one orthogonal to it, and a mask of the pattern."""
    R = rng.standard_normal((cone.size, rank))
    R = R + 1j * rng.standard_normal(R.shape) if isinstance(cone, Hermitian) else R
    thin, mask = np.zeros(cone.shape, R.dtype), np.eye(cone.size, dtype=bool)
    for nodes in triples:
        V = np.linalg.svd(R[nodes])[0][:, rank:]
        thin[np.ix_(nodes, nodes)] += V @ V.conj().T
        mask[np.ix_(nodes, nodes)] = True
    return cone.pack(R @ R.conj().T), cone.pack(thin), mask[cone.entries()]


def sparse_planted(seed, kind=PSD, n=12, *, summed=False, bounds=False, rank=2):
    """Two free numbers and a block that is touched only on a pattern, or is zero outside it."""
    rng, cone = np.random.default_rng(seed), kind(n)
    full, thin, inside = complementary(rng, cone, ring(rng, n), rank)
    X = np.append(rng.standard_normal(2), thin if summed else full)
    S, inside = np.append([0, 0], full if summed else thin), np.append([True, True], inside)
    unit, used = sparse.eye_array(X.size, format="csr"), np.flatnonzero(inside)

    def rows(count):
        places = np.arange(count).repeat(3), rng.choice(used, 3 * count)
        return sparse.csr_array((rng.standard_normal(3 * count), places), (count, X.size))

    diagonal = 2 + cone.index(*np.diag_indices(n))
    A, A_ineq = sparse.vstack([unit[:2] + rows(2), unit[diagonal], rows(n // 2)]), rows(2 * bounds)
    lower, upper, Z = np.full(X.size, -np.inf), np.full(X.size, np.inf), np.zeros(X.size)
    if bounds:
        tight, loose = rng.choice(used, (2, 4), replace=False)
        lower[tight], upper[loose], Z[tight] = X[tight], X[loose] + 1, rng.random(4)
    if summed:
        by_box = ~inside & (rng.random(X.size) < 0.5 * bounds)
        lower[by_box], upper[by_box], Z[by_box] = 0, 0, rng.standard_normal(by_box.sum())
        A = sparse.vstack([A, -2 * unit[np.flatnonzero(~inside & ~by_box)]])
    point = Iterate(X, rng.standard_normal(A.shape[0]), rng.random(A_ineq.shape[0]), S, Z)
    problem = Problem(
        Space([Free(2), cone]),
        point.y @ A + point.y_ineq @ A_ineq + S + Z,
        A,
        A @ X,
        A_ineq=A_ineq,
        limits=Box(A_ineq @ X, A_ineq @ X + np.inf),
        box=Box(lower, upper) if bounds else None,
    )
    return testing.Planted(problem, point)
