"""The reduction `symmetry`, on problems that are built around a known group."""

import itertools
from collections import Counter

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit import PSD, Box, Free, Hermitian, Nonnegative, Problem, SecondOrder, Space, testing
from conesplit.plugin import Context, Entry, Iterate, kkt_residuals
from conesplit_plugins.projectors.tracker import Tracking
from conesplit_plugins.reductions.symmetry import partition, reduction
from conesplit_plugins.reductions.symmetry.space import arranged, reduced_space
from conesplit_problems import QAP, Clustering, MaxCut, Theta, ThetaPlus
from reference import assert_solved

ALWAYS = {"least_entries": 0, "most_kept": 1.0}
ON = {f"symmetry.{name}": value for name, value in ALWAYS.items()}
OFF = {"symmetry.enabled": False}
CONTROLS = ["balance-penalty", "anderson"]
SPLITTING = [{"use": "sweep", "order": ["cone", "polyhedron"]}, {"use": "multiplier", "tau": 1.0}]


def regular(generators):
    """The permutations by which a group of matrices multiplies its own elements."""

    def place(g):
        return next((k for k, h in enumerate(elements) if np.allclose(g, h)), None)

    elements = [np.eye(len(generators[0]))]
    for g in elements:
        elements += [g @ h for h in generators if place(g @ h) is None]
    return np.array([[place(g @ h) for h in elements] for g in elements])


# Each group, and the orders of its blocks on three orbits. A block that is not real stays doubled.
GROUPS = {
    "two": (regular([-np.eye(1)]), [3, 3]),
    "cyclic": (regular([np.roll(np.eye(4), 1, axis=0)]), [6, 3, 3]),
    "triangle": (regular([np.eye(3)[[1, 2, 0]], np.eye(3)[[1, 0, 2]]]), [6, 3, 3]),
    "quaternion": (regular([np.diag([1j, -1j]), np.array([[0, 1], [-1, 0]])]), [12, 3, 3, 3, 3]),
}


def on_orbits(group, orbits, rng):
    """The group on several copies of itself, relabelled at random."""
    moves = np.hstack([group + k * len(group) for k in range(orbits)])
    names = rng.permutation(moves.shape[1])
    return names[moves][:, np.argsort(names)]


def on_entries(moves):
    cone = PSD(moves.shape[1])
    i, j = cone.entries()
    return cone, cone.index(moves[:, i], moves[:, j])


def one_block(rng, name="triangle", orbits=2):
    cone, moves = on_entries(on_orbits(GROUPS[name][0], orbits, rng))
    return Space([cone]), moves


def many_blocks(rng):
    """A group of order 2 that acts within some blocks, exchanges others, and fixes the rest."""
    (large, within), (small, inner) = (one_block(rng, "two", orbits) for orbits in (5, 2))
    cones = [Nonnegative(2), PSD(3), *large.cones, SecondOrder(5), PSD(3), Free(2), Hermitian(2)]
    space = Space([*cones, *small.cones, SecondOrder(3), SecondOrder(3), Nonnegative(1)])
    at = [np.arange(where.start, where.stop) for where in space.slices]
    images = [at[0][::-1], at[4], at[2][within[1]], at[3][[0, 2, 1, 4, 3]], at[1], at[5][::-1]]
    images += [at[6], at[7][inner[1]], at[9], at[8], at[10]]
    return space, np.array([np.arange(space.dimension), np.concatenate(images)])


def planted(rng, space, moves, kind):
    """A problem that the moves of the coordinates keep, though they do not permute its rows."""

    def fixed():
        return rng.standard_normal(space.dimension)[moves].mean(axis=0)

    def orbit():
        return rng.standard_normal(space.dimension)[moves]

    v, count = fixed(), len(moves)
    X, Z, A = space.project(v), 0 * v, np.vstack([orbit(), fixed(), fixed()])
    y = np.append(np.ones(count), rng.standard_normal(2))
    mixing = np.eye(len(A)) + 0.3 * rng.random((len(A), len(A)))
    A, y, y_ineq, more = mixing @ A, np.linalg.solve(mixing.T, y), np.zeros(0), {}
    pulled = A.T @ y + X - v
    if "bounds" in kind:
        Z = np.maximum(fixed(), 0.0)
        more["box"] = Box(np.where(Z > 0, X, X - 1), np.where(fixed() > 0, X + 1, np.inf))
    if "inequalities" in kind:
        B, y_ineq = orbit(), np.ones(count)
        more |= {"A_ineq": B, "limits": Box(B @ X, np.full(count, np.inf))}
        pulled = pulled + B.T @ y_ineq
    if "squares" in kind:
        g = more["A_ineq"] @ X - y_ineq if "inequalities" in kind else np.zeros(0)
        more |= {"G": X - pulled - Z, "g": g}
    elif "quadratic" in kind:
        R = orbit()
        more |= {"Q": R.T @ R, "C": pulled + Z - R.T @ (R @ X)}
    else:
        more["C"] = pulled + Z
    problem = Problem(space, A=A, b=A @ X, **more)
    return testing.Planted(problem, Iterate(X, y, y_ineq, X - v, Z))


def reduced(problem, **options):
    return Context(problem).build(Entry("reduction", "symmetry", ALWAYS | options))


def notes(result):
    return [note for _, note in result.notes if "symmetry" in note]


def invariant_cone(name, rng, orbits=3):
    space, moves = one_block(rng, name, orbits)
    labels = np.unique(moves.min(axis=0), return_inverse=True)[1]
    classes = arranged(space, partition.Partition(labels))
    return space, classes.basis, reduced_space(space, classes, rng).cones[0]


def circulant(n, steps, seed=0):
    names = np.random.default_rng(seed).permutation(n)
    return np.isin((names[:, None] - names) % n, steps)


def mirrored_qap(q=4):
    flows = np.random.default_rng(0).integers(0, 9, (q, q))
    return QAP(np.abs(np.subtract.outer(range(q), range(q))), flows + flows.T).relax()


KINDS = ["linear", "bounds", "inequalities, bounds", "squares", "squares, inequalities, bounds"]


@pytest.mark.parametrize("kind", [*KINDS, "quadratic"])
@pytest.mark.parametrize("layout", [one_block, many_blocks])
@settings(max_examples=2)
@given(seed=st.integers(0, 999))
def test_the_laws_hold_and_the_classes_are_the_orbits(layout, kind, seed):
    rng = np.random.default_rng(seed)
    space, moves = layout(rng)
    case = planted(rng, space, moves, kind)
    context = Context(case.problem)
    testing.check_reduction(context.build(Entry("reduction", "symmetry", ALWAYS)), case)
    orbits = np.unique(moves.min(axis=0)).size + ("inequalities" in kind)  # the slacks are one
    assert f"symmetry leaves {orbits} of" in context.ledger.notes[-1][1]


@pytest.mark.parametrize("name", GROUPS)
def test_the_blocks_project_as_the_whole_matrix_does(name):
    rng, orbits = np.random.default_rng(1), 6 if name == "two" else 3
    space, P, cone = invariant_cone(name, rng, orbits)
    assert [b.size for b in cone.blocks.cones] == [k * orbits // 3 for k in GROUPS[name][1]]
    x = rng.standard_normal(cone.size)
    np.testing.assert_allclose(P @ cone.project(x), space.project(P @ x), atol=1e-10)
    testing.check_cone(cone)


def test_a_face_of_the_cone_is_that_of_the_whole_matrix():
    rng = np.random.default_rng(2)
    space, P, cone = invariant_cone("two", rng, orbits=45)
    Q = np.linalg.eigh(space.unpack(P @ rng.standard_normal(cone.size))[0])[1]
    N, V = Q[:, :5], Q[:, 5:]
    face = cone.on_face(space.pack([N @ N.T]) @ P)
    x, h = rng.standard_normal((2, cone.size))
    inner = PSD(85)
    R = inner.unpack(inner.project(inner.pack(V.T @ space.unpack(P @ x)[0] @ V)))
    np.testing.assert_allclose(P @ face.project(x), space.pack([V @ R @ V.T]), atol=1e-10)
    for smallest in 40, 99:
        tracked = face.tracked(Tracking(accuracy=0.0, smallest=smallest), Counter())
        np.testing.assert_allclose(tracked.project(x), face.project(x), atol=1e-10)
    point, jacobian = face.linearise(x[None])
    slope = (face.project(x + 1e-6 * h) - point[0]) / 1e-6
    np.testing.assert_allclose(jacobian(h[None])[0], slope, atol=1e-4)
    scales = (0.5 + rng.random(cone.size))[cone.lines].prod(axis=0)
    moved = scales * face.project(x)
    np.testing.assert_allclose(face.congruent(scales).project(moved), moved, atol=1e-10)
    assert face.distance(moved) > 0.1


@pytest.mark.parametrize("kind", ["inequalities, bounds", "squares"])
def test_a_general_problem_is_solved_on_its_own_data(kind):
    rng = np.random.default_rng(3)
    problem, point = attrs.astuple(planted(rng, *many_blocks(rng), kind), recurse=False)
    result = conesplit.solve(problem, overrides=ON)
    assert notes(result)
    objective = kkt_residuals(problem, point).objective
    if kind == "squares":
        assert result.status == "solved"
        np.testing.assert_allclose(problem.space.pack(result.X), point.X, atol=1e-3)
    else:
        assert_solved(problem, result, objective)


def test_theta_of_an_odd_cycle_is_a_linear_program():
    problem, cosine = Theta(circulant(51, [1])).relax(), np.cos(np.pi / 51)
    result = conesplit.solve(problem)
    assert notes(result) == ["symmetry leaves 26 of 1326 variables, in blocks of order 1 (×26)"]
    assert_solved(problem, result, 51 * cosine / (1 + cosine))
    assert result.rounded_objective == 25


def twin_points():
    points = np.random.default_rng(0).standard_normal((8, 2)) + 2
    return Clustering(np.vstack([points, points * [1, -1]]), 3).relax()


@pytest.mark.parametrize("build", [mirrored_qap, twin_points])
def test_a_declared_face_is_kept(build):
    problem, method = build(), {"steps": SPLITTING, "controls": CONTROLS}
    result, plain = (
        conesplit.solve(problem, method, overrides=ON),
        conesplit.solve(problem, overrides=OFF),
    )
    assert notes(result)
    assert_solved(problem, result, plain.objective)
    assert reduced(problem.least_squares()) is None
    found = reduced(problem)
    assert found.problem.b.size < problem.b.size
    # A solution of the whole problem is one of the reduced, and its residuals are told truly.
    point = found.forward(plain.point(problem))
    assert kkt_residuals(found.problem, point).eta < 1e-4
    point.X += 1e-3 * np.sin(np.arange(point.X.size))
    whole = kkt_residuals(problem, found.recover(point), exact=False)
    assert found.estimate(point).terms == pytest.approx(whole.terms, abs=1e-7)
    assert found.estimate(point).unitless == pytest.approx(whole.unitless, rel=1e-3)


def test_bounds_stay_bounds_unless_the_interior_point_method_is_cheap():
    half = np.random.default_rng(0).random((40, 40)) < 0.1
    large = reduced(ThetaPlus(np.kron([[0, 1], [1, 0]], half | half.T) + np.eye(80)).relax())
    assert large.problem.box.bounded.all()
    assert Context(large.problem).holds(["easy-sets"])
    assert Context(reduced(ThetaPlus(circulant(31, [1])).relax()).problem).holds(["standard-cones"])


def test_a_method_that_needs_the_whole_block_gets_it():
    problem = Theta(circulant(9, [1])).relax()
    steps = [{"use": "sweep", "order": ["face", "polyhedron"]}, "multiplier"]
    result = conesplit.solve(problem, {"steps": steps, "controls": CONTROLS}, overrides=ON)
    assert reduced(problem)
    assert not notes(result)
    assert_solved(problem, result, 9 / (1 + 1 / np.cos(np.pi / 9)))


def test_new_data_are_checked_anew():
    problem = MaxCut(circulant(26, [1, 3, 23, 25]).astype(float)).relax()
    solver = conesplit.Solver(problem, overrides=ON)
    assert notes(solver.solve())
    C = np.random.default_rng(0).standard_normal((26, 26))
    solver.update(C=C + C.T)
    result = solver.solve()
    assert not notes(result)
    assert_solved(solver.problem, result)


@pytest.mark.parametrize("part", ["C", "b", "lower", "A"])
def test_a_small_flaw_in_any_of_the_data_is_seen(part):
    rng = np.random.default_rng(4)
    problem = planted(rng, *one_block(rng), "bounds").problem
    data = {"C": problem.C, "b": problem.b, "lower": problem.box.lower, "A": problem.A.toarray()}
    data[part] = data[part] * (1 + 1e-7 * rng.standard_normal(data[part].shape))
    box = Box(data.pop("lower"), problem.box.upper)
    assert reduced(problem)
    assert reduced(problem.replace(box=box, **data)) is None


@pytest.mark.parametrize("part", ["C", "b"])
def test_a_large_symmetric_part_does_not_hide_the_rest(part):
    n, rng = 10, np.random.default_rng(0)
    cycle, noise = circulant(n, [1, n - 1]).astype(float), rng.random((n, n))
    C, b = cycle, np.ones(n)
    assert reduced(conesplit.sdp(C, rows := [np.diag(unit) for unit in np.eye(n)], b))
    if part == "C":
        C = cycle * (1e11 + noise + noise.T)
    else:
        b = np.append(1e11, 1 + noise[0, 1:])
    assert reduced(conesplit.sdp(C, rows, b)) is None


def test_a_wrong_guess_costs_only_time(monkeypatch):
    cycle = MaxCut(circulant(26, [1, 25]).astype(float)).relax()
    problem = cycle.replace(C=cycle.C + 0.01 * np.sin(np.arange(cycle.C.size)))
    plain, honest = conesplit.solve(problem), partition._data
    monkeypatch.setattr(partition, "_data", lambda _, rows: honest(cycle, rows))
    monkeypatch.setattr(reduction, "is_ruled_out", lambda *_: False)
    result = conesplit.solve(problem, overrides=ON | {"stall.patience": 20})
    assert notes(result)
    assert "starting again on the whole cone" in [note for _, note in result.notes]
    assert_solved(problem, result, plain.objective)


def test_the_screen_rules_out_random_problems_before_any_sorting(monkeypatch):
    monkeypatch.setattr(reduction, "admissible_partition", None)
    rng = np.random.default_rng(5)
    assert reduced(Theta(rng.random((40, 40)) < 0.2).relax(), most_kept=0.6) is None
    monkeypatch.setattr(reduction.RowSpace, "solve", None)  # the cost alone tells the rows apart
    assert reduced(QAP(*rng.integers(0, 9, (2, 6, 6))).relax(), most_kept=0.6) is None


def test_a_regular_graph_without_symmetry_is_ruled_out_by_squaring():
    rng, n = np.random.default_rng(0), 30
    for _ in itertools.count():
        W = sum(np.eye(n)[rng.permutation(n)] for _ in range(2))
        if (W := W + W.T).max() == 1:
            break
    assert reduced(MaxCut(W).relax()) is None


def test_an_infeasible_problem_gets_its_certificate():
    problem = MaxCut(circulant(26, [1, 25]).astype(float)).relax()
    (cone,) = problem.space.cones
    box = Box(np.full(cone.dimension, -np.inf), np.where(cone.weights == 1, np.inf, -0.5))
    result = conesplit.solve(problem.replace(box=box), overrides=ON)
    assert notes(result)
    assert result.status == "infeasible"


def test_a_matrix_inequality_from_cvxpy():
    cp = pytest.importorskip("cvxpy")
    from conesplit_plugins.cvxpy import ConeSplit

    i, j = np.nonzero(np.triu(circulant(31, [1, 30])))
    t, Y = cp.Variable(), cp.Variable((31, 31), symmetric=True)
    free = np.zeros((31, 31))
    free[i, j] = free[j, i] = 1
    model = cp.Problem(cp.Minimize(t), [t * np.eye(31) - 1 + cp.multiply(free, Y) >> 0])
    model.solve(solver=ConeSplit(), overrides=ON)
    assert model.value == pytest.approx(31 / (1 + 1 / np.cos(np.pi / 31)), rel=1e-5)
    assert notes(model.solver_stats.extra_stats["result"])


@pytest.mark.parametrize("option", [{"most_kept": 0.0}, {"least_entries": -1}, {"draw": -1}])
def test_bad_options_are_named(option):
    with pytest.raises(conesplit.InputError, match=next(iter(option))):
        reduced(mirrored_qap(3), **option)
