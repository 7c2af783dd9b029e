"""Compose a splitting method from steps, and race it against admm3c."""

import matplotlib.pyplot as plt

import conesplit
from conesplit_problems.generators import random_graph

problem = random_graph(40, 0.3, plus=True).relax()
results = {}


def race(name, method):
    result = results[name] = conesplit.solve(problem, method, max_iterations=1000)
    print(f"{name}: {result.status} in {result.iterations} iterations, at {result.objective:.4f}")


race("admm3c", "admm3c")

two_blocks = [{"use": "sweep", "order": ["cone", "equality"]}, "multiplier"]
try:
    race("two blocks", {"steps": two_blocks})
except conesplit.InputError as error:
    print(error)

sweeps = [
    {"use": "sweep", "order": ["box"]},
    {"use": "sgs", "order": ["cone", "equality"]},
]
steps = [*sweeps, {"use": "multiplier", "tau": 1.6}]
race("fixed σ", {"steps": steps})

race("balanced σ", {"steps": steps, "controls": ["balance-penalty"]})

accelerated = {
    "steps": [*sweeps, {"use": "multiplier", "tau": 1.0}],
    "controls": ["balance-penalty", "anderson"],
}
race("accelerated", accelerated)

figure, ax = plt.subplots(figsize=(6.5, 3.4), layout="constrained")
for name, result in results.items():
    checks = result.history
    ax.semilogy([c.iteration for c in checks], [c.eta for c in checks], label=name)
ax.axhline(1e-6, color="grey", linewidth=0.8)
ax.set(xlabel="iteration", ylabel="relative KKT residual η")
ax.legend()
figure.savefig("splitting.png")
