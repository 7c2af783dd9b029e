"""The sweeps over the factor's rows, beside a plain loop over one row at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit.plugin import colours
from conesplit_plugins.steps.low_rank import relaxation
from conesplit_plugins.steps.low_rank.relaxation import Classes
from factor_cases import KINDS, begun, example, graph
from reference import assert_solved

SWEEPS = "sweeps over the rows"
seeds, omegas = st.integers(0, 2**32), st.floats(1.0, 1.99)


def coupled(seed, n=15, rank=3):
    rng = np.random.default_rng(seed)
    C, F = np.triu(rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.2), 1), unit(rng, n, rank)
    return C + C.T, colours(sparse.csr_array(C + C.T), rng), F


def unit(rng, n, rank):
    F = rng.standard_normal((n, rank))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


def plain_sweep(C, F, order, omega):
    F = F.copy()
    for i in order:
        if (g := -C[i] @ F).any():
            F[i] = omega * g / np.linalg.norm(g) + (1 - omega) * F[i]
            F[i] /= np.linalg.norm(F[i])
    return F


@pytest.mark.parametrize("cached", [2**16, 4])
@given(seeds, omegas, st.sampled_from([1e-100, 1.0, 1e100]))
def test_a_sweep_moves_the_rows_one_after_another_in_any_units(cached, seed, omega, scale):
    C, colour, F = coupled(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relaxation, "_CACHED", cached)
        swept = Classes(sparse.csr_array(scale * C), colour, 3).swept(F, [omega])
    np.testing.assert_allclose(swept, plain_sweep(C, F, np.argsort(colour), omega), atol=1e-3)


@given(seeds, st.lists(omegas, min_size=1, max_size=4))
def test_no_sweep_raises_the_cost_or_leaves_the_spheres(seed, each):
    C, colour, F = coupled(seed)
    classes = Classes(sparse.csr_array(C), colour, 3)
    before, after = classes.swept(F, each[:-1]), classes.swept(F, each)
    assert np.vdot(after, C @ after) <= np.vdot(before, C @ before) + 1e-5
    np.testing.assert_allclose(np.linalg.norm(after, axis=1), 1, atol=1e-6)


def relaxed(problem, settings=None, **options):
    return begun(problem, {"use": "relax-rows", **options}, settings=settings, first_rank=6)


@pytest.mark.parametrize("kind", KINDS)
def test_it_acts_on_a_fixed_diagonal_alone_and_else_leaves_the_trust_region_to_it(kind):
    factor, trust_region, relax = relaxed(example(kind, 0))
    start = factor.point
    relax()
    assert factor.relaxing == (factor.point is not start) == (kind == "diagonal")
    swept = factor.point
    trust_region()
    assert (factor.point is swept) == (kind == "diagonal")
    assert factor.point.value < start.value


def test_the_sweeps_follow_the_stated_schedule():
    factor, _, relax = relaxed(graph(30).relax(), damping=2.0, most_sweeps=3)
    C, F = factor.point.lagrangian.cost.toarray(), factor.point.F
    np.fill_diagonal(C, 0.0)
    order = np.argsort(colours(sparse.csr_array(C), np.random.default_rng(0)))
    for omega in 4 / 3, 3 / 2, 8 / 5, 1, 1:
        F = plain_sweep(C, F, order, omega)
    relax()
    np.testing.assert_allclose(factor.point.F, F, atol=1e-3)
    assert factor.products == 3
    relax()
    assert not factor.relaxing


def test_a_tighter_tolerance_gets_more_sweeps_and_a_later_batch_at_most_doubles_them():
    batches = []
    for tol in 1e-2, 1e-4:
        factor, _, relax = relaxed(graph(200).relax(), {"tol": tol})
        relax()
        batches.append(factor.products)
    assert batches[1] == pytest.approx(batches[0] * 100 ** (2 / 7), rel=0.25)
    relax()
    assert factor.products == batches[1] + 1
    factor.dual_cone_gap = factor.allowance
    relax()
    assert factor.products == pytest.approx(0.8 * batches[1], abs=2)


@pytest.mark.parametrize(("most", "acts"), [(1, False), (7, False), (8, True)])
def test_a_pattern_with_too_many_colours_is_left_alone(most, acts):
    factor, _, relax = relaxed(
        conesplit.sdp(np.ones((8, 8)), [np.diag(e) for e in np.eye(8)], np.ones(8)),
        most_colours=most,
    )
    relax()
    assert factor.relaxing == acts


@pytest.mark.parametrize(("tol", "finished"), [(1e-5, False), (1e-11, True)])
def test_the_trust_region_finishes_what_single_precision_cannot(tol, finished):
    problem = graph(60).relax()
    result = conesplit.solve(problem, "low-rank", tol=tol)
    assert_solved(problem, result, tol=tol)
    assert 0 < result.counts[SWEEPS] < 1000
    assert ("trust-region CG steps" in result.counts) == finished
