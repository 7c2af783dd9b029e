"""Time and memory of an iteration against the order n, on θ+ of random graphs of degree 20.

Usage: python scaling.py [N ...]
"""

import sys
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

import conesplit
from conesplit_problems import generators

for n in map(int, sys.argv[1:] or [100]):
    problem = generators.random_graph(n, 20 / n, plus=True).relax()
    with threadpool_limits(1):
        M, began = np.random.default_rng(0).standard_normal((n, n)), time.perf_counter()
        np.linalg.eigh(M)
        eigh = time.perf_counter() - began
    tracemalloc.start()
    result = conesplit.solve(problem, max_iterations=40, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    each = (result.history[-1].seconds - result.history[0].seconds) / result.iterations
    print(
        f"n = {n}: {each:.3g} s an iteration ({each / eigh:.2f} eigh), "
        f"{peak / 2**20:.0f} MiB beyond the data ({peak / 8 / n**2:.0f} n² doubles)"
    )
