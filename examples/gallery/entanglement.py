"""Detect entanglement that the partial transpose misses, by a symmetric extension."""

import matplotlib.pyplot as plt
import numpy as np

import conesplit
from conesplit import PSD, Free
from conesplit_plugins import operators as op


def state(alpha):
    """The Horodeckis' family of states of two qutrits."""
    pair, shift = np.eye(3).ravel(), np.roll(np.eye(3), 1, axis=1)
    mixed = np.diag((alpha * shift + (5 - alpha) * shift.T).ravel())
    return (2 * np.outer(pair, pair) + mixed) / 21


# An extension to A ⊗ B ⊗ B is V X Vᵀ, where V spans the vectors that are symmetric in the two B.
swap = np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(9, 9)
symmetric = np.unique(np.eye(9) + swap, axis=1)
extend = op.congruence(np.kron(np.eye(3), symmetric))

# The blocks are X, two partial transposes of the extension, and t.
rows = op.block(
    [
        [op.partial_trace((3, 3, 3), 2) @ extend, None, None, -np.eye(9).reshape(81, 1) / 9],
        [op.partial_transpose((3, 6), 0), -op.identity(18), None, None],
        [op.partial_transpose((3, 3, 3), 2) @ extend, None, -op.identity(27), None],
    ]
)
cones = [PSD(18), PSD(18), PSD(27), Free(1)]

alphas, transposed, extended = np.array([2.5, 3, 3.5, 4, 4.5, 5]), [], []
for alpha in alphas:
    rho = state(alpha)
    b = np.r_[rho.ravel(), np.zeros(18**2 + 27**2)]
    result = conesplit.solve(conesplit.sdp([None, None, None, [1]], rows, b, cones=cones))
    assert result.status == "solved"
    extended.append(result.objective)
    flipped = (op.partial_transpose((3, 3), 0) @ rho.ravel()).reshape(9, 9)
    transposed.append(max(0, -9 * np.linalg.eigvalsh(flipped)[0]))
    print(f"α = {alpha}: t = {transposed[-1]:.4f} by the transpose, {extended[-1]:.4f} by the SDP")
assert list(alphas[np.array(extended) > 1e-4]) == [3.5, 4, 4.5, 5]

figure, ax = plt.subplots(figsize=(6.5, 3.2), layout="constrained")
ax.axvspan(3, 4, color="grey", alpha=0.15, label="bound entangled")
ax.plot(alphas, extended, "o-", label="symmetric extension")
ax.plot(alphas, transposed, "s--", label="partial transpose")
ax.set(title="A positive t proves entanglement", xlabel="α", ylabel="t, the noise needed")
ax.legend()
figure.savefig("entanglement.png")
