"""The cheapest way to supply a small AC network, from a relaxation that turns out to be exact."""

import matplotlib.pyplot as plt
import numpy as np

import conesplit

# An invented network, in per-unit quantities. Buses 0 and 4 have generators.
lines = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (1, 5), (2, 6), (6, 7)]
load = np.array([0, 0.5, 0.4, 0.3, 0, 0.6, 0.2, 0.25]) * (1 + 0.3j)
capacity = np.array([3, 0, 0, 0, 1, 0, 0, 0])
price = np.array([2, 0, 0, 0, 1, 0, 0, 0])
n, buses = len(load), np.eye(len(load))
incidence = np.array([buses[i] - buses[j] for i, j in lines])
Y = incidence.T @ incidence / (0.02 + 0.06j)  # the admittance matrix

# With W = v v*, bus k injects the complex power ⟨P[k], W⟩ + i⟨Q[k], W⟩, and |vₖ|² = ⟨E[k], W⟩.
E = [np.diag(bus) for bus in buses]
P = [(Y.conj().T @ e + e @ Y) / 2 for e in E]
Q = [(Y.conj().T @ e - e @ Y) / 2j for e in E]
problem = conesplit.sdp(
    np.tensordot(price, P, axes=1),
    A_ineq=[*P, *Q, *E],
    ineq_lower=np.r_[-load.real, -capacity - load.imag, np.full(n, 0.95**2)],
    ineq_upper=np.r_[capacity - load.real, capacity - load.imag, np.full(n, 1.05**2)],
)
result = conesplit.solve(problem)

# W has rank one, so its leading eigenvector holds voltages that obey the true, nonconvex equations.
values, vectors = np.linalg.eigh(result.X[0])
v = np.sqrt(values[-1]) * vectors[:, -1]
generated = v * (Y @ v).conj() + load
assert result.status == "solved"
assert np.abs(generated[capacity == 0]).max() < 1e-4
print(f"cost {result.objective:.4f}; the generators give {generated.real[capacity > 0].round(3)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.axhspan(0.95, 1.05, color="grey", alpha=0.15)
left.plot(np.abs(v), "o")
left.set(title="Voltages, within their limits", xlabel="bus", ylim=(0.93, 1.07))
right.semilogy(1 + np.arange(n), np.maximum(values[::-1], 1e-16), "o")
right.set(title="The eigenvalues of W", xlabel="index")
figure.savefig("power_flow.png")
