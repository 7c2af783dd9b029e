"""Instances that need no file: graphs from coding theory, and seeded random data."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from conesplit.plugin import Array, require, unknown
from conesplit_problems.biq import BIQ, ExtendedBIQ
from conesplit_problems.checks import require_order, whole
from conesplit_problems.clustering import Clustering
from conesplit_problems.fap import FAP
from conesplit_problems.maxcut import MaxCut
from conesplit_problems.qap import QAP
from conesplit_problems.theta import Theta, ThetaPlus

__all__ = [
    "code_graph",
    "hamming_graph",
    "random_biq",
    "random_clustering",
    "random_fap",
    "random_graph",
    "random_maxcut",
    "random_qap",
]


def hamming_graph(bits: int, distances: Sequence[int], *, plus: bool = False) -> Theta:
    """Binary words, joined when their Hamming distance is among `distances`."""
    words = _words(bits)
    return _theta(np.isin(np.bitwise_count(words ^ words.T), distances), plus)


def code_graph(channel: str, bits: int, *, plus: bool = False) -> Theta:
    """Sloane's graphs: binary words, joined when one error in each can make them the same.

    The error is a deletion (`1dc`), a transposition of neighbours with the two ends as neighbours
    (`1et`) or without (`1tc`), or a 1 turned to 0 (`1zc`).
    """
    if channel not in _CHANNELS:
        raise unknown("channel", channel, _CHANNELS)
    words = _words(bits)
    received = _CHANNELS[channel](words, np.arange(bits))
    sent = np.broadcast_to(words, received.shape)
    reach = sparse.csr_array((np.ones(sent.size), (sent.ravel(), received.ravel())))
    return _theta(reach @ reach.T, plus)


def random_graph(n: int, density: float, *, seed: int = 0, plus: bool = False) -> Theta:
    """Each pair of n vertices is an edge with probability `density`."""
    return _theta(_pattern(n, density, np.random.default_rng(seed)), plus)


def random_maxcut(n: int, density: float, *, seed: int = 0) -> MaxCut:
    """The graph of `random_graph`, with unit weights."""
    return MaxCut(_pattern(n, density, np.random.default_rng(seed)))


def random_biq(n: int, density: float = 1.0, *, seed: int = 0, extended: bool = False) -> BIQ:
    """Whole numbers up to 100 in size on the diagonal of Q, and up to 50 off it."""
    rng = np.random.default_rng(seed)
    Q = np.triu(_pattern(n, density, rng) * rng.integers(-50, 51, (n, n)))
    return (ExtendedBIQ if extended else BIQ)(Q + Q.T + np.diag(rng.integers(-100, 101, n)))


def random_qap(size: int, density: float = 0.6, *, seed: int = 0) -> QAP:
    """Flows from 1 to 9 between facilities, and walking distances between cells of a grid."""
    rng = np.random.default_rng(seed)
    flows = np.triu(_pattern(size, density, rng) * rng.integers(1, 10, (size, size)))
    cells = np.array(np.divmod(np.arange(size), int(np.ceil(size**0.5))))
    return QAP(flows + flows.T, np.abs(cells[:, :, None] - cells[:, None]).sum(axis=0))


def random_clustering(n: int, k: int, *, dimension: int = 4, seed: int = 0) -> Clustering:
    """n points in k overlapping Gaussian clouds."""
    require_order(whole(n, "n", 2))
    rng = np.random.default_rng(seed)
    centres = 1.5 * rng.standard_normal((whole(k, "k", 1, n), whole(dimension, "dimension", 1)))
    return Clustering(centres[np.arange(n) % k] + rng.standard_normal((n, dimension)), k)


def random_fap(n: int, k: int, *, seed: int = 0) -> FAP:
    """Transmitters in a square, whose interference fades with distance.

    They stand in sites of three, or of two if k = 2, whose members need different frequencies.
    """
    require_order(whole(n, "n", 1))
    rng = np.random.default_rng(seed)
    site = np.arange(n) // min(3, whole(k, "k", 2))
    place = rng.random((n, 2))[site] + 0.03 * rng.standard_normal((n, 2))
    W = np.exp(-8 * ((place[:, None] - place) ** 2).sum(axis=2))
    return FAP(np.where(W > 0.01, W, 0.0), k, hard=site[:, None] == site)


def _theta(adjacency: object, plus: bool) -> Theta:
    return (ThetaPlus if plus else Theta)(adjacency)


def _pattern(n: int, density: float, rng: np.random.Generator) -> Array:
    require_order(whole(n, "the size", 1))
    require(0 <= density <= 1, f"the density must be from 0 to 1, not {density!r}")
    upper = np.triu(rng.random((n, n)) < density, 1)
    return upper | upper.T


def _words(bits: int) -> Array:
    require_order(2 ** whole(bits, "bits", 1, 30))
    return np.arange(2**bits)[:, None]


def _delete(words: Array, bit: Array) -> Array:
    return (words >> (bit + 1) << bit) | (words & ((1 << bit) - 1))


def _exchange(words: Array, bit: Array, other: Array) -> Array:
    differ = ((words >> bit) ^ (words >> other)) & 1
    return np.hstack([words, words ^ (differ << bit) ^ (differ << other)])


# Every word that can be received, a row for each word sent.
_CHANNELS: dict[str, Callable[[Array, Array], Array]] = {
    "1dc": _delete,
    "1et": lambda words, bit: _exchange(words, bit, np.roll(bit, 1)),
    "1tc": lambda words, bit: _exchange(words, bit[1:], bit[:-1]),
    "1zc": lambda words, bit: np.hstack([words, words & ~(1 << bit)]),
}
