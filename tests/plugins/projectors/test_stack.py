"""Many blocks followed together, against a decomposition of each."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm

from conesplit import PSD, Nonnegative, Problem
from conesplit.plugin import Context, Entry
from conesplit_plugins.projectors.stack import StackProjector
from conesplit_plugins.projectors.tracker import Tracking

CONE = PSD(30)


def with_ranks(rng, ranks):
    Q = np.linalg.qr(rng.standard_normal((len(ranks), 30, 30)))[0]
    values = rng.uniform(0.1, 1, (len(ranks), 30)) * np.where(np.arange(30) < np.c_[ranks], 1, -1)
    return CONE.pack((Q * values[:, None]) @ Q.mT)


def follow(seed, ranks, steps):
    rng, counts = np.random.default_rng(seed), Counter()
    projector, x = StackProjector(CONE, Tracking(), counts), with_ranks(rng, ranks)
    for step in steps:
        change = rng.standard_normal(x.shape)
        x = x + step * change / norm(change)
        assert norm(projector.project(x) - CONE.project(x)) <= 0.2 * step + 1e-11
    return counts


@settings(max_examples=6)
@given(st.integers(0, 9999), st.lists(st.sampled_from([0, 1, 4, 15, 27, 30]), min_size=4))
def test_a_stack_stays_within_its_allowance(seed, ranks):
    follow(seed, ranks[:6], np.geomspace(3, 1e-8, 20))


def test_narrow_sides_are_followed_and_wide_ones_decomposed():
    assert follow(0, [2, 28, 0, 3], [1e-2] * 10) == {
        "full decompositions": 4,
        "warm projections": 36,
    }
    assert follow(0, [15] * 4, [1e-2] * 10) == {"full decompositions": 40}
    assert follow(0, [2] * 11 + [15], [1e-2] * 10)["full decompositions"] == 12 + 9


def test_an_eigenvector_that_crosses_without_turning_is_caught():
    projector, values = StackProjector(CONE, Tracking(), Counter()), np.linspace(-3, 0.2, 30)
    for moving in np.linspace(-3, 3, 13):
        x = CONE.pack(np.array([np.diag([moving, *values[1:]]), *[np.diag(values)] * 3]))
        assert projector.project(x) == pytest.approx(CONE.project(x), abs=1e-6)


def test_the_tuned_projector_follows_equal_blocks_together():
    rng, cones = np.random.default_rng(0), [CONE, CONE, Nonnegative(2), CONE, CONE]
    size = sum(cone.dimension for cone in cones)
    context = Context(Problem(cones, np.zeros(size), np.ones((1, size)), np.ones(1)))
    projector, blocks = context.build(Entry("projector", "tuned")), with_ranks(rng, [2] * 4)
    x = np.concatenate([*blocks[:2], [1.0, -1.0], *blocks[2:]])
    for _ in range(3):
        x = x + 1e-5 * rng.standard_normal(size)
        assert norm(projector.project(x) - context.problem.space.project(x)) < 1e-4
    assert context.ledger.counts["warm projections"] == 8
