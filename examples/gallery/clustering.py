"""k-means, with a proof that no other partition is better."""

import matplotlib.pyplot as plt
import numpy as np

import conesplit
from conesplit_problems import Clustering

rng = np.random.default_rng(0)
centres = np.repeat([[0, 0], [5, 1], [2, 5]], [25, 20, 15], axis=0)
points = centres + rng.standard_normal(centres.shape)

result = conesplit.solve(Clustering(points, k=3), tol=1e-7)
labels = result.rounded
cost = sum(np.sum((points[labels == k] - points[labels == k].mean(axis=0)) ** 2) for k in range(3))
assert result.status == "solved"
assert result.bound <= cost < 1.0001 * result.bound
print(f"the clusters cost {cost:.4f}, and no partition costs less than {result.bound:.4f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
for k, marker in enumerate("os^"):
    left.scatter(*points[labels == k].T, marker=marker, s=20)
left.set(title="The clusters", aspect="equal")
figure.colorbar(right.imshow(result.X[0], cmap="Blues"))
right.set(title="X", xlabel="point", ylabel="point")
figure.savefig("clustering.png")
