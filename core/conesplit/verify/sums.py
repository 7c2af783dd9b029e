"""Sums whose being zero decides a proof, and which must therefore leave no doubt.

A sum counts as zero if it is within the rounding of its terms, and none of its terms is so small as
to be lost in that rounding. It counts as nonzero if it keeps a fair share of them. Anything between
raises `Doubt`. These tests are on ratios within one sum, so that no choice of units changes them.
"""

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse

ROUNDING = 8 * float(np.finfo(float).eps)
# A sum that keeps this share of its terms has digits enough to be a term of a later one.
CLEAR = 1e-6
# The products of factors in this range neither overflow nor underflow.
_RANGE = 1e140
# A product may have this many terms, and this many more for each entry of its factors.
_MOST_TERMS, _TERMS_PER_ENTRY = 1_000_000, 8


class Doubt(ArithmeticError):
    """The evidence is wrong, or floating point cannot show that it is right."""


def confirm(condition: Array | np.bool | bool) -> None:
    if not np.all(condition):
        raise Doubt


def cleared(sums: Array, terms: Array, least: Array | float) -> Array:
    """The sums with their zeros made exact, given the total and the least size of their terms."""
    zero = np.abs(sums) <= ROUNDING * terms
    confirm(np.where(zero, least >= 4 * ROUNDING * terms, np.abs(sums) >= CLEAR * terms))
    return np.where(zero, 0.0, sums)


def collected(places: Array, left: Array, right: Array, size: int) -> tuple[Array, Array]:
    """The cleared sum of the products left × right at each place, and the size of its terms."""
    used = (left != 0) & (right != 0)
    places, products = places[used], _in_range(left[used]) * _in_range(right[used])
    terms, least = np.bincount(places, np.abs(products), size), np.full(size, np.inf)
    np.minimum.at(least, places, np.abs(products))
    return cleared(np.bincount(places, products, size), terms, least), terms


def product(A: Sparse, B: Sparse) -> Sparse:
    """A B, cleared, for matrices without stored zeros."""
    confirm(np.diff(B.indptr)[A.indices].sum() <= _MOST_TERMS + _TERMS_PER_ENTRY * (A.nnz + B.nnz))
    _in_range(A.data), _in_range(B.data)
    sums, terms, reciprocals = A @ B, abs(A) @ abs(B), _reciprocals(A) @ _reciprocals(B)
    if not terms.nnz:
        return terms
    for matrix in sums, terms, reciprocals:
        matrix.sort_indices()
    places = terms.nonzero()
    # One over the sum of the terms' reciprocals is a lower bound on the least.
    terms.data = cleared(sums[places], terms.data, 1 / reciprocals.data)
    terms.eliminate_zeros()
    return terms


def _reciprocals(A: Sparse) -> Sparse:
    return sparse.csr_array((1 / np.abs(A.data), A.indices, A.indptr), A.shape)


def _in_range(factors: Array) -> Array:
    confirm((np.abs(factors) > 1 / _RANGE) & (np.abs(factors) < _RANGE))
    return factors
