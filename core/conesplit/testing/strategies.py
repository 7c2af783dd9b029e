"""Hypothesis strategies for vectors, spaces, operators and problems."""

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from conesplit.algebra.arrays import Array
from conesplit.algebra.cones import PSD, Free, Hermitian, Nonnegative, SecondOrder
from conesplit.algebra.operators import MatrixOperator
from conesplit.algebra.space import Space
from conesplit.support.errors import unknown
from conesplit.testing.planting import OPTIONAL_PLANTERS, PLANTERS, Planted

# The names of the kinds of problem that `problems` draws by default.
PROBLEM_KINDS = tuple(PLANTERS)
_PLANTERS = PLANTERS | OPTIONAL_PLANTERS
OPERATOR_KINDS = ("dense", "sparse", "disjoint rows", "with slacks", "dependent rows")
SEEDS = st.integers(0, 2**32 - 1)


def vectors(size: int, largest: float = 1e3) -> st.SearchStrategy[Array]:
    """Finite vectors, rich in zeros and ties."""
    return arrays(float, size, elements=st.floats(-largest, largest, allow_subnormal=False))


def spaces(largest: int = 6) -> st.SearchStrategy[Space]:
    """Products of up to four cones of any kind."""
    kinds = st.sampled_from([PSD, Nonnegative, SecondOrder, Free, Hermitian])
    cones = st.builds(lambda kind, size: kind(size), kinds, st.integers(1, largest))
    return st.lists(cones, min_size=1, max_size=4).map(Space)


def problems(*kinds: str) -> st.SearchStrategy[Planted]:
    """Small problems with a known KKT point, of the given `PROBLEM_KINDS` or of any.

    More kinds come only by name: "set", "set and bounds", "no interior", "banded", "matrix-free",
    "quadratic" and "matrix-free quadratic".
    """
    for kind in set(kinds) - set(_PLANTERS):
        raise unknown("kind of problem", kind, _PLANTERS)
    return st.builds(_planted, st.sampled_from(kinds or PROBLEM_KINDS), SEEDS)


def _planted(kind: str, seed: int) -> Planted:
    return _PLANTERS[kind](np.random.default_rng(seed))


def operators(*kinds: str) -> st.SearchStrategy[MatrixOperator]:
    """Wide matrices: "dense", "sparse", "disjoint rows", "with slacks" or "dependent rows"."""
    for kind in set(kinds) - set(OPERATOR_KINDS):
        raise unknown("kind of operator", kind, OPERATOR_KINDS)
    return st.builds(_operator, st.sampled_from(kinds or OPERATOR_KINDS), st.integers(1, 8), SEEDS)


def _operator(kind: str, m: int, seed: int) -> MatrixOperator:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, 3 * m))
    variants = (
        A,
        A * (rng.random(A.shape) < 0.3),
        A * np.repeat(np.eye(m), 3, axis=1),
        np.hstack([A[:, :2], np.eye(m)]),
        np.vstack([A, A.sum(axis=0)]),
    )
    return MatrixOperator(variants[OPERATOR_KINDS.index(kind)])
