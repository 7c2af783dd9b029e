"""Time two large sparse problems, which are solved as factors.

python examples/large_sparse.py maxcut [VERTICES [TOLERANCE]]
python examples/large_sparse.py completion [ORDER [TOLERANCE]]
"""

import sys
import time

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import conesplit
from conesplit_problems import MatrixCompletion, MaxCut

given = sys.argv[1:]
kind, size, tol = given + ["completion", "300", "1e-6"][len(given) :]
n, rng = int(size), np.random.default_rng(0)
if kind == "maxcut":  # a random graph of mean degree 6
    i = rng.integers(n, size=3 * n)
    j = (i + rng.integers(1, n, size=3 * n)) % n
    edges = sparse.coo_array((np.ones(3 * n), (i, j)), shape=(n, n))
    instance = MaxCut(edges + edges.T)
else:  # an n × n matrix of rank 3, from 48 n of its entries
    U, V = rng.standard_normal((2, n, 3))
    i, j = np.divmod(rng.choice(n * n, 48 * n, replace=False), n)
    instance = MatrixCompletion(sparse.coo_array(((U[i] * V[j]).sum(1), (i, j)), shape=(n, n)))

with threadpool_limits(1):
    M, times = rng.standard_normal((1000, 1000)), []
    for _ in range(3 if n > 1000 else 1):
        began = time.perf_counter()
        np.linalg.eigh(M)
        times.append(time.perf_counter() - began)
result = conesplit.solve(instance, tol=float(tol), threads=1)
cost = result.seconds / np.median(times)
print(f"{result.status} in {result.seconds:.3g} s ({cost:.0f} eigh)")
assert result.status == "solved"
if kind != "maxcut":
    error = np.linalg.norm(instance.completed(result) - U @ V.T) / np.linalg.norm(U @ V.T)
    print(f"the relative error over all entries is {error:.1e}")
    assert error < 1e-4
