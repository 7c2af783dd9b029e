"""A nonnegative lasso, stated as f + h1 + h2 with one's own prox functions."""

import numpy as np

import conesplit

rng = np.random.default_rng(0)
M = rng.standard_normal((30, 60))
target = M[:, :3] @ [1.0, 2.0, 3.0]

problem = conesplit.CompositeProblem(
    size=60,
    gradient=lambda x: M.T @ (M @ x - target),
    lipschitz=np.linalg.norm(M, 2) ** 2,
    proxes=[
        lambda v, t: np.sign(v) * np.maximum(np.abs(v) - t, 0),  # ‖x‖₁
        lambda v, t: np.maximum(v, 0),  # x ≥ 0
    ],
)
result = conesplit.solve(problem)
print(result.status, "with support", np.flatnonzero(result.X[0] > 0.1))
