"""Splitting in a diagonal metric: the scaled blocks' laws, and what the metric gains."""

import functools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit import PSD, Box, Free, InputError, Nonnegative, Problem
from conesplit.plugin import Context, EasySets, State, Structure
from conesplit_plugins.controls.metric import DiagonalMetric
from conesplit_problems import QAP, Clustering, Theta, generators
from reference import assert_solved, planted

RNG = np.random.default_rng(0)
PROBLEMS = {
    "biq": generators.random_biq(5).relax(),
    "theta": Theta(np.roll(np.eye(6), 1, axis=1)).relax(),
    "qap": QAP(*RNG.integers(0, 9, (2, 3, 3))).relax(),
    "clustering": Clustering(RNG.standard_normal((7, 2)), 2).relax(),
}


def order_of(problem):
    return ["face" if problem.structure.easy_sets.trace else "cone", "polyhedron"]


def splitting(problem, **balance):
    steps = [{"use": "sweep", "order": order_of(problem)}, {"use": "multiplier", "tau": 1}]
    return {"steps": steps, "controls": [{"use": "balance-penalty", **balance}, "anderson"]}


@functools.cache
def solution(name):
    """A scaled polyhedron may leave Xᵢᵢ ≥ 0 to the cone, so S takes those multipliers over."""
    problem = PROBLEMS[name]
    point = conesplit.solve(problem, splitting(problem), tol=1e-7).point(problem)
    on_diagonal = np.where(problem.space.cones[0].weights == 1, np.maximum(point.Z, 0), 0)
    return attrs.evolve(point, S=point.S + on_diagonal, Z=point.Z - on_diagonal)


def state_of(problem, order):
    context = Context(problem)
    context.use_blocks(order)
    return context, State(context.blocks, problem.C, 1 / np.linalg.norm(problem.C))


@pytest.mark.parametrize("name", PROBLEMS)
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_a_solution_stays_one_in_any_metric(name, seed):
    problem, rng = PROBLEMS[name], np.random.default_rng(seed)
    context, state = state_of(problem, order_of(problem))
    state.X[:] = (point := solution(name)).X
    for key, block in state.blocks.items():
        state.w[key][:] = block.load(point)
    (cone,) = problem.space.cones
    for _ in range(2):
        scales = np.prod(rng.uniform(0.3, 3, cone.size)[np.array(cone.entries())], axis=0)
        state.rescale(scales, {key: b.scaled(scales) for key, b in context.blocks.items()})
        for key in order_of(problem):
            state.minimise(key)
            np.testing.assert_allclose(state.T / scales, point.X, atol=1e-4)
    found = problem.origin()
    for key, block in state.blocks.items():
        block.store(state.w[key], found)
    np.testing.assert_allclose(problem.adjoint(found) + found.S + found.Z, problem.C, atol=1e-3)
    assert problem.b @ found.y == pytest.approx(problem.b @ point.y, abs=1e-3)
    for key, block in state.blocks.items():
        plain = context.blocks[key]
        image = plain.adjoint(plain.load(found)) / scales
        np.testing.assert_allclose(block.adjoint(block.load(found)), image, atol=1e-12)


def test_a_cone_that_a_congruence_changes_is_changed_with_the_metric():
    class Wedge(Nonnegative):
        """x ≥ 0, which claims to turn into a free cone."""

        def congruent(self, scales):
            assert scales.tolist() == [2, 3]
            return Free(2)

    context, _ = state_of(Problem([Nonnegative(1), Wedge(2)], np.ones(3)), ["cone"])
    block, T = context.blocks["cone"].scaled(np.array([1.0, 2, 3])), -np.ones(3)
    block.minimise(np.zeros(block.size), T, 1.0)
    assert T.tolist() == [0, -1, -1]


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_metric_that_changes_in_every_window_reaches_the_same_optimum(name):
    problem = PROBLEMS[name]
    value = conesplit.solve(problem, "interior-point").objective
    result = conesplit.solve(problem, splitting(problem, row_range=8.0, uneven=1.0, window=3))
    assert_solved(problem, result, value)
    assert result.counts["changes of metric"] > 1


def test_the_metric_evens_out_the_rows_as_far_as_it_may():
    """With X = u uᵀ and S = v vᵀ, that is Dᵢ² = vᵢ/uᵢ up to a common factor."""
    cone = PSD(3)
    problem = Problem([cone], cone.pack(np.eye(3)), [cone.pack(np.eye(3))], [1])

    def adapted(row_range, uneven):
        context, state = state_of(problem, ["cone", "polyhedron"])
        zero = {name: 0 * w for name, w in state.w.items()}
        u = np.array([1 / 3, 1, 3])
        state.X[:], state.w["cone"][:] = (cone.pack(np.outer(x, x)) for x in (u, 1 / u))
        DiagonalMetric(context, row_range, uneven).adapt(state, 0 * state.X, zero, 1.0)
        return state.scales if state.scales is None else cone.unpack(state.scales).diagonal() ** 0.5

    assert adapted(8, 2) == pytest.approx([3, 1, 1 / 3])
    assert adapted(2, 1) == pytest.approx([2, 1, 1 / 2])
    assert adapted(8, 3) is None


def test_the_metric_saves_iterations():
    problem = QAP(*np.random.default_rng(1).integers(0, 9, (2, 7, 7))).relax()
    plain, scaled = (conesplit.solve(problem, splitting(problem, row_range=s)) for s in (1.0, 8.0))
    assert_solved(problem, scaled, plain.objective)
    assert scaled.iterations < 0.8 * plain.iterations


def test_blocks_that_cannot_be_scaled_keep_a_single_penalty():
    cone = PSD(3)
    trace, upper = cone.pack(np.eye(3)), np.where(cone.weights == 1, 0.5, np.inf)
    capped = Problem(
        [cone],
        cone.pack(np.diag([1.0, 2, 90]) + 1),
        [trace],
        [1],
        box=Box(np.full(6, -np.inf), upper),
        structure=Structure(easy_sets=EasySets(np.zeros(0), 1.0)),
    )
    spec = splitting(capped, row_range=8.0, uneven=1.0, window=2)
    results = [conesplit.solve(capped, spec)]
    spec["steps"][0]["order"] = ["cone", "equality"]
    results.append(conesplit.solve(planted(2)[0], spec))
    assert [(r.status, "changes of metric" in r.counts) for r in results] == [("solved", False)] * 2


@pytest.mark.parametrize(("key", "value"), [("row_range", 0.5), ("uneven", 0.9), ("reflection", 2)])
def test_options_out_of_range_are_refused(key, value):
    with pytest.raises(InputError, match=f"{key} must"):
        conesplit.solve(PROBLEMS["biq"], overrides={key: value})
