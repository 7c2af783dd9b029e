"""Time conesplit and SCS on two CVXPY models, both at a tolerance of 10⁻⁶.

python examples/race_scs.py [LASSO_ORDER CORRELATION_ORDER]
"""

import sys
import time

import cvxpy as cp
import numpy as np

from conesplit_plugins.cvxpy import ConeSplit


def graphical_lasso(n):
    """A sparse inverse covariance from 50 samples, with a penalty of 0.25."""
    S = np.cov(np.random.default_rng(0).normal(size=(n, 50)))
    K = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(-cp.log_det(K) + cp.trace(S @ K) + 0.25 * cp.sum(cp.abs(K))))


def weighted_correlation(n):
    """The nearest correlation matrix, with weights on the squares spread from 10⁻² to 10²."""
    rng = np.random.default_rng(0)
    G, H = np.triu(rng.uniform(-1, 1, (n, n)), 1), np.triu(10 ** rng.uniform(-1, 1, (n, n)))
    X = cp.Variable((n, n), PSD=True)
    misfit = cp.multiply(H + np.triu(H, 1).T, X - (G + G.T + np.eye(n)))
    return cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2), [cp.diag(X) == 1])


graphical_lasso(2).solve(solver=ConeSplit())  # The plugins load at the first solve.
orders = [int(word) for word in sys.argv[1:]] or [8, 8]
for model, n in zip((graphical_lasso, weighted_correlation), orders, strict=True):
    values = []
    for name, options in (
        ("conesplit", {"solver": ConeSplit()}),
        ("SCS", {"solver": "SCS", "eps": 1e-6}),
    ):
        problem, began = model(n), time.perf_counter()
        values.append(problem.solve(**options))
        seconds = time.perf_counter() - began
        print(f"{model.__name__}({n}), {name}: {problem.status}, {values[-1]:.7g}, {seconds:.3g} s")
    assert np.isclose(*values, rtol=1e-4)
