"""Time and memory of reading each format, for one block of order 500 and 100 entries a row.

Usage: python reading.py [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import io, sparse

import conesplit
from conesplit_plugins.formats import write_cbf, write_sdpa

(m,), cone, rng = map(int, sys.argv[1:] or [20]), conesplit.PSD(500), np.random.default_rng(0)
rows, (i, j) = np.arange(m).repeat(100), rng.integers(500, size=(2, 100 * m))
values, b, C = rng.standard_normal(100 * m), np.ones(m), np.eye(500)
packed = sparse.csr_array((values, (rows, cone.index(i, j))), (m, cone.dimension))
full = sparse.csc_array((values, (500 * i + j, rows)), (500 * 500, m))
problem = conesplit.Problem([cone], cone.pack(C), packed, b)

with tempfile.TemporaryDirectory() as folder:
    write_sdpa(problem, Path(folder, "a.dat-s"))
    write_cbf(problem, Path(folder, "b.cbf"))
    io.savemat(Path(folder, "c.mat"), {"At": full, "b": b, "c": C.ravel(), "K": {"s": 500}})
    for path in sorted(Path(folder).iterdir()):
        began = time.perf_counter()
        assert conesplit.read(path).b.size == m
        seconds = time.perf_counter() - began
        tracemalloc.start()
        conesplit.read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = path.stat().st_size / 1e6
        print(f"{path.suffix}: {size:.3g} MB in {seconds:.2g} s and {peak / 2**20:.0f} MiB")
