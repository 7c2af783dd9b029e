"""Every method on problems whose answer is known by construction, or from another solver."""

import itertools

import numpy as np
import pytest

import conesplit
from conesplit import PSD, BlockProblem, CompositeProblem
from conesplit.plugin import Context, ProxBlock
from conesplit_plugins.blocks import LinearBlock
from conesplit_problems import Clustering, generators
from reference import MIXED, assert_solved, planted

LINEAR = "auto admm admm3c admm-direct admm-gauss hpe-2ebd dsa-bd msncg-alm ppa-abcd".split()  # noqa: SIM905
LINEAR += [f"{name}-printed" for name in ("admm3c", "ladmm4g", "spadmm4d", "msncg-alm")]


@pytest.mark.parametrize("method", LINEAR)
@pytest.mark.parametrize("shape", [{}, {"cones": MIXED, "inequalities": 4, "box": True}])
def test_linear_methods(method, shape):
    problem, value = planted(1, **shape)
    assert_solved(problem, conesplit.solve(problem, method), value)


@pytest.mark.parametrize(
    "instance",
    [
        generators.random_graph(42, 0.3, plus=True),
        generators.random_biq(20),
        generators.random_fap(20, 4),
        generators.random_clustering(42, 3),
    ],
    ids=lambda instance: type(instance).__name__,
)
def test_declared_structure_leaves_the_answer_alone(instance):
    problem = instance.relax()
    expected = conesplit.solve(problem, "interior-point").objective
    for method in "auto", "admm3c", "hpe-2ebd":
        assert_solved(problem, conesplit.solve(problem, method), expected)


def test_facial_reduction_reports_multipliers_of_the_full_problem():
    problem = generators.random_qap(7).relax()
    result = conesplit.solve(problem)
    assert_solved(problem, result, result.bound)
    assert any("on the face" in note for _, note in result.notes)


def test_many_inequalities_go_to_the_semi_proximal_block():
    problem = generators.random_biq(39, extended=True).relax()
    result = conesplit.solve(problem, "admm3c", tol=1e-4)
    assert_solved(problem, result, conesplit.solve(problem, tol=1e-4).objective, tol=1e-4, rel=1e-3)
    assert Context(problem).holds(["many-inequalities"])


@pytest.fixture(scope="module")
def nearest():
    """A least-squares problem with every kind of constraint, and Clarabel's answer."""
    cvxpy, rng = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    G, B = (M + M.T for M in rng.standard_normal((2, 5, 5)))
    X = cvxpy.Variable((5, 5), PSD=True)
    s = cvxpy.trace(B @ X)
    cost = (cvxpy.sum_squares(X - G) + (s - 2) ** 2) / 2
    model = cvxpy.Problem(cvxpy.Minimize(cost), [cvxpy.trace(X) == 3, X >= -0.1, s >= -1, s <= 0.5])
    model.solve("CLARABEL")
    problem = conesplit.sdp(
        G=G, g=[2], A=[np.eye(5)], b=[3], A_ineq=[B], ineq_lower=-1, ineq_upper=0.5, lower=-0.1
    )
    return problem, model.value, X.value


@pytest.mark.parametrize(
    ("method", "overrides"),
    [
        *((method, {}) for method in ("auto", "abcd", "abcd-newton", "apg", "bcd", "earbcg")),
        *((f"{method}-printed", {}) for method in ("abcd", "abcd-newton", "apg")),
        ("admm-squares", {}),
        ("abcd", {"inequality.linear_solver": "pcg", "restart": False}),
        ("auto", {"switch.stall": 1, "switch.gain": 1e-9}),
    ],
)
def test_least_squares_methods_agree_with_another_solver(nearest, method, overrides):
    problem, value, X = nearest
    result = conesplit.solve(problem, method, overrides=overrides, tol=1e-5)
    assert result.status == "solved"
    assert result.objective == pytest.approx(value, rel=1e-4)
    assert result.bound <= value + 1e-6
    np.testing.assert_allclose(result.X[0], X, atol=1e-3)
    assert ("Newton steps" in result.counts) == ("newton" in method)
    assert result.phase == "nearest" or "switch.stall" not in overrides


@pytest.mark.parametrize("residual", ["original", "rescaled"])
def test_the_least_squares_residual_is_the_papers(residual):
    problem = planted(0, inequalities=3, box=True)[0].least_squares()
    result = conesplit.solve(problem, "abcd", overrides={"residual": residual}, max_iterations=9)
    norm, (y, y_ineq) = np.linalg.norm, np.split(result.y, [5])
    unit = norm(problem.G) if residual == "rescaled" else 1
    shifted = problem.G + problem.A.T @ y + problem.A_ineq.T @ y_ineq
    values, Q = np.linalg.eigh(PSD(6).unpack(shifted) + result.Z[0])
    X = PSD(6).pack((Q * np.maximum(values, 0)) @ Q.T)
    Y = np.clip(shifted + PSD(6).pack(result.S[0]), problem.box.lower, problem.box.upper)
    s = np.clip(-y_ineq, problem.limits.lower, problem.limits.upper)
    pairs = (problem.A @ X, problem.b), (Y, X), (problem.A_ineq @ X, s)
    assert result.eta == pytest.approx(max(norm(a - b) / (unit + norm(b)) for a, b in pairs))


def test_cg_and_the_direct_newton_solve_agree():
    problem, value = planted(0, (PSD(12),), equalities=20)
    results = [conesplit.solve(problem, "msncg-alm", overrides={"direct": m}) for m in (0, 99)]
    for result in results:
        assert_solved(problem, result, value)
    assert ["CG steps" in result.counts for result in results] == [True, False]


def test_auto_turns_to_newton_when_the_forecast_says_so():
    problem = generators.code_graph("1dc", 6).relax()
    spec = conesplit.load_spec("auto", {"forecast.cost": 10}).to_table()
    spec["phases"] = [phase for phase in spec["phases"] if phase["name"] in ("splitting", "newton")]
    spec["phases"][0]["controls"] = [
        c for c in spec["phases"][0]["controls"] if c.get("to", "newton") == "newton"
    ]
    result = conesplit.solve(problem, spec, tol=1e-8)
    assert_solved(problem, result, tol=1e-8)
    assert any("switching to newton: about" in note for _, note in result.notes)


TARGET = np.array([3.0, -0.2, 0.7, -4.0])


def shrink(v, t):
    return np.sign(v) * np.maximum(abs(v) - 0.5 * t, 0)


def rough_shrink():
    """A prox of ½‖·‖₁ that leaves a fading remainder where it should give zero, with its ε."""
    calls = itertools.count()

    def prox(v, t):
        p = np.where(abs(v) <= 0.5 * t, 0.8 ** next(calls) * v, shrink(v, t))
        return p, 0.5 * abs(p).sum() - (v - p) @ p / t

    return prox


@pytest.mark.parametrize(
    ("prox", "overrides", "tol"),
    [
        (shrink, {}, 1e-7),
        (shrink, {"adaptive": False}, 1e-7),
        (rough_shrink(), {"inexact": 0.3}, 1e-7),
        (shrink, {"ergodic": True, "balance-theta.enabled": False}, 1e-3),
    ],
)
def test_a_composite_of_ones_own_proxes(prox, overrides, tol):
    proxes = [prox, lambda v, t: np.minimum(v, 2), lambda v, t: np.maximum(v, -1)]
    problem = CompositeProblem(4, lambda x: x - TARGET, 1.0, proxes)
    result = conesplit.solve(problem, "hpe", overrides=overrides, tol=tol)
    assert result.status == "solved"
    np.testing.assert_allclose(result.X[0], [2, 0, 0.2, -1], atol=20 * tol)


@pytest.mark.parametrize("method", ["auto", "admm-blocks"])
@pytest.mark.parametrize("q", [2, 3, 5])
def test_any_number_of_blocks_of_ones_own(method, q):
    """minimise ½‖w₁‖² subject to w₁ + Σ aᵢwᵢ = c is a least-squares fit."""
    rng = np.random.default_rng(q)
    columns, c = rng.standard_normal((q - 1, 6)), rng.standard_normal(6)
    blocks = {"misfit": ProxBlock(lambda v, t: v / (1 + t), 6)}
    blocks |= {f"a{i}": LinearBlock([column]) for i, column in enumerate(columns)}
    result = conesplit.solve(BlockProblem(blocks, c), method, tol=1e-8)
    weights = np.concatenate([result.variables[f"a{i}"] for i in range(q - 1)])
    np.testing.assert_allclose(weights, np.linalg.lstsq(columns.T, c)[0], atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "admm3c"])
def test_clustering_does_not_depend_on_where_the_origin_is(method):
    points = 0.01 * np.random.default_rng(0).standard_normal((45, 2))
    near, far = (conesplit.solve(Clustering(points + shift, 3), method) for shift in (0, 50))
    assert far.status == "solved"
    assert far.objective == pytest.approx(near.objective, rel=2e-3)


def test_abcd_newton_extrapolates_all_its_variables():
    problem = generators.random_biq(8).relax().least_squares()
    newton, plain = (
        conesplit.solve(problem, m, max_iterations=5000) for m in ("abcd-newton", "abcd")
    )
    assert newton.status == "solved"
    assert newton.objective == pytest.approx(plain.objective, rel=1e-6)
