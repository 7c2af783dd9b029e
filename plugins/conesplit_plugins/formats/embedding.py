"""Every cone as the image of a PSD or diagonal block, the only two kinds that SDPA has.

Each cone has a linear map E with E(s) ⪰ 0 exactly when s is in the dual cone. The cone is then
{E*(Z) : Z ⪰ 0}, so putting E(a) in place of each row a needs no further constraints.
"""

import attrs
import numpy as np

from conesplit import PSD, Cone, Free, Hermitian, InputError, Nonnegative, SecondOrder
from conesplit.plugin import Array, is_standard
from conesplit_plugins.formats.layout import ROOT2

Entries = tuple[Array, Array, Array]


@attrs.frozen(eq=False)
class Embedding:
    """E(a) has `factor` × a[`source`] at (i, j), i ≤ j. A negative `size` is a diagonal block."""

    size: int
    i: Array
    j: Array
    source: Array
    factor: Array


def embedding(cone: Cone) -> Embedding:
    n, k = cone.size, np.arange(cone.size)
    if is_standard(cone, Hermitian):
        return _hermitian(cone)
    if is_standard(cone, PSD):
        i, j = np.triu_indices(n)
        return Embedding(n, i, j, np.arange(i.size), 1 / cone.weights)
    if is_standard(cone, Nonnegative):
        return Embedding(-n, k, k, k, np.ones(n))
    if is_standard(cone, Free):
        both = np.arange(2 * n)
        return Embedding(-2 * n, both, both, np.tile(k, 2), np.repeat([1.0, -1.0], n))
    if is_standard(cone, SecondOrder):
        i, j = np.append(k, 0 * k[1:]), np.append(k, k[1:])
        return Embedding(n, i, j, j - i, np.ones(i.size))
    raise InputError(f"SDPA has no way to state a {type(cone).__name__} cone")


def _hermitian(cone: Hermitian) -> Embedding:
    """E(A) = ½ [[Re A, −Im A], [Im A, Re A]]."""
    n = cone.size
    (i, j), (p, q) = np.triu_indices(n), np.triu_indices(n, 1)
    real, imaginary = cone.index(i, j), cone.imaginary_index(p, q)
    off = np.full(p.size, 1 / ROOT2)
    return Embedding(
        2 * n,
        np.concatenate([i, i + n, p, q]),
        np.concatenate([j, j + n, q + n, p + n]),
        np.concatenate([real, real, imaginary, imaginary]),
        np.concatenate([1 / cone.weights, 1 / cone.weights, -off, off]) / 2,
    )


def preimage(cone: Cone, x: Array) -> Entries:
    """The upper triangle (i, j, value) of a Z with E*(Z) = x, which is PSD if x is in the cone."""
    if isinstance(cone, SecondOrder):
        return _arrow_preimage(x)
    E = embedding(cone)
    value = E.factor * x[E.source]
    if isinstance(cone, Free):
        value = np.maximum(value, 0.0)
    return E.i, E.j, 2 * value if isinstance(cone, Hermitian) else value


def _arrow_preimage(x: Array) -> Entries:
    """Z = [[t/2, uᵀ/2], [u/2, t uuᵀ/2‖u‖²]] has trace t, and is PSD exactly when t ≥ ‖u‖."""
    t, u = x[0], x[1:]
    if not u.any():
        return np.zeros(1, int), np.zeros(1, int), x[:1]
    direction = u / np.linalg.norm(u)
    Z = np.block([[t, u], [u[:, None], t * np.outer(direction, direction)]]) / 2
    i, j = np.triu_indices(x.size)
    return i, j, Z[i, j]
