"""Repair a correlation matrix that was estimated from data with gaps."""

import matplotlib.pyplot as plt
import numpy as np

import conesplit
from conesplit_problems import NearestCorrelation

# Twenty series share three factors. The first is seen on all 200 days, and the last on a quarter.
rng = np.random.default_rng(0)
n, days = 20, 200
series = rng.standard_normal((days, 3)) @ rng.standard_normal((3, n))
series += 0.5 * rng.standard_normal((days, n))
seen = rng.random((days, n)) < np.linspace(1, 0.25, n)


def correlation(i, j):
    both = seen[:, i] & seen[:, j]
    return np.corrcoef(series[both, i], series[both, j])[0, 1]


G = np.array([[correlation(i, j) for j in range(n)] for i in range(n)])
share = seen.T @ seen.astype(float) / days  # how much data lies behind each entry

plain = conesplit.solve(NearestCorrelation(G)).rounded
weighted = conesplit.solve(NearestCorrelation(G, weights=share)).rounded
before, after = np.linalg.eigvalsh(G)[0], np.linalg.eigvalsh(weighted)[0]
assert before < -0.1
assert after > -1e-12
assert np.linalg.norm(share * (weighted - G)) < np.linalg.norm(share * (plain - G))
print(f"the least eigenvalue goes from {before:.2f} to {after:.0e}")

figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
largest = np.abs(weighted - G).max()
for ax, R, title in zip(axes, (plain, weighted), ("without weights", "with weights"), strict=True):
    image = ax.imshow(np.abs(R - G), cmap="Blues", vmin=0, vmax=largest)
    ax.set(title=f"|R − G|, {title}", xticks=range(0, n, 5), yticks=range(0, n, 5))
    ax.set(xlabel="series", ylabel="series")
figure.colorbar(image, ax=axes)
figure.savefig("correlation.png")
