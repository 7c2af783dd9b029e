"""Solve many variants of one problem, each from the answer to the last."""

import numpy as np

import conesplit

rng, n = np.random.default_rng(0), 60
noise, signal = rng.standard_normal((n, n)), np.repeat([1.0, 0.0], [5, n - 5])
noise = (noise + noise.T) / np.sqrt(n)

# Nonnegative principal components: maximise ⟨C, X⟩ over X ⪰ 0, X ≥ 0 and tr X = 1.
solver = conesplit.Solver(conesplit.sdp(noise, [np.eye(n)], [1], lower=0, maximise=True))
for strength in np.linspace(0, 1, 6):
    solver.update(C=noise + strength * np.outer(signal, signal))
    result = solver.solve()
    share = signal @ result.X[0] @ signal / 5
    print(f"strength {strength:.1f}: {result.status} in {result.iterations}, overlap {share:.2f}")
