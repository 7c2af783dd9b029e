"""Lovász's θ of the Petersen graph with X ≥ 0, in CVXPY, and then for other vertex weights."""

import cvxpy as cp
import numpy as np

from conesplit_plugins.cvxpy import ConeSplit

ring = np.arange(5)
i = np.concatenate([ring, ring, 5 + ring])
j = np.concatenate([(ring + 1) % 5, 5 + ring, 5 + (ring + 2) % 5])

X = cp.Variable((10, 10), PSD=True)
W = cp.Parameter((10, 10), value=np.ones((10, 10)))
constraints = [cp.trace(X) == 1, X[i, j] == 0, X >= 0]
model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(W, X))), constraints)

model.solve(solver=ConeSplit())
print(f"{model.status}: theta = {model.value:.4f}, and its dual {constraints[0].dual_value:.4f}")
print("solved as", model.solver_stats.extra_stats["problem"])

for heavy in 1.5, 2.0:
    root = np.sqrt([heavy, *np.ones(9)])
    W.value = np.outer(root, root)
    model.solve(solver=ConeSplit(), warm_start=True)
    print(f"with one vertex of weight {heavy}: {model.value:.4f}")
