"""Which form, start and number of corrections the cost model chooses."""

import numpy as np
import pytest
from scipy import sparse

import conesplit
from conesplit import PSD, Free, Nonnegative, Problem
from conesplit.plugin import Context, Entry
from conesplit_plugins.cones import Exponential
from conesplit_plugins.interior import choice, step
from conesplit_problems import NearestCorrelation
from reference import assert_solved, planted


def signed_inequality(count, order):
    """Σ xᵢ Eᵢ + I ⪰ 0 and x ≥ 0 with slacks, where each Eᵢ has one entry."""
    cone, own = PSD(order), np.arange(count)
    E = sparse.csr_array((np.ones(count), (own % cone.dimension, own)))
    eye, slack = sparse.eye_array(count), sparse.eye_array(cone.dimension)
    A = sparse.block_array([[-E, slack, None], [-eye, None, eye]], format="csr")
    b = np.append(cone.pack(np.eye(order)), np.zeros(count))
    C = np.append(np.ones(count), np.zeros(b.size))
    return Problem([Free(count), cone, Nonnegative(count)], C, A, b)


@pytest.mark.parametrize(("count", "order", "dualised"), [(4000, 14, False), (903, 42, True)])
def test_a_sparse_problem_is_kept_where_its_dual_is_dense(count, order, dualised):
    context = Context(signed_inequality(count, order)).reduced([Entry("reduction", "dualise")])
    assert bool(context.reductions) == dualised


@pytest.mark.parametrize(("order", "first"), [(4, False), (42, True)])
def test_free_variables_put_the_small_start_first_unless_all_is_cheap(order, first):
    context = Context(signed_inequality(PSD(order).dimension, order))
    dual = context.reduced([Entry("reduction", "dualise")])
    assert choice.self_dual_first(context) == choice.self_dual_first(dual) == first
    assert not choice.self_dual_first(Context(dual.problem))


def test_a_cone_that_is_not_symmetric_keeps_the_large_start_first():
    plain = signed_inequality(PSD(42).dimension, 42)
    A = sparse.hstack([plain.A, sparse.eye_array(plain.b.size, 3)])
    problem = Problem([*plain.space.cones, Exponential()], np.ones(A.shape[1]), A, plain.b)
    assert not choice.self_dual_first(Context(problem))


def test_further_correctors_save_iterations(monkeypatch):
    problem, value = planted(1, [PSD(8), PSD(5), Nonnegative(9)], 30, 0, False)
    plain = conesplit.solve(problem, "interior-point")
    monkeypatch.setattr(step, "_CORRECTOR_SHARE", 100.0)
    corrected = conesplit.solve(problem, "interior-point")
    assert_solved(problem, corrected, value)
    assert corrected.iterations < plain.iterations


def test_a_quadratic_problem_of_some_size_can_be_routed():
    rng = np.random.default_rng(0)
    G, H = rng.uniform(-1, 1, (40, 40)), rng.uniform(0.5, 1, (40, 40))
    problem = NearestCorrelation((G + G.T) / 2, weights=H + H.T).relax()
    assert not choice.self_dual_first(Context(problem))
