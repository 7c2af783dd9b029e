"""Recover a signal from the intensities of its masked Fourier transforms, with no matrix A."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import LinearOperator

import conesplit

n, count = 32, 5
t = np.linspace(0, 1, n)
signal = np.sin(7 * t) * np.exp(-t) + (t > 0.7)
masks = np.exp(2j * np.pi * np.random.default_rng(0).random((count, n)))
intensities = np.abs(np.fft.fft(masks * signal)) ** 2
gates = masks[:, :, None] * masks[:, None, :].conj()  # D X D* is gate ∘ X, for D = Diag(mask)


def measure(x):
    """diag(F D X D* F*) for each mask. For X = x xᵀ these are the intensities."""
    spectra = n * np.fft.ifft(np.fft.fft(gates * x.reshape(n, n), axis=1), axis=2)
    return spectra.diagonal(axis1=1, axis2=2).real.ravel()


def adjoint(y):
    """F* Diag(y) F is a circulant matrix, so one transform for each mask gives it."""
    lags = np.subtract.outer(range(n), range(n))
    circulants = n * np.fft.ifft(y.reshape(count, n))[:, lags]
    return np.sum(gates.conj() * circulants, axis=0).real.ravel()


A = LinearOperator((count * n, n * n), matvec=measure, rmatvec=adjoint)
result = conesplit.solve(conesplit.sdp(np.eye(n), A, intensities.ravel()), tol=1e-5)

values, vectors = np.linalg.eigh(result.X[0])
found = np.sqrt(values[-1]) * vectors[:, -1]
found *= np.sign(found @ signal)  # intensities cannot tell x from −x
assert result.status == "solved"
assert np.abs(found - signal).max() < 1e-3
print(f"the largest error is {np.abs(found - signal).max():.0e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.imshow(intensities, cmap="Blues", aspect="auto")
left.set(title="The measured intensities", xlabel="frequency", ylabel="mask")
right.plot(t, signal, label="signal")
right.plot(t, found, ".", label="recovered")
right.set(title="The signal", xlabel="time")
right.legend()
figure.savefig("phase_retrieval.png")
