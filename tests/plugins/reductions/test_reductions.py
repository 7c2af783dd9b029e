"""Each reduction does what it says, keeps the laws, and declines when it should."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Box, Free, Hermitian, Nonnegative, Problem, SecondOrder, Space, testing
from conesplit.plugin import Context, Entry, Iterate, Structure, kkt_residuals
from reference import MIXED, assert_solved, planted

SEEDS = st.integers(0, 2**32 - 1)
SPLITTING = {
    "steps": [{"use": "sweep", "order": ["cone", "equality", "box", "equality"]}, "multiplier"],
    "controls": ["balance-penalty"],
}


def reduce(name, problem, **options):
    return Context(problem).build(Entry("reduction", name, options))


def around(rng, space, A, v=None, inequalities=0, box=False):
    """A problem with the rows A, which is maximised and has an offset, and a KKT point of it."""
    v = rng.standard_normal(space.dimension) if v is None else v
    X, A_ineq = space.project(v), rng.standard_normal((inequalities, v.size))

    def bounds(x):
        side = rng.integers(7, size=x.size)
        lower = x - np.choose(side, [0, 0, 0, 1, np.inf, 1, np.inf])
        upper = x + np.choose(side, [0, 1, np.inf, 0, 0, 1, np.inf])
        return Box(lower, upper), np.choose(side, [-1, 1, 1, -1, -1, 0, 0]) * rng.random(x.size)

    (limits, y_ineq), (bounded, Z) = bounds(A_ineq @ X), bounds(X) if box else (None, 0 * X)
    point = Iterate(X, rng.standard_normal(len(A)), y_ineq, X - v, Z, sigma=3.0, cone_gap=0.25)
    C = point.y @ A + y_ineq @ A_ineq + point.S + Z
    problem = Problem(space, C, A, A @ X, A_ineq=A_ineq, limits=limits, box=bounded)
    return testing.Planted(problem.replace(maximise=True, offset=2.0), point)


def check(name, example, **options):
    """The laws, the objective in the user's terms, and the fields that are carried along."""
    reduction = reduce(name, example.problem, **options)
    testing.check_reduction(reduction, example)
    there = reduction.forward(example.point)
    objective = kkt_residuals(example.problem, example.point).objective
    assert kkt_residuals(reduction.problem, there).objective == pytest.approx(objective)
    back = reduction.backward(there)
    assert (back.sigma, back.cone_gap) == pytest.approx((3.0, 0.25))
    return reduction.problem


@given(testing.spaces(), SEEDS)
def test_bounds_as_rows(space, seed):
    rng = np.random.default_rng(seed)
    example = around(rng, space, rng.standard_normal((2, space.dimension)), None, 2, box=True)
    assert check("bounds-as-rows", example).box is None


def test_bounds_take_no_more_rows_than_they_need():
    lower = [-np.inf, 1, -np.inf, 0, 2, 0, -1, 0, -np.inf, 0]
    upper = [np.inf, np.inf, 3, 1, 2, np.inf, np.inf, np.inf, np.inf, np.inf]
    problem = Problem([Free(5), Nonnegative(2), PSD(2)], np.ones(10), box=Box(lower, upper))
    reduced = reduce("bounds-as-rows", problem).problem
    assert reduced.b.size == 2
    assert reduced.space.cones == (Nonnegative(2), PSD(2), Free(2), Nonnegative(4))


@given(SEEDS, st.sampled_from([0.3, 1.0]))
def test_dependent_rows_are_dropped_whatever_their_scale(seed, density):
    rng, space = np.random.default_rng(seed), Space(MIXED)
    A = rng.standard_normal((6, space.dimension)) * (rng.random((6, space.dimension)) < density)
    A = np.vstack([A, -3 * A[0], A[0], 0 * A[0], A[1] - 2 * A[2] + A[0], A[3] + A[4], A[3] + A[4]])
    A = rng.permutation(A) * 10 ** rng.uniform(-3, 3, (12, 1))
    assert check("drop-rows", around(rng, space, A)).b.size == 6


def test_rows_that_only_nearly_agree_are_kept():
    for A in [[1, 1], [1, 1 + 1e-8]], [[1, 1e-14], [1, 2e-14]], [[1, 1, 0], [1, 1, 1e-20]]:
        assert reduce("drop-rows", Problem([Free(len(A[0]))], A[0], A, [1, 2])) is None


def test_repeated_rows_are_found_beyond_the_limit_on_size():
    A = sparse.diags_array([1.0, 2.0], offsets=[0, 1], shape=(5000, 5001)).tocsr()
    A = sparse.vstack([A, -0.3 * A, A[:1] + A[1:2]])
    problem = Problem([Free(5001)], np.zeros(5001), A, A @ np.ones(5001))
    assert reduce("drop-rows", problem).problem.b.size == 5001


def test_rounding_in_the_right_hand_side_is_no_contradiction():
    A, b = [[1, 1], [3, 3], [0, 0]], [0.1, 0.3, 1e-17]
    problem = Problem([Nonnegative(2)], [1, 2], A, b)
    assert_solved(problem, conesplit.solve(problem), 0.1)


def stretched(rng, space, decades):
    """Factors that take each cone onto itself."""
    blocks = []
    for cone in space.cones:
        t = 10 ** (decades * rng.permutation(np.linspace(-0.25, 0.25, cone.size)))
        if isinstance(cone, PSD):
            pattern = np.ones(cone.dimension)
            blocks.append(cone.pack(np.outer(t, t) * cone.unpack(pattern)))
        else:
            blocks.append(np.full(cone.size, t[0]) if isinstance(cone, SecondOrder) else t**2)
    return np.concatenate(blocks)


@given(SEEDS)
def test_equilibration_undoes_a_bad_scaling(seed):
    rng, space = np.random.default_rng(seed), Space(MIXED)
    A = rng.choice([-1, 1], (8, space.dimension)) * stretched(rng, space, 4)
    sizes = abs(check("equilibrate", around(rng, space, A, None, 0, box=True)).A.data)
    assert sizes.max() < 1.1 * sizes.min()


def test_equilibration_ignores_the_scale_of_rows_and_declines_least_squares():
    rng, (problem, _) = np.random.default_rng(0), planted(0, MIXED, 12)
    rows = sparse.diags_array(np.geomspace(1e-9, 1e9, 12))
    assert reduce("equilibrate", problem.replace(A=rows @ problem.A)) is None
    problem = problem.replace(A=problem.A * stretched(rng, problem.space, 6))
    assert reduce("equilibrate", problem) is not None
    assert reduce("equilibrate", problem.least_squares()) is None


def hidden_blocks(rng, kind):
    cone, group = kind(8), rng.permutation([0, 0, 0, 1, 1, 1, 2, 3])
    inside = cone.pack((group[:, None] == group) * cone.unpack(np.ones(cone.dimension))) != 0
    space, used = Space([Free(1), cone, PSD(2)]), np.concatenate([[True], inside, [True] * 3])
    v, *A = used * rng.standard_normal((5, space.dimension))
    example = around(rng, space, np.array(A), v)
    return attrs.evolve(example, problem=example.problem.replace(C=used * example.problem.C)), used


@given(SEEDS, st.sampled_from([PSD, Hermitian]))
def test_a_block_splits_into_its_parts(seed, kind):
    example, _ = hidden_blocks(np.random.default_rng(seed), kind)
    cones = check("split-blocks", example).space.cones
    assert cones == (Free(1), kind(3), kind(3), Nonnegative(2), PSD(2))


def test_only_a_bound_that_excludes_zero_links_two_parts():
    problem = conesplit.sdp(np.eye(2), lower=0.0)
    assert reduce("split-blocks", problem).problem.space.cones == (Nonnegative(2),)
    assert reduce("split-blocks", conesplit.sdp(np.eye(2), lower=0.5)) is None


def test_a_least_squares_problem_splits():
    G = np.array([[1, 0, 2], [0, -1, 0], [2, 0, 1]])
    problem = conesplit.sdp(G=G)
    assert reduce("split-blocks", problem).problem.space.cones == (PSD(2), Nonnegative(1))
    expected = np.array([[1.5, 0, 1.5], [0, 0, 0], [1.5, 0, 1.5]])
    assert conesplit.solve(problem).X[0] == pytest.approx(expected, abs=1e-5)


def inequality_form(rng, cones, variables, equalities):
    """Free variables, a row that defines each slack, and some equalities among the former."""
    space = Space([Free(variables), *cones])
    slacks = space.dimension - variables
    pivots = np.eye(slacks + equalities, slacks) * rng.uniform(0.5, 2, slacks)
    A = np.hstack([rng.standard_normal((slacks + equalities, variables)), pivots])
    return space, rng.permutation(A)


@given(SEEDS)
def test_matrix_inequalities_are_dualised(seed):
    rng = np.random.default_rng(seed)
    space, A = inequality_form(rng, [PSD(3), SecondOrder(3), Nonnegative(2), Hermitian(2)], 4, 1)
    assert check("dualise", around(rng, space, A, None, 2)).b.size == 4


@given(testing.spaces(), SEEDS)
def test_any_problem_can_be_dualised(space, seed):
    rng, space = np.random.default_rng(seed), Space([PSD(2), *space.cones])
    A = rng.standard_normal((3, space.dimension)) * (rng.random((3, space.dimension)) < 0.5)
    check("dualise", around(rng, space, A, None, 2, box=True), always=True)


@pytest.mark.parametrize(("bounds", "dualised"), [(1, True), (10, False)])
def test_bounds_on_a_cone_count_against_the_dual(bounds, dualised):
    A, upper = (
        np.random.default_rng(0).random((20, 11)),
        np.where(np.arange(11) < bounds, 1, np.inf),
    )
    limits, box = Box(np.zeros(20), np.full(20, np.inf)), Box(np.full(11, -np.inf), upper)
    problem = Problem([PSD(4), Free(1)], np.ones(11), A_ineq=A, limits=limits, box=box)
    assert (reduce("dualise", problem) is not None) == dualised


def test_a_stray_entry_is_not_a_slack():
    A = np.array([[1, 1, 0], [1, 0, 1e-200]])
    problem = Problem([Free(1), Nonnegative(2)], np.ones(3), A, [2, 1])
    assert reduce("dualise", problem, always=True).problem.b.size == 2


def test_a_problem_in_primal_form_is_not_dualised():
    assert reduce("dualise", planted(0, MIXED, 12)[0]) is None
    assert reduce("dualise", Problem([PSD(4)], np.ones(10), np.eye(9, 10), np.ones(9))) is None


@pytest.mark.parametrize("method", [SPLITTING, "interior-point"])
def test_the_whole_chain(method):
    rng = np.random.default_rng(5)
    space, A = inequality_form(rng, [PSD(4), Nonnegative(3)], 3, 1)
    A = np.vstack([A, np.zeros_like(A[:1])]) * np.append([1e-2, 1, 1e2], np.ones(13))
    example = around(rng, space, A, None, 1)
    result = conesplit.solve(example.problem, method)
    assert_solved(example.problem, result, kkt_residuals(example.problem, example.point).objective)
    notes = " ".join(note for _, note in result.notes)
    assert "dropped 1" in notes
    assert "dual form" in notes


@pytest.mark.parametrize("name", ["drop-rows", "dualise", "split-blocks", "equilibrate"])
def test_declared_structure_is_left_alone(name):
    A = [[1e-6, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1e-6, 1], [0, 0, 0, 0, 0]]
    problem = Problem([Free(2), PSD(2)], np.ones(5), A, np.zeros(4))
    if name == "split-blocks":
        problem = conesplit.sdp(np.eye(2))
    assert reduce(name, problem) is not None
    assert reduce(name, problem.replace(structure=Structure(gram_inverse=np.copy))) is None


@pytest.mark.parametrize("method", [SPLITTING, "interior-point"])
def test_a_stray_entry_does_not_blow_up_the_cost_of_its_variable(method):
    problem, value = planted(0)
    A = sparse.hstack([problem.A, 1e-17 * sparse.eye_array(5, 1)])
    problem = Problem([*problem.space.cones, Nonnegative(1)], [*problem.C, 1], A, problem.b)
    assert_solved(problem, conesplit.solve(problem, method, max_iterations=2000), value)


def test_dependences_are_found_in_each_unlinked_part():
    rng = np.random.default_rng(0)
    parts = [
        rng.standard_normal((40, rank)) @ rng.standard_normal((rank, 45)) for rank in range(30, 40)
    ]
    A = sparse.block_diag(parts, format="csr").toarray()[rng.permutation(400)]
    problem = Problem([Nonnegative(450)], np.ones(450), A, A @ np.ones(450))
    kept = Context(problem).reduced([Entry("reduction", "drop-rows")]).problem.A.toarray()
    assert len(kept) == np.linalg.matrix_rank(kept) == sum(range(30, 40))
