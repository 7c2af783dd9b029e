"""The box in Newton's system, its preconditioners against dense twins, and its ration of work."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy import sparse

import conesplit
from conesplit import PSD, Hermitian, InputError, Nonnegative, SecondOrder, Space
from conesplit.plugin import Context
from conesplit_plugins.projectors.jacobians import Outline, linearise_product
from conesplit_plugins.sets import FrobeniusBall
from conesplit_plugins.solvers.iterative import conjugate_gradient
from conesplit_plugins.solvers.preconditioners import Outlined, Recycling
from conesplit_plugins.steps.effort import NEWTON_STEP, inner_effort
from papers.following import doubly_nonnegative, onto_psd
from reference import assert_solved, planted
from staging import staged

SEEDS = st.integers(0, 999)
BOXED = {"use": "newton", "bounds": True}


def dense(apply, size):
    return np.array([apply(unit) for unit in np.eye(size)])


@pytest.mark.parametrize("box_weight", [0.5, 4.0])
@pytest.mark.parametrize("equalities", [0, 4])
def test_a_few_steps_solve_the_inner_problem_with_its_bounds(box_weight, equalities):
    """They meet its optimality conditions, to which a majorisation only converges linearly."""
    data, sigma = doubly_nonnegative(0, equalities=equalities), 2.0
    problem = data.problem.replace(C=np.random.default_rng(0).standard_normal(data.c.size))
    options = {"box_weight": box_weight, "ratio": 0.0, "reduction": 1e-11}
    state, (newton,), advance = staged(problem, BOXED | options, sigma=sigma)
    advance()
    X, Z, S = state.T.copy(), state.w["box"], state.w["cone"]
    assert newton.context.ledger.counts["Newton steps"] < 20
    assert min(Z.max(), X.max()) > 1e-3
    np.testing.assert_allclose(problem.A @ X, problem.b, atol=1e-8)
    np.testing.assert_allclose(problem.box.project(X - Z), X, atol=1e-8)
    np.testing.assert_allclose(onto_psd(X - S), X, atol=1e-8)
    np.testing.assert_allclose(
        state.X, -problem.box.bounded.astype(float) * X / box_weight, atol=1e-8
    )
    state.refresh()
    np.testing.assert_allclose(state.T, X, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"outline": 0}, {"outline": 120, "recycle": 4}])
def test_newton_alone_solves_a_problem_with_bounds(options):
    problem, value = planted(1, box=True)
    steps = [BOXED | {"direct": 0} | options, {"use": "multiplier", "tau": 1}]
    controls = [{"use": "stop", "every": 1}, "grow-penalty"]
    result = conesplit.solve(problem, {"steps": steps, "controls": controls}, max_iterations=60)
    assert_solved(problem, result, value)


def test_a_set_is_not_a_bound():
    with pytest.raises(InputError, match="no other set"):
        staged(planted(0)[0].replace(within=FrobeniusBall(9)), BOXED)


@pytest.mark.parametrize("rank", [2, 4])
@settings(max_examples=3)
@given(seed=SEEDS)
def test_the_outline_is_the_jacobian_on_the_diagonal_entries(rank, seed):
    rng, cones = np.random.default_rng(seed), [Nonnegative(3), PSD(5), Hermitian(3), SecondOrder(3)]
    space, Q = Space(cones), np.linalg.qr(rng.standard_normal((5, 5)))[0]
    x, values = rng.standard_normal(space.dimension), rng.uniform(1, 2, 5)
    x[space.slices[1]] = cones[1].pack(Q * np.where(np.arange(5) < rank, values, -values) @ Q.T)
    _, jacobian = linearise_product(space, x)
    J, at = dense(jacobian, x.size), np.arange(x.size)
    exact = (space.diagonals[0] == space.diagonals[1]) & ~space.mask(SecondOrder)
    for columns in 2, 3:
        d, U = jacobian.outline(at, columns)
        assert (U is not None) == (rank == 2 and columns == 3)
        whole = d if U is None else d + (U * U).sum(axis=1)
        np.testing.assert_allclose(whole[exact], J.diagonal()[exact], atol=1e-12)
    if U is not None:
        np.testing.assert_allclose(U.T @ U, np.eye(3), atol=1e-12)
        np.testing.assert_allclose(J @ U, U, atol=1e-12)
        np.testing.assert_allclose(jacobian.outline(at[::2], 3).U, U[::2])


@settings(max_examples=5)
@given(SEEDS, st.booleans())
def test_for_disjoint_rows_the_preconditioner_inverts_the_outline(seed, low_rank):
    rng = np.random.default_rng(seed)
    A = sparse.csr_array((rng.uniform(1, 2, 8), (np.arange(8) // 2, np.arange(1, 9))), (4, 10))
    d, U, e = rng.random(10), low_rank * rng.standard_normal((10, 2)), rng.random(4)
    inverse = Outlined(A).inverse(
        lambda at, _: Outline(d, U[at] if low_rank else None),
        2,
        e,
        lambda r: r / (A @ A.T).diagonal(),
    )
    H = A @ (np.diag(d) + U @ U.T) @ A.T + np.diag(e)
    np.testing.assert_allclose(dense(inverse, 4) @ H, np.eye(4), atol=1e-9)


def test_the_outline_saves_cg_steps_where_the_rank_is_low():
    cone, rng = PSD(30), np.random.default_rng(0)
    u = rng.standard_normal((30, 3)) * rng.uniform(0.1, 3, (30, 1))
    X, S = cone.pack(u @ u.T), cone.pack(np.eye(30) - u @ np.linalg.pinv(u))
    A = np.eye(cone.dimension)[rng.permutation(cone.dimension)[:70]]
    problem = conesplit.Problem([cone], 1e3 * S - X, A, 1.01 * A @ X)

    def steps(**options):
        step = {"use": "newton", "limit": 1, "forcing": 1e-4, "shift": 1e-6} | options
        _, (newton,), advance = staged(problem, step)
        advance()
        return newton.context.ledger.counts["CG steps"]

    assert 1.15 * steps(outline=6) < min(steps(outline=0), steps())


@settings(max_examples=5)
@given(SEEDS, st.integers(2, 7))
def test_a_recycled_preconditioner_is_definite_and_inverts_what_it_saw(seed, size):
    rng, memory = np.random.default_rng(seed), Recycling(size)
    h, r, context = rng.uniform(0.01, 1, 40), rng.standard_normal(40), Context(planted(0)[0])
    x, _ = conjugate_gradient(lambda x: h * x, r, lambda r: r, 0.0, 11, context, memory)
    M = dense(memory.corrected(lambda r: r), 40)
    np.testing.assert_allclose(M, M.T, atol=1e-9)
    assert np.linalg.eigvalsh(M)[0] > 0
    assert norm(M @ (h * x) - x) < 1e-8 * norm(x)
    assert 0 < np.linalg.matrix_rank(M - np.eye(40), 1e-6) <= 2 * size
    assert memory.corrected(abs) is abs


def test_a_step_keeps_to_its_ration():
    problem, _ = planted(0, (PSD(20),), equalities=60)

    def work(ration):
        step = {"use": "newton", "direct": 0, "ratio": 0.0, "reduction": 1e-9}
        _, (newton,), advance = staged(problem, step)
        newton.ration = ration
        advance()
        return inner_effort(newton.context.ledger.counts)

    assert 9 <= work(10.0) <= 10 + NEWTON_STEP < work(np.inf) / 2


@pytest.mark.parametrize("option", [{"box_weight": 0}, {"outline": -1}, {"recycle": -1}])
def test_options_out_of_range_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        staged(planted(0)[0], {"use": "newton", **option})
