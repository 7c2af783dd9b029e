"""Sums that leave no doubt, and the face that a multiplier exposes, at the edge of each rule."""

import numpy as np
import pytest
from scipy import sparse

from conesplit import PSD, Free, Hermitian, Nonnegative, SecondOrder, Space
from conesplit.verify import exposure, sums
from conesplit.verify.exposure import exposed, heads
from conesplit.verify.sums import Doubt, cleared, collected, product
from core.verify.points import close, packed

EPSILON = 2.0**-52


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except Doubt:
        return Doubt


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("total", "least", "expected"),
    [
        (8 * EPSILON, 32 * EPSILON, 0),
        (8 * EPSILON, 31 * EPSILON, Doubt),
        (8.5 * EPSILON, 1, Doubt),
        (0.99e-6, 1, Doubt),
        (1e-6, 0, 1e-6),
    ],
)
def test_a_sum_is_zero_or_clearly_not(total, least, expected, sign):
    """All sizes are shares of the terms, which add up to 4."""
    found = outcome(cleared, np.array([4 * sign * total]), np.array([4.0]), 4 * least)
    assert found is Doubt if expected is Doubt else found == 4 * sign * expected


def test_products_are_collected_by_place():
    places, left, right = np.array([[0, 0, 2, 2, 1], [2, 3, 1, -2, 0], [3, -2, 5, 1, 7]])
    total, terms = collected(places, left * 1.0, right * 1.0, 4)
    assert (list(total), list(terms)) == ([0, 0, 3, 0], [12, 0, 7, 0])


def by_places(left, right):
    return collected(np.zeros(len(left), int), np.array(left), np.array(right), 1)[0][0]


def by_matrices(left, right):
    return product(sparse.csr_array([left]), sparse.csr_array([right]).T.tocsr()).toarray()[0, 0]


@pytest.mark.parametrize("dot", [by_places, by_matrices])
@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ([0.1, 0.2, -0.3], [4.0, 4.0, 4.0], 0),
        ([1.0, 0.0], [0.0, 1.0], 0),
        # The third term is lost in the rounding of the others, unless it is 32 ε of their sum.
        ([1.0, -1 - 66 * EPSILON, 66 * EPSILON], [4.0, 4.0, 4.0], 0),
        ([1.0, -1 - 62 * EPSILON, 62 * EPSILON], [4.0, 4.0, 4.0], Doubt),
        ([1.1e-140], [0.9e140], 0.99),
        ([1e-140], [1.0], Doubt),
        ([1.0], [1e140], Doubt),
    ],
)
def test_an_inner_product_leaves_no_doubt(dot, left, right, expected):
    found = outcome(dot, left, right)
    assert found is Doubt if expected is Doubt else found == close(expected)


def test_a_product_of_too_many_terms_is_not_formed(monkeypatch):
    A = sparse.csr_array(np.ones((2, 2)))
    monkeypatch.setattr(sums, "_TERMS_PER_ENTRY", 0)
    monkeypatch.setattr(sums, "_MOST_TERMS", 8)
    assert product(A, A).nnz == 4
    monkeypatch.setattr(sums, "_MOST_TERMS", 7)
    assert outcome(product, A, A) is Doubt


def face(cones, S, terms=None):
    space, S = Space(cones), np.array(S, dtype=float)
    return outcome(exposed, space, heads(space), S, np.abs(S) if terms is None else np.array(terms))


def test_the_heads_of_each_cone():
    found = heads(Space([Free(1), PSD(2), Nonnegative(1), SecondOrder(2), SecondOrder(2)]))
    assert found.tolist() == [[-1, 1, 1, 3, 4, 5, 5, 7, 7], [-1, 1, 3, 3, 4, 5, 5, 7, 7]]


@pytest.mark.parametrize(
    ("cones", "S", "dropped"),
    [
        ([Nonnegative(2), Free(1)], [0.5, 0, 0], [1, 0, 0]),
        ([Free(1), Nonnegative(2)], [0, 0, 0.5], [0, 0, 1]),
        ([PSD(2)], [0, 0, 0.5], [0, 1, 1]),
        ([SecondOrder(3)], [0.5, 0, 0], [1, 1, 1]),
        ([SecondOrder(3)], [5.1, 3, 4], [1, 1, 1]),
    ],
)
def test_a_face_of_zeros(cones, S, dropped):
    found, P = face(cones, S)
    assert (list(found), P) == (dropped, None)


@pytest.mark.parametrize(
    ("cones", "S", "dropped", "X"),
    [
        # The larger diagonal entry is the pivot.
        ([PSD(2)], packed(1, 2, 4), [0, 1, 1], packed(4, -2, 1)),
        ([Free(1), PSD(2)], [0, *packed(4, 2, 1)], [0, 1, 1, 0], [7, *packed(1, -2, 4)]),
        ([Hermitian(2)], [1, 0, 4, 8**0.5], [0, 1, 1, 1], [4, 0, 1, -(8**0.5)]),
        ([SecondOrder(3), Free(1)], [5, 3, 4, 0], [0, 1, 1, 0], [10, -6, -8, 7]),
        ([Free(1), SecondOrder(3)], [0, 5, 0, 5], [0, 0, 1, 1], [7, 2, 0, -2]),
    ],
)
def test_a_face_whose_dropped_entries_follow_from_the_kept(cones, S, dropped, X):
    found, P = face(cones, S)
    assert list(found) == dropped
    assert P @ np.where(found, 0, X) == pytest.approx(X)


@pytest.mark.parametrize(
    ("cones", "S"),
    [
        ([Nonnegative(1)], [-1e-30]),
        ([Free(1)], [1e-30]),
        ([PSD(2)], packed(1, 2, 3.9)),
        ([PSD(2)], packed(0, 1, 0)),
        ([PSD(2)], packed(1, 1, 0)),
        ([PSD(3)], PSD(3).pack(np.array([[1, 1, 0], [1, 0.5, 0], [0, 0, 0.1]]))),
        ([SecondOrder(3)], [4.9, 3, 4]),
    ],
)
def test_a_multiplier_outside_the_dual_cone_exposes_nothing(cones, S):
    assert face(cones, S) is Doubt


# Each is a cone, and S with its terms at a share of the limit at which a doubt arises.
LIMITS = {
    "a pivot keeps a thousandth of its terms": (
        PSD(2),
        lambda k: (packed(1, 1, 1), [k * 1e3, 0, k * 1e3]),
    ),
    "what is left after a pivot counts the pivot's terms": (
        PSD(2),
        lambda k: (packed(4, 2, 1 + 2.002e-3 / k), None),
    ),
    "an interior point keeps a millionth": (
        SecondOrder(3),
        lambda k: ([5 + 1e-5 / k, 3, 4], None),
    ),
    "a point of the boundary is there to rounding": (
        SecondOrder(3),
        lambda k: ([5 + 8 * EPSILON * 4000 * k, 3, 4], [1000.0, 1800, 2400]),
    ),
    "its head keeps a thousandth": (
        SecondOrder(3),
        lambda k: ([5, 3, 4], [k * 2000, k * 1800, k * 2400]),
    ),
    "no entry is lost in its radius": (
        SecondOrder(3),
        lambda k: ([5, 5 * (2e-6 / k) ** 0.5, 5 * (1 - 2e-6 / k) ** 0.5], None),
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_doubt_arises_at_the_stated_limit(name):
    cone, case = LIMITS[name]
    assert face([cone], *case(0.98)) is not Doubt
    assert face([cone], *case(1.02)) is Doubt


def test_a_pivot_that_has_lost_digits_is_passed_over():
    assert list(face([PSD(2)], packed(1, 2, 4), [1.0, 0, 8.1])[0]) == [1, 1, 0]
    assert list(face([PSD(2)], packed(1, 2, 4), [1.0, 0, 8.0])[0]) == [0, 1, 1]


@pytest.mark.parametrize(("e", "clear"), [(0, True), (1e-9, False), (1e-5, True)])
def test_an_entry_of_the_face_s_basis_is_a_sum_too(e, clear):
    """The null vector is (−e/10, −1, 1)."""
    F = np.array([[10, 1, 1 + e], [0, 1, 1]])
    assert (face([PSD(3)], PSD(3).pack(F.T @ F)) is not Doubt) == clear


def test_a_face_with_a_dense_basis_is_not_formed():
    V = sparse.csr_array((np.arange(32 * 32) <= 1000).reshape(32, 32) * 1.0)
    assert outcome(exposure._congruence, PSD(32), V) is Doubt
