"""Prove that a system is stable however it switches between two modes."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

from conesplit_plugins.cvxpy import ConeSplit

# A damped spring whose stiffness is 1 or 2.5.
modes = [np.array([[0, 1], [-stiffness, -0.8]]) for stiffness in (1.0, 2.5)]

P, identity = cp.Variable((2, 2), symmetric=True), np.eye(2)
constraints = [P >> identity, *(A.T @ P + P @ A << -identity for A in modes)]
model = cp.Problem(cp.Minimize(cp.trace(P)), constraints)
model.solve(solver=ConeSplit())

# The certificate can be checked without trusting the solver.
assert np.linalg.eigvalsh(P.value)[0] > 0
assert all(np.linalg.eigvalsh(A.T @ P.value + P.value @ A)[-1] < 0 for A in modes)
print(model.status, P.value.round(3), sep="\n")

rng, dt = np.random.default_rng(0), 0.05
steps = [expm(dt * A) for A in modes]
to_ellipse = np.linalg.inv(np.linalg.cholesky(P.value))
circle = np.exp(1j * np.linspace(0, 2 * np.pi, 101)).view(float).reshape(-1, 2)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
for radius in 1, 2 / 3, 1 / 3:
    left.plot(*(radius * circle @ to_ellipse).T, color="grey", linewidth=0.8)
for start in circle[:100:25] @ to_ellipse:
    path = [start]
    for mode in np.repeat(rng.integers(2, size=16), 10):
        path.append(steps[mode] @ path[-1])
    x = np.array(path)
    left.plot(*x.T)
    right.semilogy(dt * np.arange(len(x)), np.sum(x @ P.value * x, axis=1))
left.set(title="Paths and level sets of V", xlabel="position", ylabel="velocity")
right.set(title="V(x) = xᵀPx only falls", xlabel="time")
figure.savefig("lyapunov.png")
