"""True certificates are found and hold up; no scaling of a solvable problem gives a false one."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy import sparse

import conesplit
from conesplit import Box, Free, Nonnegative, Problem, SecondOrder, Space, testing
from conesplit.plugin import Run, certify
from reference import MIXED, assert_solved, planted, violation

E11, E12, E22 = np.diag([1.0, 0]), np.array([[0, 0.5], [0.5, 0]]), np.diag([0, 1.0])


def support(box, z):
    """min ⟨z, x⟩ over a box, which is −∞ if z has a wrong sign."""
    return z[z != 0] @ np.where(z > 0, box.lower, box.upper)[z != 0]


def assert_proven(problem, result, status):
    assert result.status == status, (result, result.notes)
    cones, proof, m = problem.space.cones, result.certificate, problem.b.size
    box = problem.box or Box.unbounded(problem.space.dimension)
    blocks = {n: [proof.get(f"{n}{k}") for k in range(len(cones))] for n in "XSZ"}
    if status == "infeasible":
        S, Z, y = problem.space.pack(blocks["S"]), problem.space.pack(blocks["Z"]), proof["y"]
        value = problem.b @ y[:m] + support(problem.limits, y[m:]) + support(box, Z)
        assert value == pytest.approx(1)
        errors = [violation(*pair, dual=True) for pair in zip(cones, blocks["S"], strict=True)]
        errors.append(norm(y[:m] @ problem.A + y[m:] @ problem.A_ineq + S + Z))
    else:
        X = problem.space.pack(blocks["X"])
        assert pytest.approx(-1) == problem.C @ X
        errors = [violation(*pair) for pair in zip(cones, blocks["X"], strict=True)]
        errors.append(norm(problem.A @ X))
        for limits, x in (box, X), (problem.limits, problem.A_ineq @ X):
            errors.append(norm(x[np.isfinite(np.where(x > 0, limits.upper, limits.lower))]))
    assert max(errors) < 1e-6


def infeasible(seed, cones, inequalities, box):
    """A solvable problem, with one more row that a random ray refutes."""
    rng, (problem, _) = np.random.default_rng(seed), planted(seed, cones, 3, inequalities, box)
    v, y = rng.standard_normal(problem.space.dimension), rng.standard_normal(3)
    y_ineq = problem.limits.multipliers.project(rng.standard_normal(inequalities))
    Z = problem.box.multipliers.project(rng.standard_normal(v.size)) if box else 0 * v
    row = v - problem.space.project(v) - Z - y @ problem.A - y_ineq @ problem.A_ineq
    value = problem.b @ y + support(problem.limits, y_ineq) + (box and support(problem.box, Z))
    A = sparse.vstack([problem.A, sparse.csr_array(row[None])])
    return problem.replace(A=A, b=[*problem.b, 1 - value])


def unbounded(seed, cones, inequalities, box):
    """A feasible problem, with data that are bent to let a random ray through."""
    rng, space = np.random.default_rng(seed), Space([Free(1), *cones])
    ray, X, C = rng.standard_normal((3, space.dimension))
    ray, X = space.project(ray), space.project(X)
    A, A_ineq = (rng.standard_normal((m, X.size)) for m in (min(3, X.size - 1), inequalities))
    A -= np.outer(A @ ray, ray) / (ray @ ray)
    A[abs(A) < 1e-14] = 0.0

    def behind(x, direction):
        return Box(np.where(direction < 0, -np.inf, x - 1), np.where(direction > 0, np.inf, x + 1))

    C -= ray * (C @ ray + 1) / (ray @ ray)
    limits, bounds = behind(A_ineq @ X, A_ineq @ ray), behind(X, ray) if box else None
    return Problem(space, C, A, A @ X, A_ineq=A_ineq, limits=limits, box=bounds)


@pytest.mark.parametrize("make", [infeasible, unbounded])
@settings(max_examples=15)
@given(testing.spaces(), st.integers(0, 99), st.integers(0, 3), st.booleans())
def test_random_problems(make, space, seed, inequalities, box):
    problem = make(seed, space.cones, inequalities, box)
    assert_proven(problem, conesplit.solve(problem, max_iterations=200), make.__name__)


TRACE = np.eye(2)
SIMPLE = {
    "infeasible": [
        conesplit.sdp(E11, [TRACE], [-1]),
        conesplit.sdp(E11, [TRACE, TRACE], [1, 2]),
        conesplit.sdp(E11, [TRACE, 0 * TRACE], [1, 1e-3]),
        conesplit.sdp(E11, [1e-9 * TRACE, 1e-9 * TRACE], [1e-9, 2e-9]),
        conesplit.sdp(E11, [E11, E12], [-1, 1]),
        conesplit.sdp(E12, [TRACE], [1], lower=0.6),
        conesplit.sdp(E12, [TRACE], [1], A_ineq=[E12], ineq_lower=1),
        conesplit.sdp(E12, [TRACE], [1], A_ineq=[0 * E12], ineq_lower=1),
        Problem([Free(2)], [1, 1], [[1, 1]], [3], box=Box([0, 0], [1, 1])),
        Problem([SecondOrder(3)], [0, 0, 1], [[1, 0, 0], [0, 1, 0]], [1, 2]),
    ],
    "unbounded": [
        conesplit.sdp(-E11, [E22], [1]),
        conesplit.sdp(-E11),
        conesplit.sdp(E12, maximise=True, lower=0.0, A_ineq=[E11 - E22], ineq_upper=1),
        Problem([Free(2)], [1, 0], [[1, 1]], [3], box=Box([-np.inf, 0], [1, np.inf])),
    ],
}


@pytest.mark.parametrize("method", ["auto", "admm3c"])
@pytest.mark.parametrize(
    ("status", "problem"), [(status, p) for status, problems in SIMPLE.items() for p in problems]
)
def test_simple_problems(method, status, problem):
    assert_proven(problem, conesplit.solve(problem, method, max_iterations=5000), status)


def test_an_infeasible_least_squares_problem():
    problem = conesplit.sdp(G=E12, A=[TRACE], b=[1], lower=0.6)
    assert_proven(problem, conesplit.solve(problem, max_iterations=5000), "infeasible")


@pytest.mark.parametrize(("name", "status"), [("infd1", "infeasible"), ("infp1", "unbounded")])
def test_published_problems(data, name, status, tmp_path):
    problem = conesplit.read(data / "sdplib" / f"{name}.dat-s")
    conesplit.save_result(conesplit.solve(problem), tmp_path / "result.npz")
    assert_proven(problem, conesplit.load_result(tmp_path / "result.npz"), status)


GROWTH = np.eye(12) - 10 * np.eye(12, k=-1)
SOLVABLE = {
    "a large cost": (conesplit.sdp(-1e12 * E11, [TRACE], [1]), -1e12),
    "a tiny row": (conesplit.sdp(-E11, [1e-12 * TRACE], [1e-12]), -1),
    "a large right-hand side": (conesplit.sdp(-E11, [TRACE], [1e12]), -1e12),
    "a tiny column, needed": (Problem([Nonnegative(2)], [0, 1], [[-1, 1e-12]], [1]), 1e12),
    "a tiny column, wanted": (Problem([Nonnegative(2)], [0, -1], [[1, 1e-12]], [1]), -1e12),
    "a huge feasible point": (conesplit.sdp(E22, [E11, E12], [1e-10, 1]), 1e10),
    "a huge minimiser": (conesplit.sdp(2 * E12 + 1e-10 * E22, [E11], [1]), -1e10),
    "growth, forced": (Problem([Nonnegative(12)], np.eye(12)[0], GROWTH, np.eye(12)[0]), 1),
    "growth, chosen": (Problem([Nonnegative(12)], -np.eye(12)[-1], GROWTH, np.eye(12)[0]), -1e11),
}


@pytest.mark.parametrize("method", ["interior-point", "admm3c"])
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", SOLVABLE)
def test_no_false_certificate(name, presolve, method):
    problem, value = SOLVABLE[name]
    overrides = {} if presolve else {"reductions": []}
    result = conesplit.solve(problem, method, max_iterations=300, overrides=overrides)
    assert result.status not in ("infeasible", "unbounded")
    if presolve and method == "interior-point" and "huge" not in name:
        assert result.objective == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "ray"),
    [
        ("a tiny column, needed", {"y": [1]}),
        ("a tiny column, wanted", {"X": [0, 1]}),
        ("a huge feasible point", {"y": [-5e9, 1]}),
        ("a huge minimiser", {"X": [1e-20, -(2**0.5) * 1e-10, 1]}),
        ("growth, forced", {"y": 0.1 ** np.arange(12)}),
        ("growth, chosen", {"X": 10.0 ** np.arange(12)}),
    ],
)
def test_a_ray_that_is_true_only_in_norm_is_rejected(name, ray):
    problem, _ = SOLVABLE[name]
    parts = {key: np.array(value, dtype=float) for key, value in ray.items()}
    assert certify(problem, attrs.evolve(problem.origin(), **parts)) is None


def test_a_solvable_problem_is_not_asked_for_proofs(monkeypatch):
    monkeypatch.setattr(Run, "prove", lambda *_: pytest.fail("a ray got past the screen"))
    problem, value = planted(0, MIXED, 12, 2, box=True)
    assert_solved(problem, conesplit.solve(problem, "admm3c"), value)
