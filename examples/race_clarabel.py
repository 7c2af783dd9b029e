"""Time conesplit and Clarabel on CBF files with free, nonnegative and exponential cones.

python examples/race_clarabel.py [FILE ...]
"""

import sys
import time

import clarabel
import numpy as np
from scipy import sparse

import conesplit
from conesplit_plugins.cones import Exponential


def by_clarabel(problem):
    """Clarabel takes M x + s = h with s in a cone: here A x = b, and then s = x for each cone."""
    n, m = problem.C.size, problem.b.size
    rows, cones, minus = [problem.A], [clarabel.ZeroConeT(m)], -sparse.eye_array(n, format="csr")
    for cone, where in zip(problem.cones, problem.space.slices, strict=True):
        if not isinstance(cone, conesplit.Free):
            rows.append(minus[where])
            cones.append(
                clarabel.ExponentialConeT()
                if isinstance(cone, Exponential)
                else clarabel.NonnegativeConeT(cone.size)
            )
    M, settings = sparse.csc_matrix(sparse.vstack(rows)), clarabel.DefaultSettings()
    h, settings.verbose = np.pad(problem.b, (0, M.shape[0] - m)), False
    began = time.perf_counter()
    found = clarabel.DefaultSolver(sparse.csc_matrix((n, n)), problem.C, M, h, cones, settings)
    return problem.reported(found.solve().obj_val), time.perf_counter() - began


# The least z with exp(1) ≤ z. Solving it first also loads the plugins.
small = conesplit.sdp([np.eye(3)[2]], [[e] for e in np.eye(3)[:2]], [1, 1], cones=[Exponential()])
conesplit.solve(small)
for name, problem in [(f, conesplit.read(f)) for f in sys.argv[1:]] or [("exp(1)", small)]:
    result, (value, seconds) = conesplit.solve(problem, threads=1), by_clarabel(problem)
    print(f"{name}, conesplit: {result.status}, {result.objective:.7g}, {result.seconds:.2g} s")
    print(f"{name}, Clarabel: {value:.7g}, {seconds:.2g} s")
    assert np.isclose(result.objective, value, rtol=1e-4, atol=1e-5)
