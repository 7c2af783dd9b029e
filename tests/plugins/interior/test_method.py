"""Whole solves by the interior-point method, and how `auto` comes to use it."""

import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Box, Cone, Free, InputError, Nonnegative, Problem, SecondOrder, testing
from conesplit.plugin import Context
from conesplit_plugins.interior import choice, system
from conesplit_plugins.interior.cost import costs
from conesplit_plugins.interior.scaling import Layout
from reference import MIXED, assert_solved, planted


def solve(problem, **options):
    return conesplit.solve(problem, "interior-point", **options)


@settings(max_examples=15)
@given(testing.spaces(), st.integers(0, 99), st.floats(0, 1), st.integers(0, 3), st.booleans())
def test_any_linear_problem(space, seed, share, inequalities, box):
    problem, value = planted(seed, space.cones, int(share * space.dimension), inequalities, box)
    assert_solved(problem, solve(problem), value, rel=2e-5)


@pytest.mark.parametrize("schur", ["sparse", "tiled", "dense", "orthogonal"])
@pytest.mark.parametrize("shrink", [False, True])
def test_each_variant_reaches_ten_digits(schur, shrink):
    problem, value = planted(3, MIXED, 12, 3, box=True)
    overrides = {"interior-point.schur": schur, "phases.0.steps.0.shrink": shrink}
    result = solve(problem, tol=1e-10, overrides=overrides)
    assert_solved(problem, result, value, tol=1e-10, rel=1e-8)
    assert result.iterations < 30


@pytest.mark.parametrize(("least_step", "switches"), [(0.0, False), (1e9, True)])
def test_the_hkm_direction_gives_way_when_its_steps_are_short(least_step, switches):
    problem, value = planted(3, [PSD(14), *MIXED], 30, 3)
    result = solve(problem, overrides={"interior-point.hkm_step": least_step})
    assert_solved(problem, result, value)
    assert any("Nesterov" in note for _, note in result.notes) == switches


@pytest.mark.parametrize("seed", range(7))
def test_a_problem_without_an_interior_moves_on_to_the_orthogonal_factorisation(seed):
    """Rounding decides whether an error shows first, or short steps, or a singular matrix."""
    n, rng = 20, np.random.default_rng(seed)
    W = np.triu(rng.random((n, n)) < 0.3, 1)
    signs = np.resize([1.0, -1.0], n)
    rows = [1 + np.outer(signs, signs), *map(np.diag, np.eye(n))]
    problem = conesplit.sdp(1.0 * (W + W.T), rows, [0, *np.ones(n)], maximise=True)
    result = solve(problem, tol=1e-8, gap_tol=1e-6, overrides={"faces.enabled": False})
    assert_solved(problem, result, tol=1e-8)
    assert any("orthogonal" in note for _, note in result.notes)


def test_the_last_digits_of_the_gap_are_given_up_when_they_come_slowly():
    problem, value = planted(3, MIXED, 12)
    overrides = {f"interior-point.{key}": 0.4 for key in ("shortest", "longest")}
    slow = solve(problem, overrides=overrides)
    assert_solved(problem, slow, value)
    assert 1e-7 < slow.gap < 2e-6


def test_dependent_rows_without_presolve():
    problem, value = planted(0, MIXED, 6)
    A, b = sparse.vstack([problem.A, problem.A[:2], 0 * problem.A[:1]]), problem.b
    problem = problem.replace(A=A, b=[*b, *b[:2], 0])
    assert_solved(problem, solve(problem, overrides={"drop-rows.enabled": False}), value)


def test_a_difference_of_nonnegative_variables_stays_small():
    problem, value = planted(1, [Free(3), PSD(4)], 6)
    A, C = problem.A.toarray(), problem.C
    split = Problem([Nonnegative(6), PSD(4)], [*-C[:3], *C], np.hstack([-A[:, :3], A]), problem.b)
    result = solve(split)
    assert_solved(split, result, value)
    assert np.minimum(*result.X[0].reshape(2, 3)).tolist() == [0, 0, 0]


@pytest.mark.parametrize("far", [1e9, 1e20])
def test_distant_bounds_do_no_harm(far):
    limits, box = Box([0], [far]), Box([-far, -far], [far, far])
    problem = Problem([Free(2)], [1, 2], [[1, -1]], [1], A_ineq=[[0, 1]], limits=limits, box=box)
    assert_solved(problem, solve(problem), 1)


def test_free_variables_without_rows():
    assert solve(Problem([Free(2), PSD(1)], [0, 0, 1])).status == "solved"
    assert solve(Problem([Free(2), PSD(1)], [1, 0, 1])).status == "unbounded"


def chain(k):
    """A path of k steps in the plane from the origin to (3k, 4k), as short as can be."""
    cones = [Free(2 * (k - 1)), *[SecondOrder(3)] * k]
    points = sparse.kron(sparse.eye_array(k, k - 1) - sparse.eye_array(k, k - 1, k=-1), np.eye(2))
    steps = sparse.kron(sparse.eye_array(k), np.eye(3)[1:])
    C, b = [*np.zeros(2 * k - 2), *[1, 0, 0] * k], [*np.zeros(2 * k - 2), 3 * k, 4 * k]
    return Problem(cones, C, sparse.hstack([-points, steps]), b)


def test_a_long_chain_of_cones_is_factorised_sparsely():
    problem = chain(1500)
    cost = costs(problem.A, Layout(problem))
    assert cost["sparse"].flops < cost["dense"].flops / 100
    result = conesplit.solve(problem)
    assert_solved(problem, result, 7500)
    assert result.phase == "self-dual"


def test_pricing_does_not_form_the_pattern_of_a_block_with_many_rows():
    blocks = sparse.block_diag([sparse.eye_array(800, 820)] * 40)
    problem = Problem([PSD(40)] * 40, np.ones(40 * 820), blocks, np.ones(40 * 800))
    layout = Layout(problem)
    tracemalloc.start()
    cost, peak = costs(problem.A, layout), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert min(cost.values()).flops < cost["dense"].flops / 10
    assert peak < 800**2 * 40


def test_an_interrupt_ends_the_run_in_the_middle_of_an_iteration(monkeypatch):
    interrupt, factorise = threading.Event(), system.System.factorise

    def interrupted(*arguments):
        interrupt.set()
        factorise(*arguments)
        pytest.fail("the factorisation went on")

    monkeypatch.setattr(system.System, "factorise", interrupted)
    assert solve(planted(0, [PSD(8)])[0], interrupt=interrupt).status == "interrupted"


def test_an_unreachable_tolerance_stalls_at_the_best_iterate():
    problem, value = planted(0)
    result = solve(problem, tol=1e-30)
    assert result.status == "stalled"
    assert result.objective == pytest.approx(value, rel=1e-9)


class Ray(Cone):
    def project(self, x):
        return np.full_like(x, 1.0) * np.maximum(x.mean(axis=-1, keepdims=True), 0.0)


def test_what_it_cannot_solve_is_refused():
    problem = Problem([Ray(2)], [1, 1], [[1, 0]], [1])
    with pytest.raises(InputError, match="blocks only"):
        solve(problem)
    assert not choice.cheap(Context(problem))
    assert not choice.affordable(Context(problem))


@pytest.mark.parametrize("seed", range(3))
def test_least_squares_reaches_it_by_the_epigraph(seed):
    problem = planted(seed, inequalities=2, box=True)[0].least_squares()
    result, expected = solve(problem), conesplit.solve(problem, "abcd", tol=1e-8)
    assert result.status == "solved"
    assert np.allclose(result.X[0], expected.X[0], atol=1e-4)


@pytest.mark.parametrize("option", [{"longest": 1}, {"size": 0}, {"patience": 0}, {"schur": "x"}])
def test_bad_options_are_refused(option):
    overrides = {f"phases.0.steps.0.{key}": value for key, value in option.items()}
    with pytest.raises(InputError, match=next(iter(option))):
        solve(planted(0)[0], overrides=overrides)


def fixed_entries(n, m, box=False):
    cone = PSD(n)
    A, size = sparse.eye_array(m, cone.dimension), cone.dimension
    bounds = Box(np.zeros(size), np.full(size, np.inf)) if box else None
    return Problem([cone], np.ones(size), A, np.ones(m), box=bounds)


def test_a_system_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="GiB"):
        solve(fixed_entries(1000, 400_000), overrides={"reductions": []})


@pytest.mark.parametrize(
    ("n", "m", "box", "cheap", "affordable"),
    [
        (300, 300, False, True, True),
        (200, 4000, False, False, True),
        (15, 15, True, True, True),
        (90, 90, True, False, True),
        (400, 400, True, False, False),
    ],
)
def test_the_conditions(n, m, box, cheap, affordable):
    context = Context(fixed_entries(n, m, box))
    assert (choice.cheap(context), choice.affordable(context)) == (cheap, affordable)
    assert len(context.ledger.notes) == cheap


def test_auto_falls_back_on_it_when_splitting_stalls(monkeypatch):
    for name in "_TRIVIAL", "_GENERAL_ITERATIONS":
        monkeypatch.setattr(choice, name, 0)
    problem, value = planted(2, MIXED, 12)
    result = conesplit.solve(
        problem, tol=1e-10, overrides={"stall.patience": 20, "stall.gain": 1e-9}
    )
    assert_solved(problem, result, value)
    assert result.phase == "interior-point-fallback"


def test_auto_moves_to_it_when_splitting_is_predicted_to_be_slower(monkeypatch):
    for name in "_TRIVIAL", "_GENERAL_ITERATIONS":
        monkeypatch.setattr(choice, name, 0)
    problem, value = planted(2, [PSD(12)], 30)
    columns = np.geomspace(0.01, 1, 12)
    stretch = PSD(12).pack(np.outer(columns, columns)) / PSD(12).weights
    problem = problem.replace(A=problem.A * stretch, C=problem.C * stretch)
    result = conesplit.solve(problem, overrides={"equilibrate.enabled": False})
    assert_solved(problem, result, value)
    assert result.phase == "interior-point-fallback"
    assert any("iterations remain" in note for _, note in result.notes)  # not after a stall


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sdplib/control2.dat-s", 8.3),
        ("sdplib/gpp100.dat-s", -44.9435),
        ("sdplib/hinf4.dat-s", 274.764),
        ("sdplib/truss7.dat-s", -900.001),
        ("sedumi/nb.mat", -0.05070309),
        ("sedumi/quantum.mat", -0.75395345),
    ],
)
def test_published_values(data, name, value):
    problem = conesplit.read(data / name)
    assert_solved(problem, conesplit.solve(problem), value, rel=1e-5)
