"""The factorisation by tiles, against the dense one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from conesplit import PSD, Free, Nonnegative, Problem
from conesplit_plugins.interior import tiles
from conesplit_plugins.interior.cost import costs
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.system import System


def tree(rng, count, order, rows, free=0):
    """Blocks in a random tree, with some rows in each that reach its parent too, all shuffled."""
    d, parents = PSD(order).dimension, [rng.integers(max(k - 2, 0), k or 1) for k in range(count)]
    A = sparse.lil_array((count * rows, count * d + 3 + free))
    for k, row in enumerate(rng.permutation(count * rows)):
        block = k // rows
        A[row, block * d + rng.choice(d, 3, replace=False)] = rng.standard_normal(3)
        if k % 3 == 0:
            A[row, parents[block] * d + rng.integers(d)] = 1.0
    for column in range(count * d, A.shape[1]):
        A[rng.choice(A.shape[0], 2, replace=False), column] = rng.uniform(1, 2, (2, 1))
    cones = [PSD(order)] * count + [Nonnegative(3)] + ([Free(free)] if free else [])
    return Problem(cones, np.zeros(A.shape[1]), A.tocsr(), np.zeros(A.shape[0]))


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([0, 2, 9]), st.sampled_from([12, 36]))
def test_tiles_solve_as_the_dense_factor_does(seed, free, order):
    rng = np.random.default_rng(seed)
    problem = tree(rng, 6, order, 11, free)
    layout = Layout(problem)
    X, S = (layout.identity + problem.space.project(rng.random(problem.C.size)) for _ in "XS")
    scaling, r = Scaling(layout, X, S), rng.standard_normal(problem.b.size + free)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "SIDE", 4)
        system = System(problem.A, layout, lambda: None)
        for _ in range(2):  # the second time in used memory
            solution = system.factorise(scaling, "tiled")(r)
    assert np.allclose(solution, system.factorise(scaling, "dense")(r), rtol=1e-4, atol=1e-4)


def test_a_long_tree_of_blocks_fills_few_tiles_and_is_chosen_for_that():
    problem = tree(np.random.default_rng(0), 20, 30, 300)
    layout = Layout(problem)
    tiling = tiles.Tiling(sparse.csc_array(problem.A != 0, dtype=float), layout)
    assert len(tiling.columns) == 63
    assert tiling.heights.mean() < 8
    assert next(iter(costs(problem.A, layout))) == "tiled"
