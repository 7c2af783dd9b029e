"""Each rule for the size, the floor and the margin of a constraint, on a small example."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from conesplit import PSD, Box, Free, Nonnegative, Problem
from conesplit.algebra.operators import as_operator
from conesplit.algebra.regions import Region
from conesplit.algebra.space import Space
from conesplit.verify.margins import room, set_margins
from conesplit.verify.scales import Constraints, entry_sizes, own_sizes
from conesplit_plugins.sets import FrobeniusBall
from core.verify.points import EYE, INF, HalfPlane, above, at, below, close, plane


def primal(X, *cones, **more):
    problem = Problem(cones or [Free(len(X))], np.zeros(len(X)), **more)
    return Constraints(problem).primal_scales(np.array(X, dtype=float))


def dual(C, *cones, A=None, **parts):
    problem = Problem(cones or [Free(len(C))], C, A, np.zeros(len(A or ())))
    return Constraints(problem).dual_scales(at(problem, **parts), np.abs(problem.C))


def chain(length):
    """x₀ = 3, and then xₖ = 2 xₖ₊₁."""
    return np.eye(length, k=-1) + np.diag([1] + [-2] * (length - 1))


def test_an_entry_of_a_PSD_block_is_as_large_as_its_diagonal_allows():
    sizes = entry_sizes(Space([PSD(2), PSD(2), Free(1)]), np.array([-2, 1, 8, 1, -5, 1, -3.0]))
    assert sizes == close([2, 4, 8, 1, 5, 1, 3])


@pytest.mark.parametrize(
    ("rows", "variables", "X", "more"),
    [
        # A row is its constant plus its terms; a variable is as large as swamps none of its rows.
        ([3 + 5 + 4], [12, 6], [5, -2], {"A": [[1, 2]], "b": [-3]}),
        ([12, 1 + 2], [12, 3], [5, -2], {"A": [[1, 2], [0, 1]], "b": [-3, 1]}),
        ([0.5], [0.5, 0.25], [0, 0], {"A": [[1, 2]], "b": [0.5]}),
        # The constant of a range is its nearer end.
        ([1 + 2, 9 + 8], [3, 17], [2, 8], {"A_ineq": EYE, "limits": Box([1, 1], [9, 9])}),
        ([9 + 8, 1 + 2], [17, 3], [-8, -2], {"box": Box([-9, -9], [-1, -1])}),
        ([3 + 2, 7 + 1], [5, 8], [2, 1], {"A": [[1, 0]], "b": [3], "box": below(INF, 7)}),
        ([0.5, 7], [0.5, 0.5], [0, 0], {"A": [[1, 0]], "b": [0.5], "box": below(7, INF)}),
        # A constraint without a constant is its least term, or its actual terms if they are more.
        ([3, 6], [3, 1.2], [0, 0], {"A": [[1, 0], [2, 5]], "b": [3, 0]}),
        ([3, 50], [3, 10], [0, 10], {"A": [[1, 0], [2, 5]], "b": [3, 0]}),
        ([3, 1.5], [3, 1.5], [0, 0], {"A": [[1, 2]], "b": [3], "box": above(-INF, 0)}),
        # A variable that no floor reaches is like the least of its block.
        ([3, 5 * 3], [3, 3], [0, 0], {"A": [[1, 0], [0, 5]], "b": [3, 0]}),
        # An empty row gives no variable a size, so they are as large as X is, or else 1.
        ([3, 5 * 7], [7, 7], [7, 0], {"A": [[0, 0], [0, 5]], "b": [3, 0]}),
        ([3, 5], [1, 1], [0, 0], {"A": [[0, 0], [0, 5]], "b": [3, 0]}),
        # A set gives its variables its reach.
        ([2 * 6], [6, 6], [0, 0], {"A": [[2, 0]], "b": [0], "within": FrobeniusBall(0, [6, -1])}),
        ([1], [1, 6], [0, 0], {"A": [[1, 0]], "b": [1], "within": FrobeniusBall(0, [1, -6])}),
        ([], [7, 7], [0, 7], {"within": FrobeniusBall(0)}),
        ([], [6, 6], [0, 0], {"within": Region(FrobeniusBall(2e-20), np.array([1]), 3e20)}),
        ([], [6, 6], [0, 0], {"within": Region(FrobeniusBall(6e9), np.array([1]), 1e-9)}),
    ],
)
def test_the_sizes_of_constraints_and_variables(rows, variables, X, more):
    scales = primal(X, **more)
    assert scales.constraints == close(rows)
    assert scales.variables == close(variables)


def test_floors_spread_through_eight_rows_and_the_rest_take_the_least():
    scales = primal([0] * 10, A=chain(10), b=[3] + [0] * 9)
    assert scales.variables == close([3 / 2**k for k in (*range(8), 7, 7)])
    assert scales.constraints == close([3, *(3 / 2**k for k in range(8)), 3 * 3 / 2**7])


def test_a_variable_that_no_floor_reaches_takes_the_least_of_its_block_or_of_all():
    cones = Free(2), Free(2), Free(2)
    scales = primal([0] * 6, *cones, A=np.eye(6)[[0, 2]], b=[3, 0.5])
    assert scales.variables == close([3, 3, 0.5, 0.5, 0.5, 0.5])


@pytest.mark.parametrize(
    ("known", "b", "variables"),
    [
        ([0, 2], [2, 8], [2, 4, 8]),
        ([0, 1], [2, 6], [2, 6, 18]),
        ([1, 2], [6, 2], [18, 6, 2]),
        ([0, 1, 2], [2, 9, 8], [2, 4, 8]),
        ([1], [6], [6, 6, 6]),
    ],
)
def test_a_PSD_block_completes_its_sizes(known, b, variables):
    assert primal([0, 0, 0], PSD(2), A=np.eye(3)[known], b=b).variables == close(variables)


def test_floors_do_not_spread_through_rows_without_entries():
    A = aslinearoperator(np.array([[1.0, 0], [0, 1e6]]))
    scales = primal([0, 0], A=A, b=[3, 0], box=below(7, INF))
    assert scales.variables == close([7, 7])
    assert scales.constraints == close([3, 7e6, 7], 0.6)


def test_without_a_constant_nothing_has_a_scale():
    problem = plane([0, 0], [[1, 1]], [0], box=Box([0, 0], [INF, 9]))
    assert own_sizes(problem, at(problem, X=[1, 1])) == (None, None)


def test_the_own_sizes_of_X_and_S():
    problem = plane([-2, 5], [[1, 2]], [3])
    X, S = own_sizes(problem, at(problem, X=[5, 2], y=[1]))
    assert (close([12, 6]), close([3, 7])) == (X, S)


@pytest.mark.parametrize(
    ("row", "largest", "x", "stray"),
    [
        (1, 100, 1.01, True),
        (1, 100, 0.99, False),
        (1, 1.01, 100, True),
        (1, 0.99, 100, False),
        # Constants are compared as distances, over the lengths of their rows.
        (0.25, 4.04, 100, True),
        (0.25, 3.96, 100, False),
        # An empty row has no terms to compare with.
        (0, 1.01, 0, True),
        (0, 0.99, 0, False),
    ],
)
def test_a_constant_is_stray_only_beside_both_its_terms_and_the_largest(row, largest, x, stray):
    rows = {"A_ineq": [[0, row]], "limits": above(1e-13), "box": above(largest, -INF)}
    scales = primal([largest, x], **rows)
    assert scales.margins == close([INF if stray else 1e-13, largest])
    if row == 0:
        assert scales.constraints[0] == close(1 if stray else 1e-13)


@pytest.mark.parametrize(
    ("cones", "A", "b", "margins"),
    [
        # A slack is a variable of the cone that only one equality holds.
        ([Free(1), Nonnegative(1)], [[1, -4]], [0.5], [0.5]),
        ([Free(1), Nonnegative(2)], [[1, -4, 2]], [-3], [6]),
        ([Free(1), Nonnegative(1)], [[1, -4], [1, 0]], [0, 1], [INF, INF]),
        ([Free(2)], [[1, -4]], [3], [INF]),
        ([Free(1), Nonnegative(1)], [[1, -4], [0, 1]], [3, 1], [INF, INF]),
        ([Free(1), Nonnegative(2)], [[1, 0, 0], [1, 0, 2], [1, 5, 0]], [1, 3, 7], [INF, 3, 7]),
        # The constant of a matrix inequality is a margin for all its entries.
        ([PSD(2)], np.diag([1, 2, 4]), [3, 0, 8], [3, 6, 12]),
        ([PSD(2), PSD(2)], np.eye(6), [0.5, 0, 0, 0, 7, 0], [0.5] * 3 + [INF] * 3),
        # An entry that two rows hold is a slack only if both its diagonal entries are.
        ([PSD(2)], np.eye(3)[[0, 2, 1, 1]], [3, 0, 0, 0], [3, 3, 3, 3]),
        ([PSD(2)], np.eye(3)[[0, 1, 2, 2]], [3, 0, 0, 0], [3, 3, INF, INF]),
        ([PSD(2)], np.eye(3)[[0, 1, 1, 2, 2]], [3, 0, 0, 0, 0], [3] + [INF] * 4),
        ([PSD(3)], np.eye(6), [3, 0, 0, 0, 0, 0], [INF] * 6),
        ([PSD(3)], np.eye(6), [3, 0, 0, 0, 0, 1], [3] * 6),
    ],
)
def test_the_margins_of_equalities(cones, A, b, margins):
    assert primal([0] * len(A[0]), *cones, A=A, b=b).margins == close(margins)


def test_the_slack_of_an_inequality_gives_no_equality_a_margin():
    rows = {"A": np.eye(3)[1:], "b": [0, 0]}
    scales = primal([0] * 3, PSD(2), **rows, A_ineq=np.eye(3)[:1], limits=above(3))
    assert scales.margins == close([INF, INF, 3])


@pytest.mark.parametrize(("cone", "margin"), [(PSD(1), 1e-20), (Nonnegative(1), INF)])
def test_only_the_margin_of_a_matrix_inequality_is_never_stray(cone, margin):
    scales = primal([1, 1], Free(1), cone, A=[[1, 0], [1, -1]], b=[1, 1e-20])
    assert scales.margins == close([INF, margin])
    assert dual([1, 1e-20], Free(1), cone, Z=[0, 1]).margins == close([INF, margin])


@pytest.mark.parametrize(
    ("sizes", "C", "more"),
    [
        ([0.5 + 2 + 4, 3 + 6], [-0.5, 3], {"A": [[1, 3]], "y": [-2], "Z": [-4, 0]}),
        # y could be as large as 6 / 2, and its least term is then the floor.
        ([6, 3 * 5], [6, 0], {"A": [[2, 5]]}),
        ([6, 3 * 5], [6, 0], {"A": [[2, 5], [1, 7]]}),
        ([6, 40], [6, 0], {"A": [[2, 5]], "Z": [0, 40]}),
        ([6, 6], [6, 0], {}),
        # A stray cost gives no size.
        ([5, 5], [5, 1e-13], {"Z": [0, 1.01]}),
        ([5, 0.99], [5, 1e-13], {"Z": [0, 0.99]}),
    ],
)
def test_the_sizes_of_the_dual_constraint(sizes, C, more):
    assert dual(C, **more).constraints == close(sizes)


def test_dual_floors_spread_through_eight_rows():
    scales = dual([3] + [0] * 10, A=chain(11)[1:].tolist())
    assert scales.constraints == close([3 * 2**k for k in (*range(9), 0, 0)])
    assert scales.variables[:8] == close([3 * 2**k for k in range(8)])


def test_a_multiplier_keeps_the_first_size_that_reaches_it():
    """The second round brings a smaller floor to the first row, by way of the second row."""
    scales = dual([8, 0, 1, 0, 0], A=[[1, 1, 0, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 1, 1]])
    assert scales.variables == close([8, 1, 1])


def test_dual_floors_are_completed_in_a_PSD_block_before_they_spread():
    scales = dual([2, 0, 8, 0], PSD(2), Free(1), A=[[0, 1, 0, 5]])
    assert scales.constraints == close([2, 4, 8, 20])
    assert scales.margins == close([8, 8, 8, INF])


@pytest.mark.parametrize(("largest", "margin"), [(1.01, INF), (0.99, 1e-13)])
def test_a_cost_is_stray_only_beside_the_largest(largest, margin):
    assert dual([largest, 1e-13], Nonnegative(2), Z=[0, 9]).margins == close([largest, margin])


@pytest.mark.parametrize(
    ("guess", "variables"),
    [([-4, 3e-9, 0], [4, 3e-9, 3e-9]), ([-4, 3e-10, 0], [4, 4, 4]), ([0, 0, 5], [5, 5, 5])],
)
def test_a_guess_sizes_the_variables_that_nothing_reaches(guess, variables):
    constraints = Constraints(Problem([Free(3)], np.zeros(3)))
    assert constraints.primal_scales(np.zeros(3), np.array(guess)).variables == close(variables)
    assert constraints.primal_scales(np.ones(3), np.zeros(3)) is None


def test_a_guess_yields_to_a_constant_and_spreads_like_one():
    problem = Problem([Free(3)], np.zeros(3), [[1, 0, 0], [0, 2, 8]], [3, 0])
    scales = Constraints(problem).primal_scales(np.zeros(3), np.array([100.0, 6, 0]))
    assert (scales.constraints, scales.variables) == (close([3, 12]), close([3, 6, 1.5]))


@pytest.mark.parametrize(("x", "size"), [(0, 0.5), (2, 2.5)])
def test_a_set_s_distance_from_zero_is_a_constant(x, size):
    scales = primal([x, 0], within=Region(HalfPlane(), np.arange(2), 0.5))
    assert scales.variables == close([size, 0.5])


def passed_on(least, b=0, form=np.asarray):
    """The margins of P − S = I/2 and of 2 P₀₀ + 3 P₁₁ + 5 z = b, at S = diag(100, least)."""
    A = np.block([[np.eye(3), -np.eye(3), np.zeros((3, 1))], [2, 0, 3, 0, 0, 0, 5]])
    X = [100.5, 0, 0.5 + least, 100, 0, least, 4]
    return primal(X, Free(3), PSD(2), Free(1), A=form(A), b=[0.5, 0, 0.5, b]).margins


@pytest.mark.parametrize(("least", "gap"), [(0.2, 0.7), (-0.2, 0.5), (0.49, 0.99), (0.5, None)])
def test_a_tight_matrix_inequality_passes_its_margin_on(least, gap):
    """It is tight under 1% of its size. The row gets that share of its terms which P's have."""
    of_P = 2 * 100.5 + 3 * (0.5 + least)
    margin = 5 * gap * (5 * gap + of_P + 20) / (5 * gap + of_P) if gap else INF
    assert passed_on(least) == close([0.5, 0.5, 0.5, margin])
    assert passed_on(least, b=50)[3] == (50 if gap else INF)


def test_rows_without_entries_pass_on_an_estimate():
    assert passed_on(0.2, form=aslinearoperator) == close(passed_on(0.2), 0.8)


def test_a_set_passes_its_margin_on():
    within = Region(HalfPlane(), np.arange(2), 0.5)
    scales = primal([0.25, 0, 100], PSD(2), A=[[2, 0, 0]], b=[0], within=within)
    assert scales.margins == close([2 * 0.75])


@pytest.mark.parametrize(("cost", "margin"), [(0, 5 * 0.75), (50, 50)])
def test_the_dual_passes_its_margins_on_likewise(cost, margin):
    """S = diag(100, 1/4) has the margin 1/2, and its multipliers meet in a free variable."""
    A = [[-1, 0, 0, 2], [0, 0, -1, 3]]
    scales = dual([-0.5, 0, -0.5, cost], PSD(2), Free(1), A=A, y=[100.5, 0.5], Z=[0, 0, -0.25, 0])
    assert scales.margins == close([0.5, 0.5, 0.5, margin])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("other", "size"), [(100, 0.36), (0.5, 6), (0, 6)])
def test_a_huge_diagonal_entry_does_not_make_the_opposite_one_pass_for_zero(order, other, size):
    x, expected = [0, 0, other][::order], [size, 6, max(other, 6)][::order]
    assert primal(x, PSD(2), A=[[0, 1, 0]], b=[6]).variables == close(expected)
    assert dual([0, 6, 0], PSD(2), Z=x).constraints == close(expected)


@pytest.mark.parametrize(("least", "passed"), [(0.2, True), (0.5, False)])
def test_each_block_is_tight_or_not_beside_its_own_size(least, passed):
    """S = p − ½ is tight as before. T = q − ½ is large and far from tight, and bounds pass none."""
    A = np.zeros((3, 8))
    A[0, [0, 6]] = A[1, [3, 7]] = -1, 1
    A[2, 6], X = 1, [least, 0, 100, 1e4, 0, 1e4, 0.5 + least, 1e4]
    more = {"A": A, "b": [0.5, 0.5, 0], "box": above(*[-INF] * 7, 0)}
    margins = primal(X, PSD(2), PSD(2), Free(2), **more).margins
    assert margins == close([0.5, 0.5, 0.7 if passed else INF, INF])


def test_a_nonnegative_slack_passes_no_margin_on():
    rows = {"A": [[1, -1, 0], [1, 0, 0]], "b": [0.5, 0]}
    assert primal([0.5, 0, 1e3], Free(1), Nonnegative(2), **rows).margins == close([0.5, INF])


def test_a_set_has_a_reach_and_a_margin_in_each_block():
    cones, within = [Free(2), Free(2)], FrobeniusBall(0, [3, 1, 0.5, 0.25])
    assert primal([0.1] * 4, *cones, within=within).variables == close([3, 3, 0.5, 0.5])
    problem = Problem(cones, np.zeros(4), within=Region(within, np.arange(4)))
    assert set_margins(problem) == close([3, 3, 0.5, 0.5])


def test_the_room_that_a_row_leaves():
    assert room(as_operator(np.array([[-2.0, 5]])), np.array([6.0, 20])) == close([3])
    entries = np.append(np.full(200, 2e-3), [2e-15, 2e-17])
    estimates = room(as_operator(aslinearoperator(sparse.diags_array(entries))), np.full(202, 6.0))
    assert np.median(estimates) == close(3e3, 0.15)
    assert list(np.isinf(estimates[-2:])) == [False, True]


def test_rows_without_entries_give_a_small_variable_an_estimated_size():
    scales = primal([3, 0], A=aslinearoperator(np.diag([1, 1e6])), b=[300, 1])
    assert scales.variables[0] == 3
    assert scales.variables[1] == close(1e-6, 0.6)


def test_only_a_diagonal_entry_of_unknown_size_is_sized_by_the_opposite_one():
    known = primal([0, 0, 100], PSD(2), A=np.eye(3)[:2], b=[2, 6])
    assert known.variables == close([2, 6, 100])
    unknown = primal([0, 0, 0.5], PSD(2), A=[[0, 1, 0]], b=[0.1])
    assert unknown.variables == close([0.02, 0.1, 0.5])


def test_no_constant_is_stray_only_because_all_are_small():
    assert dual([0.25, 0.5e-13], Nonnegative(2), Z=[0, 9]).margins == close([0.25, 0.5e-13])
