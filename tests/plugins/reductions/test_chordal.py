"""Chordal decomposition: its trees, its two theorems, its laws, and when it is taken."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Box, Hermitian, Problem, testing
from conesplit.plugin import Context, Entry, kkt_residuals
from conesplit_plugins.reductions.chordal.cliques import Cliques
from conesplit_plugins.reductions.chordal.merging import merged
from conesplit_plugins.reductions.chordal.patterns import Pattern
from conesplit_plugins.reductions.chordal.tree import clique_tree
from reference import assert_solved
from sparse_blocks import sparse_planted

SEEDS, KINDS = st.integers(0, 2**32 - 1), st.sampled_from([PSD, Hermitian])
SPLITTING = {
    "steps": [{"use": "sweep", "order": ["cone", "equality", "box", "equality"]}, "multiplier"],
    "controls": ["balance-penalty", "anderson"],
}
FORCED = {"chordal.payoff": 0.0, "chordal.merging": False}


def reduce(problem, **options):
    return Context(problem).build(Entry("reduction", "chordal", options))


def forced(problem):
    return reduce(problem, payoff=0.0, merging=False)


def was_split(result):
    return any(note.startswith("chordal: split") for _, note in result.notes)


def random_graph(rng, n):
    return sparse.csr_array(np.triu(rng.random((n, n)) < rng.uniform(0, 4) / n, 1))


def band(n, width):
    return sparse.csr_array(np.triu(np.tril(np.ones((n, n), dtype=bool), width), 1))


def on_graph(graph, seed=0):
    """A random cost on the graph's edges, over the matrices with a unit diagonal."""
    cone, (i, j) = PSD(n := graph.shape[0]), graph.nonzero()
    C = np.zeros(cone.dimension)
    C[cone.index(i, j)] = np.random.default_rng(seed).standard_normal(i.size)
    A = sparse.eye_array(cone.dimension, format="csr")[cone.index(*np.diag_indices(n))]
    return Problem([cone], C, A, np.ones(n))


def assert_covers(tree, graph):
    cliques, seen = [set(nodes.tolist()) for nodes in tree.cliques], set()
    for clique, separator, parent in zip(cliques, tree.separators, tree.parents, strict=True):
        assert (
            clique & seen == set(separator.tolist()) <= (cliques[parent] if parent >= 0 else set())
        )
        seen |= clique
    assert seen == set(range(graph.shape[0]))
    assert all(any({i, j} <= c for c in cliques) for i, j in zip(*graph.nonzero(), strict=True))
    assert not any(a <= b or b <= a for a, b in combinations(cliques, 2))


@given(SEEDS, st.integers(1, 60), KINDS, st.booleans())
def test_a_tree_covers_its_graph_with_maximal_cliques(seed, n, kind, summed):
    graph = random_graph(np.random.default_rng(seed), n)
    assert_covers(tree := clique_tree(graph), graph)
    pattern, rows = Pattern(kind(n), 0, graph, summed), sparse.csr_array((0, kind(n).dimension))
    assert_covers(merged(tree, pattern, rows)[0], graph)


def test_a_chordal_graph_gets_no_fill():
    assert [nodes.size for nodes in clique_tree(band(50, 3)).cliques] == [4] * 47


@pytest.mark.parametrize("shape", ["band", "arrow"])
def test_wider_overlaps_are_merged_into_larger_cliques(shape):
    def orders(width):
        arrow = np.triu(np.ones((200, 200), dtype=bool), 1) & (np.arange(200) >= 200 - width)
        graph = band(200, width) if shape == "band" else sparse.csr_array(arrow)
        return [c.size for c in reduce(on_graph(graph), payoff=0.0).problem.space.cones]

    assert 3 < np.median(orders(1)) < np.median(orders(12)) / 2 < 50


def on_cliques(rng, kind, n, rank, decades):
    cliques = Cliques(kind(n), clique_tree(random_graph(rng, n)).cliques)

    def factor(height):
        F = rng.standard_normal((height, rank, 2)) @ [1, 1j if kind is Hermitian else 0]
        return F * (rng.random((height, rank)) < 0.7)

    return cliques, factor, 10 ** rng.uniform(-decades, decades, (n, 1))


@settings(max_examples=8)
@given(SEEDS, KINDS, st.integers(1, 9), st.sampled_from([0, 2]))
def test_a_completion_has_low_rank_and_keeps_each_entry(seed, kind, rank, decades):
    cliques, factor, units = on_cliques(np.random.default_rng(seed), kind, 25, rank, decades)
    F = units * factor(25)
    given = kind(25).pack(F @ F.conj().T)[cliques.entry]
    R, (i, j) = cliques.factor(given), kind(25).entries()
    sizes = (units[i, 0] * units[j, 0])[cliques.entry]
    assert R.shape[1] <= max(cone.size for cone in cliques.cones)
    assert (abs(kind(25).pack(R @ R.conj().T)[cliques.entry] - given) <= 1e-6 * sizes).all()


def test_noise_in_nearly_singular_cliques_is_not_amplified():
    rng, cone = np.random.default_rng(0), PSD(40)
    cliques = Cliques(cone, clique_tree(band(40, 2)).cliques)
    F = np.repeat(rng.standard_normal((20, 2)), 2, axis=0) + 1e-4 * rng.standard_normal((40, 2))
    given = (cone.pack(F @ F.T) + 1e-8 * rng.standard_normal(cone.dimension))[cliques.entry]
    R = cliques.factor(given)
    assert abs(cone.pack(R @ R.T)[cliques.entry] - given).max() < 2e-7


@settings(max_examples=8)
@given(SEEDS, KINDS, st.integers(1, 4), st.sampled_from([0, 2]))
def test_a_sparse_matrix_is_a_sum_of_semidefinite_ones(seed, kind, rank, decades):
    rng = np.random.default_rng(seed)
    cliques, factor, units = on_cliques(rng, kind, 25, rank, decades)
    space, (i, j) = conesplit.Space(cliques.cones), kind(25).entries()
    roots = [factor(cone.size) * rng.integers(2) for cone in cliques.cones]
    sizes = (units[i, 0] * units[j, 0])[cliques.entry]
    total = np.bincount(cliques.entry, sizes * space.pack([F @ F.conj().T for F in roots]))
    parts = cliques.summands(total[cliques.entry])
    assert np.bincount(cliques.entry, parts) == pytest.approx(total, abs=1e-12 * sizes.max())
    assert space.distance(parts / sizes) < 1e-6


@settings(max_examples=8)
@given(SEEDS, KINDS, st.booleans(), st.booleans())
def test_laws(seed, kind, summed, bounds):
    example = sparse_planted(seed, kind, summed=summed, bounds=bounds)
    example = testing.Planted(example.problem.replace(maximise=True, offset=2.0), example.point)
    testing.check_reduction(reduction := forced(example.problem), example)
    assert max(cone.size for cone in reduction.problem.space.cones) < 9
    there = kkt_residuals(reduction.problem, reduction.forward(example.point))
    assert there.objective == pytest.approx(kkt_residuals(example.problem, example.point).objective)


def test_copies_that_disagree_count_as_outside_the_cone():
    example = sparse_planted(0)
    reduction = forced(example.problem)
    point = reduction.forward(example.point)
    assert reduction.backward(point).cone_gap == 0
    point.X[reduction.problem.A[[-1]].indices.max()] += 1
    assert reduction.backward(point).cone_gap > 0.01


@pytest.mark.parametrize(("kind", "summed"), [(PSD, False), (Hermitian, True)])
def test_the_completed_answer_is_verified(kind, summed):
    example = sparse_planted(1, kind, 10, summed=summed, bounds=True)
    problem, point = example.problem, example.point
    result = conesplit.solve(problem, overrides=FORCED | {"dualise.enabled": False})
    assert was_split(result)
    assert_solved(problem, result, problem.C @ point.X)
    completed = np.linalg.eigvalsh((result.S if summed else result.X)[1])
    assert (completed > 1e-5 * completed[-1]).sum() <= 6


def test_a_splitting_method_solves_the_cliques_too():
    problem = on_graph(band(10, 2))
    result = conesplit.solve(problem, SPLITTING, overrides=FORCED)
    assert was_split(result)
    assert_solved(problem, result)


def test_a_quadratic_term_touches_its_entries():
    problem = on_graph(band(8, 1))
    Q = sparse.diags_array(np.isin(np.arange(36), [1, 7]), dtype=float)
    problem = problem.replace(Q=50 * Q)
    result, whole = conesplit.solve(problem, overrides=FORCED), conesplit.solve(problem)
    assert (result.status, was_split(result)) == ("solved", True)
    assert result.objective == pytest.approx(whole.objective, rel=1e-5)


def test_a_bound_touches_its_entry_and_a_re_solve_finds_the_new_pattern():
    solver = conesplit.Solver(on_graph(band(9, 1)), overrides=FORCED, max_iterations=40)
    first, (C,) = solver.solve(), solver.problem.space.unpack(solver.problem.C)
    assert abs(first.X[0][0, 8]) > 0.99
    limit = np.full((9, 9), np.inf)
    limit[0, 8] = limit[8, 0] = 0.25
    C[2, 6] = C[6, 2] = first.X[0][2, 6]
    for change in {"lower": -limit, "upper": limit}, {"C": C}:
        solver.update(**change)
        assert_solved(solver.problem, result := solver.solve())
        assert was_split(result)
        assert abs(result.objective - first.objective) > 0.01
        first = result


def test_an_entry_that_a_bound_keeps_from_zero_stays_in_a_sum():
    problem = sparse_planted(0, summed=True).problem
    lower = np.full(problem.space.dimension, -np.inf)
    lower[problem.A[[-1]].indices] = 0.1
    result = conesplit.solve(
        problem.replace(box=Box(lower, np.full(lower.size, np.inf))),
        overrides=FORCED | {"dualise.enabled": False, "faces.enabled": False},
    )
    assert (result.status, was_split(result)) == ("infeasible", True)


def without_a_solution(summed, status):
    """On a path, with a ray that is 1 on the diagonal and ∓1 on the edges, or one that is a sum."""
    cone, unit = PSD(8), sparse.eye_array(36, format="csr")
    diagonal, edges = cone.index(*np.diag_indices(8)), cone.index(np.arange(7), np.arange(1, 8))
    A, b, C = unit[diagonal[1:]] - unit[diagonal[:-1]], np.zeros(7), np.zeros(36)
    C[diagonal], C[edges] = 1.0, 3.0
    if status == "infeasible":
        A, b = unit[np.append(diagonal, edges)], np.append(np.ones(8), np.full(7, 2 - summed))
    if summed:
        zeros = unit[np.delete(np.arange(36), np.append(diagonal, edges))]
        A, b = sparse.vstack([A, zeros]), np.append(b, np.zeros(21))
    return Problem([cone], C + 0.01 * summed, A, b)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.parametrize(
    ("summed", "method"), [(False, "auto"), (True, "auto"), (False, SPLITTING)]
)
def test_certificates_are_completed(summed, status, method):
    problem, limit = without_a_solution(summed, status), 15 if method == "auto" else 1000
    result = conesplit.solve(problem, method, overrides=FORCED, max_iterations=limit)
    assert (result.status, was_split(result)) == (status, True)
    if status == "infeasible":
        y = result.certificate["y"]
        ray, value = -y @ problem.A, problem.b @ y
    else:
        ray = PSD(8).pack(result.certificate["X0"])
        value = -problem.C @ ray
        assert abs(problem.A @ ray).max() < 1e-7
    assert value == pytest.approx(1)
    assert np.linalg.eigvalsh(PSD(8).unpack(ray))[0] > -1e-7


def test_it_is_taken_only_where_it_pays():
    context = Context(on_graph(band(500, 2))).reduced([Entry("reduction", "chordal")])
    ((_, note),) = context.ledger.notes
    assert "a sparse block of order 500" in note
    assert "flops, and full matrices about" in note
    assert reduce(on_graph(band(500, 2)), payoff=1e3) is None
    assert reduce(on_graph(band(40, 2))) is None
    tangled = np.triu(np.random.default_rng(0).random((200, 200)) < 0.04, 1)
    assert reduce(on_graph(sparse.csr_array(tangled))) is None
    assert forced(on_graph(band(6, 5))) is None


def test_a_negative_payoff_is_refused():
    with pytest.raises(conesplit.InputError, match="payoff"):
        reduce(on_graph(band(4, 1)), payoff=-1.0)
