"""The low-rank route: its answers, its claims, its choice and its way back."""

import json

import attrs
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import InputError
from conesplit.cli import main
from conesplit.plugin import is_solution, kkt_residuals
from conesplit.verify import inertia, negative
from conesplit_plugins.steps.low_rank.lagrangian import Lagrangian, Point
from conesplit_plugins.steps.low_rank.manifold import Tangent
from conesplit_plugins.steps.low_rank.program import Program
from conesplit_plugins.steps.low_rank.spectrum import TrackSpectrum
from conesplit_problems import MatrixCompletion, MaxCut
from factor_cases import KINDS, N, entry, example, graph
from reference import MIXED, assert_solved, eta, planted


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=1, derandomize=True, deadline=None, phases=[Phase.generate])
@given(seed=st.integers(1, 2**32))
def test_the_factor_agrees_with_full_matrices(kind, seed):
    problem = example(kind, seed)
    result = conesplit.solve(problem, "low-rank")
    assert_solved(problem, result, conesplit.solve(problem, "interior-point").objective)
    assert result.eta >= eta(problem, result) - 1e-9
    np.testing.assert_allclose(result.factors[0] @ result.factors[0].conj().T, result.X[0])
    assert result.factors[1:] in ((), (None,))
    assert result.failure_probability is None


def test_every_built_in_cone_may_stand_beside_the_factor():
    problem, value = planted(1, MIXED, equalities=12, inequalities=2, box=True)
    result = conesplit.solve(problem, "low-rank")
    assert_solved(problem, result, value)
    assert [R is not None for R in result.factors] == [True] + [False] * 6


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_is_the_lagrangian_to_second_order(kind):
    program, rng = Program(example(kind, 0).compact), np.random.default_rng(1)
    assert (program.kept.size, program.faces.size, program.penalised.size) == KINDS[kind]
    F, V = rng.standard_normal((2, program.pattern.size, 4))
    y = rng.standard_normal(program.penalised.size)
    point = Point(Lagrangian(program), program.manifold.retracted(F), y, 2.0)
    Tangent(program.manifold, point.F).project(V)
    scaled, (gradient, hessian) = V * np.sqrt(point.weights)[:, None], point.model(np.float64)
    ahead, behind = (point.moved(point.F + t * V).value for t in (1e-4, -1e-4))
    assert (ahead - behind) / 4e-4 == pytest.approx(np.vdot(gradient, scaled), rel=1e-5)
    curvature = (ahead + behind - 2 * point.value) / 2e-8
    assert curvature == pytest.approx(np.vdot(scaled, hessian(scaled)), rel=1e-4)


@pytest.fixture(params=["eigenvalues", "inertia", "lanczos"])
def way(request, monkeypatch):
    """Each way of bounding S's negative part, on small blocks."""
    if request.param != "eigenvalues":
        monkeypatch.setattr(negative, "_SMALL", 0)
    if request.param == "lanczos":
        monkeypatch.setattr(inertia, "_MOST_ORDER", 0)
        monkeypatch.setattr(inertia, "_WIDTH", 0)
    return request.param


def stationary(problem, R):
    """The point of a factor of max-cut, with the multipliers that make ⟨X, S⟩ zero."""
    (cone,) = problem.space.cones
    y = np.einsum("ij,ij->i", cone.matrix(problem.C) @ R, R)
    point = attrs.evolve(problem.origin(), X=cone.gram(R), y=y, factors={0: R})
    return attrs.evolve(point, S=problem.C - problem.adjoint(point))


def test_a_saddle_point_is_not_a_solution_and_is_left(way):
    instance = graph(60)
    best = conesplit.solve(instance, "low-rank")
    problem, cut = instance.relax().compact, 2.0 * best.rounded[:, None] - 1
    saddle = stationary(problem, cut)
    terms = kkt_residuals(problem, saddle).terms
    assert [name for name, value in terms.items() if value > 1e-12] == ["dual_cone"]
    assert not is_solution(problem, saddle, 1e-6, 1e-4)
    start = attrs.evolve(best, **problem.unpack(saddle)._asdict())
    assert_solved(
        instance.relax(), conesplit.solve(instance, "low-rank", warm_start=start), best.objective
    )


def test_too_low_a_rank_is_never_solved(way):
    frozen = {"first_rank": 2, "descent": 1e300, "caution": 1e-300}
    result = conesplit.solve(graph(60), "low-rank", overrides=frozen, max_iterations=14)
    assert result.status == "iteration_limit"
    assert result.counts["verifications"] > 2
    assert result.bound > conesplit.solve(graph(60)).objective


def test_a_failed_verification_puts_off_the_next_but_not_for_good():
    """These estimates stay at half of what would pass, while the factor stays far from optimal."""

    def verifications(forgetting):
        options = {"first_rank": 2, "descent": 1e300, "phases.0.controls.0.forgetting": forgetting}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(TrackSpectrum, "_look", hopeful)
            result = conesplit.solve(graph(60), "low-rank", overrides=options, max_iterations=30)
        return result.counts["verifications"]

    def hopeful(step, *_):
        step._factor.dual_cone_gap = step._factor.allowance / 2

    assert verifications(0) < verifications(0.15) < verifications(1) / 2


def test_entries_without_a_factor_or_unlike_it_are_not_a_solution():
    problem = graph(20).relax().compact
    point = conesplit.solve(problem, "low-rank").point(problem)
    assert is_solution(problem, point, 1e-6, 1e-4)
    for factors in {}, {0: np.abs(point.factors[0])}:
        assert not is_solution(problem, attrs.evolve(point, factors=factors), 1e-6, 1e-4)


def test_a_small_part_of_S_must_hold_at_its_own_scale(way):
    """A triangle of tiny weights, at a cut, hides in η beside a heavy edge."""
    W = sparse.block_diag([[[0, 1e4], [1e4, 0]], 1e-4 * (1 - np.eye(3))])
    problem = MaxCut(W).relax().compact
    point = stationary(problem, np.array([[1.0], [-1], [1], [1], [-1]]))
    assert kkt_residuals(problem, point).eta < 1e-6
    assert not is_solution(problem, point, 1e-6, 1e-4)


def test_only_a_certain_bound_is_the_bound(way):
    problem = graph(60).relax()
    result, value = conesplit.solve(problem, "low-rank"), conesplit.solve(problem, tol=1e-9)
    assert_solved(problem, result, value.objective)
    sharp = result.probable_bound if way == "lanczos" else result.bound
    assert value.objective - 1e-7 <= sharp <= min(result.bound, value.objective * (1 + 1e-4))
    if way == "lanczos":
        assert result.bound > 1.01 * sharp
        assert 0 < result.summary()["failure_probability"] <= 1e-6
        assert "probability at most" in result.notes[-1][1]
    else:
        assert (result.probable_bound, result.failure_probability) == (None, None)


def test_the_command_solves_a_sparse_graph_by_a_factor_and_says_why(tmp_path, capsys):
    edges = sparse.triu((instance := graph(450)).sparse_weights)
    lines = [
        f"{i + 1} {j + 1} {w}" for i, j, w in zip(edges.row, edges.col, edges.data, strict=True)
    ]
    (path := tmp_path / "g.txt").write_text("\n".join([f"450 {edges.nnz}", *lines]))
    out = tmp_path / "g.npz"
    words = "solve", path, "--problem", "maxcut", "--json", "--out", out, "--compact"
    assert main(list(map(str, words))) == 0
    printed, result = json.loads(capsys.readouterr().out), conesplit.load_result(out)
    assert "low-rank goes first" in printed["notes"][0][1]
    assert_solved(instance.relax(), result)
    assert 0.9 * result.bound < instance.cost(result.rounded) == result.rounded_objective
    with np.load(out) as saved:
        assert "X0" not in saved


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [({"rank_share": 0.05}, "rank has grown"), ({"budget_share": 1e-9}, "has cost as much")],
)
def test_the_way_back_leads_to_full_matrices(overrides, reason):
    problem = graph(40).relax()
    slow = {"least_flops": 0, "first_rank": 4, "most_sweeps": 1}
    result = conesplit.solve(problem, "low-rank", overrides=overrides | slow)
    assert_solved(problem, result)
    assert result.factors == (None,)
    assert reason in result.notes[0][1]
    assert result.history[0].phase == "low-rank"


def test_a_multiplier_that_drives_the_factor_to_zero_is_still_updated():
    n, C = 100, -graph(100).sparse_weights
    problem = conesplit.sdp(C, A_ineq=[np.eye(n) + C / 100], ineq_upper=1.0)
    result = conesplit.solve(problem, "low-rank", max_iterations=100)
    assert_solved(problem, result)
    assert result.factors[0] is not None


def test_infeasibility_is_proven_by_full_matrices():
    rows = [*(entry(k, k) for k in range(N)), entry(0, 1)]
    problem = conesplit.sdp(np.eye(N), rows, np.append(np.ones(N), 2.0))
    assert conesplit.solve(problem, "low-rank").status == "infeasible"


def test_what_has_no_factor_is_refused():
    with pytest.raises(InputError, match="a linear objective"):
        conesplit.solve(planted(0)[0].least_squares(), "low-rank")
    with pytest.raises(InputError, match="compact = true"):
        conesplit.solve(planted(0)[0], {"steps": ["trust-region"]})


def test_a_matrix_is_completed_from_each_kind_of_file(tmp_path):
    rng = np.random.default_rng(0)
    M = np.outer(np.append(0.0, rng.uniform(1, 2, 29)), rng.uniform(1, 2, 20))
    i, j = np.nonzero(seen := rng.random(M.shape) < 0.6)
    listed = f"30 20 {i.size}\n" + "".join(
        f"{p + 1} {q + 1} {M[p, q]}\n" for p, q in zip(i, j, strict=True)
    )
    (tmp_path / "a.txt").write_text(listed)
    (tmp_path / "b.mtx").write_text(f"%%MatrixMarket matrix coordinate real general\n{listed}")
    np.save(tmp_path / "c.npy", np.where(seen, M, np.nan))
    problem, *others = (conesplit.read(path, "matrix-completion") for path in tmp_path.iterdir())
    assert {other.fingerprint for other in others} == {problem.fingerprint}
    assert problem.b.size == i.size
    for method in "low-rank", "admm":
        result = conesplit.solve(problem, method)
        assert_solved(problem, result, np.linalg.norm(M, "nuc"))
        np.testing.assert_allclose(problem.instance.completed(result), M, atol=1e-3)


@pytest.mark.parametrize(
    ("observed", "cause"),
    [
        (np.full((2, 2), np.nan), "is empty"),
        ([1.0, 2.0], "has shape"),
        ([[np.inf]], "infinity"),
        (sparse.coo_array(([1.0, 2.0], ([0, 0], [1, 1]))), "twice"),
    ],
)
def test_bad_observations_are_refused(observed, cause):
    with pytest.raises(InputError, match=cause):
        MatrixCompletion(observed)
