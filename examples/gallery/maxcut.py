"""The maximum cut of a large sparse graph. An argument sets the number of vertices."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import conesplit
from conesplit_problems import MaxCut

n = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
rng = np.random.default_rng(0)
i = rng.integers(n, size=3 * n)
j = (i + rng.integers(1, n, size=3 * n)) % n
edges = sparse.coo_array((np.ones(3 * n), (i, j)), shape=(n, n))

result = conesplit.solve(MaxCut(edges + edges.T))
(R,) = result.factors  # X = R Rᵀ is never formed
cut = np.sum(result.rounded[i] != result.rounded[j])
assert result.status == "solved"
assert cut == result.rounded_objective <= result.bound
print(f"R is {n} × {R.shape[1]}; the cut has {cut} edges, and none has over {result.bound:.0f}")

# For comparison, Goemans and Williamson's rounding: split the rows of R by a random hyperplane.
sides = R @ rng.standard_normal((R.shape[1], 300)) > 0
hyperplanes = np.sum(sides[i] != sides[j], axis=0)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.bar(1 + np.arange(R.shape[1]), np.linalg.svd(R, compute_uv=False) ** 2)
left.set(title=f"The eigenvalues of X, of order {n:,}", xlabel="index; all further ones are zero")
right.hist(hyperplanes, bins=15, label="random hyperplanes")
right.axvline(cut, color="C1", label="rounded")
right.axvline(result.objective, color="black", linestyle="--", label="relaxation")
right.set(title="Cuts", xlabel="edges cut")
right.locator_params(axis="x", nbins=4)
figure.legend(loc="outside lower right", ncols=3)
figure.savefig("maxcut.png")
