"""Facial reduction finds what is there, in any units, and nothing that is not."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import conesplit
from conesplit import PSD, Box, Free, Hermitian, Nonnegative, Problem, SecondOrder, Space, testing
from conesplit.plugin import Context, Entry, Iterate, VerifiedFace, kkt_residuals
from conesplit_plugins.reductions import faces, faces_program

SEEDS = st.integers(0, 2**32 - 1)


def E(i, j, n=3):
    """The matrix that picks entry (i, j)."""
    M = np.zeros((n, n))
    M[i, j] += 0.5
    M[j, i] += 0.5
    return M


def stated(rows, b, **more):
    return conesplit.sdp(np.eye(len(rows[0])), rows, b, **more)


def beside(cone, rows, b, **more):
    """A 3 × 3 block and a vector block; each row is a pair."""
    return conesplit.sdp([np.eye(3), None], [[M, np.array(v, float)] for M, v in rows], b,
                         cones=[PSD(3), cone], **more)  # fmt: skip


def staircase(n, corner=0.0):
    """X₀₀ = corner, and each later diagonal entry is the last of the row above, up to a 1."""
    steps = [E(i, i, n) - E(i - 1, n - 1, n) for i in range(1, n - 1)]
    return stated([E(0, 0, n), *steps, E(n - 2, n - 1, n)], [corner, *[0] * (n - 2), 1])


def square(v):
    return np.outer(v, np.conj(v))


def second_order(rows, b):
    return Problem([SecondOrder(len(rows[0]))], np.eye(len(rows[0]))[0], np.array(rows, float), b)


def entrywise(value, i, j, default):
    bounds = np.full((3, 3), default)
    bounds[i, j] = bounds[j, i] = value
    return bounds


# Each is weakly infeasible at e = 0, and has a strictly feasible point at any e > 0.
EDGES = {
    "zero diagonal": lambda e: stated([E(0, 0), E(0, 1)], [e, 1]),
    "stray diagonal": lambda e: stated([E(0, 0) - e * E(2, 2), E(0, 1)], [0, 1]),
    "stray entry": lambda e: stated([E(0, 0) + e * E(0, 2), E(0, 1)], [0, 1]),
    "staircase": lambda e: staircase(6, e),
    "semidefinite row": lambda e: stated(
        [square([1.0, 2, 0]) + e * E(0, 1), E(0, 2) + 2 * E(1, 2)], [0, 1]
    ),
    "rank two": lambda e: stated(
        [square([1, 2, 3, 0]) + square([0, 1, -1, 0]) - e * E(3, 3, 4), E(1, 3, 4) - E(2, 3, 4)],
        [0, 1],
    ),
    "hermitian": lambda e: stated(
        [square([1, 2j, 0]), np.array([[0, 0, 1], [0, 0, 2j], [1, -2j, 0]])], [e, 1]
    ),
    "sum of rows": lambda e: stated([E(0, 0) + E(1, 2), E(1, 2), E(0, 1)], [3 + e, 3, 1]),
    "dominant": lambda e: stated(
        [E(0, 0), E(1, 1), E(0, 1), E(0, 2) - E(1, 2)], [1, 1, 1 - e, 1]
    ),
    "free": lambda e: beside(
        Free(1), [(E(0, 0), [1]), (E(1, 1), [-1]), (E(0, 2), [0])], [1 + e, -1, 1]
    ),
    "nonnegative": lambda e: beside(
        Nonnegative(2), [(0 * E(0, 0), [1, 1]), (E(0, 0), [-1, 0]), (E(0, 2), [0, 0])], [e, 0, 1]
    ),
    "inequality": lambda e: stated([E(0, 1)], [1], A_ineq=[-E(0, 0)], ineq_lower=-e),
    "bounds": lambda e: stated(
        [E(2, 2)], [1], lower=entrywise(1, 0, 1, -np.inf), upper=entrywise(e, 0, 0, np.inf)
    ),
    "second order": lambda e: second_order([[1, 1, 0, 0], [0, 0, 0, 1]], [e, 1]),
    "second order, stray": lambda e: second_order([[1, 1, e, 0], [0, 0, 0, 1]], [0, 1]),
}  # fmt: skip


def rescaled(problem, rng, orders=8):
    """The problem with each row and each variable in other units."""

    def factors(size):
        return 10 ** rng.uniform(-orders, orders, size)

    roots = np.sqrt(factors(problem.space.dimension))
    for cone, where in problem.space:
        if isinstance(cone, SecondOrder):
            roots[where] = roots[where.start]
    units = roots[problem.space.diagonals].prod(axis=0)
    r, s, D = factors(problem.b.size), factors(problem.A_ineq.shape[0]), sparse.diags_array
    return problem.replace(
        C=problem.C * units,
        A=D(r) @ problem.A @ D(units),
        b=r * problem.b,
        A_ineq=D(s) @ problem.A_ineq @ D(units),
        limits=problem.limits.scaled(s),
        box=problem.box and problem.box.scaled(1 / units),
    )


def presolved(problem, **options):
    """The reduction, and the face that its evidence proves."""
    context = Context(problem)
    reduction = context.build(Entry("reduction", "faces", options))
    return reduction, VerifiedFace.of(problem, *context.ledger.faces)


@pytest.mark.parametrize("name", EDGES)
def test_weak_infeasibility_is_proved_without_iterating(name):
    result = conesplit.solve(EDGES[name](0.0))
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert len(result.certificate["reducing_y"]) >= 1


@pytest.mark.parametrize("name", EDGES)
@settings(max_examples=6)
@given(seed=SEEDS, e=st.sampled_from([1e-4, 1e-9, 1e-12, 1e-13]))
def test_units_change_no_verdict(name, seed, e):
    rng = np.random.default_rng(seed)
    assert presolved(rescaled(EDGES[name](0.0), rng))[1].empty
    assert not presolved(rescaled(EDGES[name](e), rng))[1].chain


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.parametrize("e", [1e-7, 1e-13])
def test_the_evidence_for_one_problem_fails_on_its_feasible_neighbour(name, e):
    face = presolved(EDGES[name](0.0))[1]
    assert not VerifiedFace.of(EDGES[name](e), (face.ray(u) for u, _ in face.chain)).chain


@pytest.mark.parametrize(
    ("problem", "u"),
    [
        (stated([E(0, 0)], [0]), [1]),
        (stated([E(0, 0)], [0]), [np.nan]),
        (stated([E(2, 2)], [1], A_ineq=[E(0, 0)], ineq_lower=0), [0, -1]),
        (beside(Free(1), [(E(0, 0), [1e-30])], [0]), [-1]),
        # A term that rounding loses, in the dual objective and in a pivot; and one that underflows.
        (stated([E(1, 2), E(0, 1), E(0, 0) + E(1, 2) + E(0, 1)], [1e-20, 1, 1]), [1, 1, -1]),
        (stated([np.array([[1, 1, 0], [1, 1, 1e-12], [0, 1e-12, 1]])], [0]), [-1]),
        (stated([E(0, 0) - 1e-200 * E(1, 1)], [0]), [-1e-130]),
        # An entry that rounding loses in the radius of a second-order block.
        (second_order([[1, 0, 0, 0], [0, 1, 1e-12, 0]], [1, -1]), [-1, -1]),
    ],
)
def test_false_evidence_is_refused(problem, u):
    assert VerifiedFace.of(problem).cut(np.array(u, float)) is None


def test_the_certificate_can_be_checked_by_hand_and_stored(tmp_path):
    problem = staircase(8)
    conesplit.save_result(conesplit.solve(problem), tmp_path / "proof.npz")
    proof, live = conesplit.load_result(tmp_path / "proof.npz").certificate, np.ones(8, bool)
    for y in proof["reducing_y"]:
        S = problem.space.unpack(-y @ problem.A)[0] * np.outer(live, live)
        assert y @ problem.b == 0
        assert np.array_equal(S, np.diag(np.abs(np.diag(S))))
        live &= np.diag(S) == 0
    assert proof["y"] @ problem.b == pytest.approx(1)
    assert np.allclose(proof["S0"], problem.space.unpack(-proof["y"] @ problem.A)[0])
    assert not proof["S0"][np.ix_(live, live)].any()


def test_bounds_in_a_chain_have_their_own_key():
    proof = conesplit.solve(EDGES["bounds"](0.0)).certificate
    assert np.array_equal(np.sign(proof["reducing_Z0"]), [-E(0, 0)])


def test_a_ray_that_the_method_finds_on_the_face_ends_the_chain():
    # Only a dense S refutes the lower 3 × 3 block, and only once the first row and column are gone.
    M = linalg.block_diag(0, square([1.0, 2, 3]) + square([3.0, -1, 2]) + 0.1 * np.eye(3))
    N = linalg.block_diag(0, [[5.0, 40, 0], [40, -30, 7], [0, 7, 1]])
    problem = stated([E(0, 0, 4), M + N + E(0, 1, 4), N], [0, 1, 2])
    result = conesplit.solve(problem, overrides={"faces.program_size": 0})
    assert result.status == "infeasible"
    assert result.iterations > 0
    assert np.linalg.eigvalsh(result.certificate["S0"][1:, 1:])[0] > -1e-8


def test_a_plain_ray_is_preferred_to_a_chain():
    proof = conesplit.solve(stated([E(0, 0), E(1, 1) + E(0, 1)], [0, -1])).certificate
    assert "reducing_y" not in proof
    assert np.linalg.eigvalsh(proof["S0"])[0] > -1e-8


def test_least_squares_is_refuted_but_not_reduced():
    assert conesplit.solve(staircase(4).least_squares()).status == "infeasible"
    assert presolved(stated([E(0, 0), E(1, 1)], [0, 1]).least_squares())[0] is None


def test_a_chain_is_mapped_back_through_earlier_reductions():
    spec = {"reductions": ["scale", "faces"], "steps": ["interior-point"]}
    assert conesplit.solve(staircase(5), spec).status == "infeasible"


def on_a_face(rng, kind, rank):
    """A planted problem whose first row confines its first block to a face."""
    cone = kind(5)
    space = Space([cone, Nonnegative(2), SecondOrder(3), Free(1)])
    draw = lambda *shape: rng.standard_normal((*shape, 2)) @ [1, 1j if kind is Hermitian else 0]  # noqa: E731
    Q = np.linalg.qr(draw(5, 5))[0]
    normals = Q[:, :rank] @ Q[:, :rank].conj().T
    v = rng.standard_normal(space.dimension)
    X = space.project(v)
    S = X - v
    X[: cone.dimension], S[: cone.dimension] = (
        cone.pack(square(Q[:, 4])),
        cone.pack(square(Q[:, 3])),
    )
    A, A_ineq = np.split(rng.standard_normal((6, v.size)), [5])
    A[0] = np.pad(cone.pack(normals), (0, 6))
    b = np.append(0.0, A[1:] @ X)
    point = Iterate(X, rng.standard_normal(5), np.ones(1), S, 0 * X)
    C = point.y @ A + A_ineq[0] + S
    problem = Problem(space, C, A, b, A_ineq=A_ineq, limits=Box(A_ineq @ X, [np.inf]))
    return testing.Planted(problem.replace(maximise=True, offset=2.0), point)


@settings(max_examples=10)
@given(SEEDS, st.sampled_from([PSD, Hermitian]), st.integers(1, 2))
def test_the_reduction_keeps_the_laws(seed, kind, rank):
    planted = on_a_face(np.random.default_rng(seed), kind, rank)
    reduction, _ = presolved(planted.problem)
    assert reduction.problem.space.cones[0] == kind(5 - rank)
    testing.check_reduction(reduction, planted)
    there = kkt_residuals(reduction.problem, reduction.forward(planted.point))
    assert there.objective == pytest.approx(kkt_residuals(planted.problem, planted.point).objective)


def degenerate(rng):
    """Sparse rows of small integers, met by an X with zero and repeated lines, and that X."""
    cone = PSD(int(rng.integers(3, 6)))
    space, R = Space([cone, Nonnegative(2), SecondOrder(3), Free(1)]), np.eye(cone.size, 2)
    R = rng.permutation(R)[rng.integers(cone.size, size=cone.size)] * rng.integers(-2, 3, 2)
    rest = [*rng.integers(2, size=2), *rng.integers(2) * np.array([1, -1, 0]), rng.integers(3)]
    entries = np.append((R @ R.T)[np.triu_indices(cone.size)], rest)
    shape = rng.integers(4, entries.size), entries.size
    A, weights = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.12), np.ones(entries.size)
    weights[: cone.dimension] = cone.weights
    C = space.project(rng.standard_normal(entries.size)) * ~space.mask(Free)
    return Problem(space, C, A / weights, A @ entries), entries * weights


@settings(max_examples=40)
@given(SEEDS)
def test_no_feasible_point_is_ever_cut_off(seed):
    rng = np.random.default_rng(seed)
    problem, X = degenerate(rng)
    face = presolved(problem)[1]
    assert not face.empty
    assert np.allclose(face.span.extended(X), X)
    assert not presolved(rescaled(problem, rng))[1].empty


def test_the_dual_is_moved_into_the_cone_if_that_can_be_done():
    C = np.array([[0.0, 1, 0], [1, 1, 0], [0, 0, 2]])
    result = conesplit.solve(conesplit.sdp(C, [E(0, 0), np.eye(3)], [0, 1]))
    assert (result.status, result.objective) == ("solved", pytest.approx(1, abs=1e-6))
    assert np.linalg.eigvalsh(result.S[0])[0] > -1e-6
    assert not result.X[0][0].any()
    assert not any("whole cone" in note for _, note in result.notes)


def test_a_dual_that_holds_only_on_the_face_says_so():
    # Every step of the staircase squares the multiplier that the dual would need.
    steps = staircase(6)
    cost = steps.space.pack([E(4, 5, 6)])
    trace = steps.space.pack([np.eye(6)])
    A = sparse.vstack([steps.A[:-1], trace[None]])
    problem = steps.replace(C=cost, A=A)
    result = conesplit.solve(problem)
    assert (result.status, result.objective) == ("solved", 0)
    assert kkt_residuals(problem, result.point(problem)).eta == pytest.approx(result.eta)
    assert result.eta <= 1e-6
    assert any("not be attained" in note for _, note in result.notes)


@pytest.mark.parametrize("again", [False, True])
def test_a_dual_in_the_whole_cone_is_preferred(again, monkeypatch):
    # The third row attains the dual, but it vanishes on the face.
    rows = [E(0, 0), E(1, 1) - E(0, 2), E(1, 2), np.eye(3)]
    if again:  # without the multipliers of such rows, it takes a second run
        monkeypatch.setattr(faces, "_CLEARING_STEPS", 0)
    result = conesplit.solve(conesplit.sdp(E(1, 2) + E(2, 2), rows, [0, 0, 0, 1]))
    assert result.status == "solved"
    assert np.linalg.eigvalsh(result.S[0])[0] > -1e-5
    assert any("looking for a dual" in note for _, note in result.notes) == again


def test_the_face_excuses_no_fault_of_the_dual_on_it():
    problem = conesplit.sdp(np.diag([0.0, 1, 2]), [E(0, 0), np.eye(3)], [0, 1])
    y = np.array([-1e9, 2])
    S = np.diag([0.0, 1, 2]) - y[0] * E(0, 0) - y[1] * np.eye(3)
    start = attrs.evolve(conesplit.solve(problem), X=(E(2, 2),), y=y, S=(S,))
    assert conesplit.solve(problem, warm_start=start).objective == pytest.approx(1, abs=1e-5)


def test_a_stall_on_the_face_is_followed_by_a_run_without_it(monkeypatch):
    problem = stated([E(0, 0), E(1, 1)], [0, 1])
    monkeypatch.setattr(faces.OnFace, "recover", lambda *_: problem.origin())
    result = conesplit.solve(problem, "interior-point")
    assert result.status == "solved"
    assert any("whole cone" in note for _, note in result.notes)


def test_bounds_on_an_eliminated_entry_keep_the_block_whole():
    problem = stated([square([1.0, -1, 0]), np.eye(3)], [0, 1], lower=entrywise(0.4, 0, 1, -1))
    assert presolved(problem)[0] is None


@settings(max_examples=15)
@given(SEEDS, st.integers(2, 6))
def test_a_problem_with_a_roomy_interior_needs_no_linear_program(seed, n):
    rng = np.random.default_rng(seed)
    A = [M + M.T for M in rng.standard_normal((n - 1, n, n))]
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(faces_program, "_solutions")
        assert not presolved(stated(A, [np.trace(M) for M in A]))[1].chain
        assert not presolved(stated([E(i, i, n) for i in range(n)], np.ones(n)))[1].chain


def sum_of_squares(terms, degree):
    cp = pytest.importorskip("cvxpy")
    basis = [e for e in np.ndindex(degree + 1, degree + 1) if sum(e) <= degree]
    Q, sums = cp.Variable((len(basis),) * 2, PSD=True), {}
    for i, j in np.ndindex(Q.shape):
        sums.setdefault(tuple(np.add(basis[i], basis[j])), []).append(Q[i, j])
    terms = terms(cp.Variable(), cp.Variable())
    return cp.Problem(cp.Minimize(0), [sum(v) == terms.get(e, 0) for e, v in sums.items()])


@pytest.mark.parametrize("k", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("terms", "degree"),
    [
        (lambda k, s, t: {(2, 2): s / k, (0, 2): -k, (0, 0): t}, 2),
        (lambda k, s, t: {(4, 0): k * s, (0, 4): -s, (2, 2): t, (3, 0): k, (0, 0): 1}, 2),
        # No constant makes Motzkin's polynomial a sum of squares.
        (lambda k, s, t: {(4, 2): k, (2, 4): 1, (2, 2): -3 * k, (0, 0): t}, 3),
    ],
)
def test_sums_of_squares_through_cvxpy(terms, degree, k):
    model = sum_of_squares(lambda s, t: terms(k, s, t), degree)
    from conesplit_plugins.cvxpy import ConeSplit

    model.solve(solver=ConeSplit())
    assert model.status == "infeasible"
    assert model.constraints[0].dual_value is None


def test_a_chain_can_be_plotted(tmp_path):
    pytest.importorskip("matplotlib")
    from conesplit_plugins.reporting.plots import plot

    figure = plot(conesplit.solve(EDGES["bounds"](0.0)))
    assert "infeasible" in figure.get_suptitle()


def test_the_published_example(data):
    problem = conesplit.read(data / "general" / "Example9size20.dat-s.gz")
    assert conesplit.solve(problem).status == "infeasible"
