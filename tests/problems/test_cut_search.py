"""The colouring and the annealing of sparse graphs."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from conesplit.plugin import colours
from conesplit_problems.cuts import CutSearch

SEEDS = st.integers(0, 2**32)


def graph(rng, n, density):
    W = np.triu(rng.integers(-3, 6, (n, n)) * (rng.random((n, n)) < density), 1)
    return sparse.csr_array(W + W.T)


def weight(W, sides):
    return sides @ W @ (1 - sides)


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 30), st.sampled_from([0.0, 0.1, 0.5, 1.0]))
def test_each_vertex_has_the_least_colour_that_its_neighbours_leave(seed, n, density):
    rng = np.random.default_rng(seed)
    W = graph(rng, n, density)
    colour = colours(W, rng)
    for own, row in zip(colour, W.toarray(), strict=True):
        assert own == min(set(range(n + 1)) - set(colour[row != 0]))


@settings(max_examples=8)
@given(SEEDS, st.integers(1, 9), st.sampled_from([0.0, 0.3, 1.0]), st.sampled_from([1e-200, 1e200]))
def test_small_graphs_get_their_heaviest_cut_in_any_units(seed, n, density, unit):
    W = graph(np.random.default_rng(seed), n, density)
    best = max(weight(W, np.array(sides)) for sides in product((0, 1), repeat=n))
    assert weight(W, CutSearch(unit * W).polish(np.zeros(n, int))) == best


def test_more_work_finds_a_heavier_cut_which_polishing_keeps():
    W, start = graph(np.random.default_rng(1), 600, 0.01), np.zeros(600, int)
    search = CutSearch(W)
    assert not list(search.improve(start, 0.0))
    *_, sides = search.improve(start, 2e9)
    assert weight(W, search.polish(sides)) >= weight(W, sides) > weight(W, search.polish(start))
    signs = 2 * sides - 1
    assert (signs * (W @ signs)).max() <= 0
    assert np.array_equal(search.polish(start), CutSearch(W).polish(start))


def test_memory_is_linear_in_the_edges():
    n = 20_000
    ring = sparse.eye_array(n, k=1, format="csr")
    tracemalloc.start()
    try:
        sides = CutSearch(ring + ring.T).polish(np.zeros(n, int))
        assert tracemalloc.get_traced_memory()[1] < 500 * n
    finally:
        tracemalloc.stop()
    assert weight(ring + ring.T, sides) == pytest.approx(n, rel=0.1)
