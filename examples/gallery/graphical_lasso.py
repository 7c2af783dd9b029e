"""Find which variables depend on each other directly, from few samples."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

from conesplit_plugins.cvxpy import ConeSplit

# The true inverse covariance joins each variable to its neighbours on a 6 × 6 grid.
path = np.eye(6, k=1) + np.eye(6, k=-1)
grid = np.kron(path, np.eye(6)) + np.kron(np.eye(6), path)
n = len(grid)
truth = np.eye(n) - 0.26 * grid
samples = np.random.default_rng(0).multivariate_normal(
    np.zeros(n), np.linalg.inv(truth), size=500, method="cholesky"
)
S = np.corrcoef(samples.T)

K = cp.Variable((n, n), PSD=True)
loss = cp.trace(S @ K) - cp.log_det(K) + 0.2 * cp.sum(cp.abs(K))
model = cp.Problem(cp.Minimize(loss))
model.solve(solver=ConeSplit())

found = np.triu(np.abs(K.value) > 1e-3, 1)
right, wrong = np.sum(found & (grid == 1)), np.sum(found & (grid == 0))
assert model.status == "optimal"
assert np.abs(np.linalg.inv(K.value) - S).max() < 0.2001
print(f"found {right} of the {grid.sum() / 2:.0f} edges, and {wrong} false ones")

figure, axes = plt.subplots(1, 3, figsize=(8, 3), layout="constrained")
matrices = {
    "The truth": truth,
    "The inverse of S": np.linalg.inv(S),
    "The graphical lasso": K.value,
}
for ax, (title, M) in zip(axes, matrices.items(), strict=True):
    scale = np.sqrt(np.diag(M))
    ax.imshow(np.abs(M) / np.outer(scale, scale), cmap="Blues", vmin=0, vmax=0.3)
    ax.set(title=title, xticks=[], yticks=[])
figure.savefig("graphical_lasso.png")
