"""Code written to release 0.1.0, whose components have the released members and no others."""

from collections import Counter

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import conesplit
from conesplit import PSD, Box, Cone, Nonnegative, Problem, Space, testing
from conesplit.plugin import Context, MatrixOperator, hookimpl, kkt_residuals, require
from conesplit_plugins.blocks import LinearBlock
from release import subjects

ROWS = np.array([[1.0, 0, 1], [0, 2, 1]])
CALLS = Counter()


def solved(problem, method="auto", **options):
    result = conesplit.solve(problem, method, max_iterations=20_000, **options)
    assert result.status == "solved"
    return result


def test_a_problem_shows_its_data_as_arrays():
    C, root = np.array([[1.0, 2], [2, 3]]), 2**0.5
    problem = conesplit.sdp(C, [np.eye(2)], [1], A_ineq=[C], ineq_upper=4, lower=0, maximise=True)
    for matrix, rows in (problem.A, [[1, 0, 1]]), (problem.A_ineq, [[1, 2 * root, 3]]):
        assert isinstance(matrix, sparse.csr_array)
        assert_allclose(matrix.toarray(), rows)
    assert isinstance(problem.C, np.ndarray)
    assert_allclose(problem.C, [-1, -2 * root, -3])
    assert_array_equal(problem.b, [1])
    assert problem.G is None
    assert problem.g is None
    assert isinstance(problem.box, Box)
    assert_array_equal([problem.box.lower, problem.box.upper], [[0] * 3, [np.inf] * 3])
    assert_array_equal([problem.limits.lower, problem.limits.upper], [[-np.inf], [4]])
    bare = conesplit.sdp(C)
    assert bare.box is None
    assert bare.A.shape == bare.A_ineq.shape == (0, 3)


@pytest.mark.parametrize("matrix", [np.array, sparse.coo_array, sparse.csr_matrix])
def test_a_problem_is_made_from_packed_data(matrix):
    space, A = Space([Nonnegative(3)]), matrix(np.ones((1, 3)))
    problem = Problem(space, np.zeros(3), A, [1], G=[1, 0.5, -1], g=[])
    assert isinstance(problem.A, sparse.csr_array)
    assert_array_equal(problem.G, [1, 0.5, -1])
    assert (problem.g.shape, problem.C.tolist()) == ((0,), [0, 0, 0])
    result = solved(problem)
    assert_allclose(result.X[0], [0.75, 0.25, 0], atol=1e-4)
    assert result.objective == pytest.approx(0.5625, abs=1e-4)


@pytest.mark.parametrize(
    "change", [lambda problem, **new: problem.replace(**new), attrs.evolve], ids=["own", "evolve"]
)
def test_a_problem_is_copied_with_changes(change):
    linear = Problem(Space([Nonnegative(3)]), [1, 2, 3], np.ones((1, 3)), [1])
    nearest = change(linear, C=np.zeros(3), G=[1, 0.5, -1], g=[])
    for problem, X in [
        (change(linear), [1, 0, 0]),
        (change(linear, C=[3, 2, 1]), [0, 0, 1]),
        (change(linear, A=2 * linear.A), [0.5, 0, 0]),
        (change(linear, box=Box(np.zeros(3), np.full(3, 0.75))), [0.75, 0.25, 0]),
        (nearest, [0.75, 0.25, 0]),
        (change(nearest, b=[2]), [1.25, 0.75, 0]),
        (change(nearest, G=[0, 0, 5]), [0, 0, 1]),
        (change(nearest, G=None, g=None, C=[2, 1, 3]), [0, 1, 0]),
    ]:
        assert_allclose(solved(problem).X[0], X, atol=1e-4)
    assert linear.G is None
    assert_array_equal(nearest.G, [1, 0.5, -1])


def test_replace_drops_an_outdated_instance_and_evolve_keeps_it():
    problem = subjects.maxcut()
    assert problem.replace(C=2 * problem.C).instance is None
    assert attrs.evolve(problem, C=2 * problem.C).instance is problem.instance


def test_least_squares_keeps_its_two_targets():
    problem = subjects.least_squares()
    assert_array_equal(problem.g, [0.5, -0.25])
    assert_array_equal(problem.replace(g=[1, 2]).G, problem.G)
    assert_array_equal(problem.replace(G=2 * problem.G).g, problem.g)
    assert_allclose(subjects.mixed().least_squares().G, -problem.G)


def test_matrix_operators():
    operator = Problem(Space([PSD(2)]), np.zeros(3), ROWS, [1, 1]).equalities
    assert isinstance(operator, MatrixOperator)
    assert sparse.issparse(operator.gram())
    assert_allclose(operator.gram().toarray(), ROWS @ ROWS.T)
    rows, columns = np.array([2.0, 3]), np.array([1.0, 5, 7])
    for made, expected in [
        (operator, ROWS),
        (MatrixOperator.stack([operator, MatrixOperator(2 * ROWS)]), np.vstack([ROWS, 2 * ROWS])),
        (operator.scaled(rows), rows[:, None] * ROWS),
        (operator.scaled(rows, columns), rows[:, None] * ROWS * columns),
    ]:
        assert isinstance(made.matrix, sparse.csr_array)
        assert_allclose(made.matrix.toarray(), expected)
        assert_allclose(made.apply(columns), expected @ columns)
        assert_allclose(made.adjoint(np.ones(made.shape[0])), expected.sum(axis=0))


def test_the_support_of_a_box_is_its_least_inner_product():
    box = Box([-1, 2, -np.inf], [3, np.inf, 5])
    assert box.support(np.array([2.0, 3, -1])) == -2 + 6 - 5
    assert box.support(np.array([-2.0, 0, 0])) == -6
    assert_array_equal(box.project(np.array([9.0, 0, 0])), [3, 2, 0])


def test_cached_work_is_found_by_label_and_matrix():
    context = Context(subjects.plain())
    A = context.problem.A
    assert context.cached("one", A, lambda: 1) == 1
    assert context.cached("one", A.copy(), lambda: 2) == 1
    assert context.cached("two", A, lambda: 3) == 3
    assert context.cached("one", 2 * A, lambda: 4) == 4


class Orthant(Cone):
    """Not an attrs class of its own, and with nothing but a projection."""

    def project(self, x):
        return np.maximum(x, 0)


@pytest.mark.parametrize("method", ["auto", "admm3c", "hpe-2ebd"])
def test_a_cone_needs_only_a_projection(method):
    problem = Problem(Space([Orthant(2), Orthant(2)]), [4, 3, 1, 2], np.ones((1, 4)), [1])
    assert_allclose(solved(problem, method).X, [[0, 0], [1, 0]], atol=1e-4)


def test_cones_are_projected_in_stacks_of_equal_ones():
    space, x = subjects.own_cone().space, np.tile([0.0, 3, 4], 3)
    assert_allclose(space.project(x), [2, 0.6, 0.8, 2, 0.6, 0.8, 2, 2.4, 3.2])


class Operator:
    shape = ROWS.shape

    def apply(self, x):
        return ROWS @ x

    def adjoint(self, y):
        return y @ ROWS

    def gram(self):
        return sparse.csr_array(ROWS @ ROWS.T)


class Pseudoinverse:
    def __init__(self, context, operator):
        self.inverse = np.linalg.pinv(operator.gram().toarray())

    def solve(self, r, start=None, tol=0.0):
        CALLS["linear_solver"] += 1
        return self.inverse @ r, 0.0


class Projector:
    def __init__(self, context):
        self.space = context.problem.space

    def project(self, x, out=None):
        CALLS["projector"] += 1
        out = np.empty_like(x) if out is None else out
        out[:] = self.space.project(x)
        return out


class Bounds:
    """A `Block`: the multiplier of a box."""

    def __init__(self, box):
        self.box, self.size = box, box.lower.size

    def adjoint(self, w):
        return w

    def minimise(self, w, T, sigma, tol=0.0):
        CALLS["block"] += 1
        v = T - sigma * w
        T[:] = self.box.project(v)
        w[:] = (T - v) / sigma


class ConicBounds(Bounds):
    covers = ("box",)

    def load(self, point):
        return point.Z

    def store(self, w, point):
        point.Z += w


class Doubling:
    """A reduction that doubles the equalities, and states its problem field by field."""

    def __init__(self, context):
        old = context.problem
        self.problem = Problem(
            old.space,
            old.C,
            2 * old.A,
            2 * old.b,
            A_ineq=old.A_ineq,
            limits=old.limits,
            box=old.box,
            G=old.G,
            g=old.g,
        )

    def forward(self, point):
        return attrs.evolve(point, y=point.y / 2)

    def backward(self, point):
        CALLS["reduction"] += 1
        return attrs.evolve(point, y=2 * point.y)


class Watching:
    def __init__(self, context, *, every: int = 5):
        require(every > 0, "every must be positive")
        self.every = every

    def start(self, run):
        run.context.note("watching")

    def observe(self, run):
        if run.iteration % self.every == 0:
            CALLS["control"] += 1
            run.ledger.counts["looks"] += 1
            now, state = run.measure(), run.state
            assert now.point.X.shape == run.context.problem.C.shape
            assert state.X.shape == state.T.shape
            assert state.w.keys() == state.blocks.keys()
            if now.residuals.eta < run.settings.tol:
                run.verify()


class Plugin:
    @hookimpl
    def conesplit_linear_solvers(self):
        return {"third-party": Pseudoinverse}

    @hookimpl
    def conesplit_projectors(self):
        return {"third-party": Projector}

    @hookimpl
    def conesplit_blocks(self):
        return {"third-party": lambda context: (box := context.problem.box) and ConicBounds(box)}

    @hookimpl
    def conesplit_reductions(self):
        return {"third-party": Doubling}

    @hookimpl
    def conesplit_controls(self):
        return {"third-party": Watching}


@pytest.fixture(scope="module")
def registry():
    return conesplit.Registry([Plugin()])


def using(kind, problem):
    """A method for the problem, in which one component is the third party's."""
    box = "third-party" if kind == "block" else "box"
    if problem.G is None:
        steps = [{"use": "sweep", "order": ["cone", "equality", box, "equality"]}, "multiplier"]
        method = {"steps": steps, "controls": ["balance-penalty"]}
    else:
        sgs = {"use": "sgs", "order": ["cone", "inequality", "equality"]}
        steps = [{"use": "nesterov", "steps": [{"use": "sweep", "order": [box]}, sgs]}]
        method = {"steps": steps, "controls": []}
    slacks = {"use": "slacks", "merge": problem.G is None}
    changes = {
        "block": {},
        "projector": {"blocks": {"cone": {"projector": "third-party"}}},
        "linear_solver": {"blocks": {"equality": {"linear_solver": "third-party"}}},
        "reduction": {"reductions": ["third-party", slacks, "scale", "third-party"]},
        "control": {"controls": [*method["controls"], {"use": "third-party", "every": 3}]},
    }
    return method | changes[kind]


@pytest.mark.parametrize("name", ["mixed", "least-squares"])
@pytest.mark.parametrize("kind", ["block", "projector", "linear_solver", "reduction", "control"])
def test_a_third_party_component_serves_in_a_solve(kind, name, registry):
    problem = subjects.SUBJECTS[name][0]()
    CALLS.clear()
    result = solved(problem, using(kind, problem), registry=registry, tol=1e-5)
    assert CALLS[kind]
    answer = conesplit.load_result(subjects.DATA.parents[1] / "results" / f"{name}.npz")
    assert result.objective == pytest.approx(answer.objective, rel=1e-3)
    assert kkt_residuals(problem, result.point(problem)).eta < 1e-4


@pytest.mark.parametrize("kind", ["block", "projector", "linear_solver", "reduction"])
def test_a_third_party_component_keeps_its_laws(kind, registry):
    (case,) = testing.cases(f"{kind}:third-party", registry=registry)
    assert case(examples=1)


def test_a_third_party_reduction_passes_on_a_certificate(registry):
    problem = subjects.infeasible()
    result = conesplit.solve(problem, using("reduction", problem), registry=registry)
    assert result.status == "infeasible"


def test_a_third_party_block_serves_in_a_block_problem():
    blocks = {"sum": LinearBlock(np.ones((1, 3)), 1.5), "cube": Bounds(Box([0] * 3, [1] * 3))}
    assert_allclose(solved(conesplit.BlockProblem(blocks, [1, 2, 3])).X[0], [1, 0.5, 0], atol=1e-4)


def test_a_third_party_operator_keeps_its_laws():
    testing.check_operator(Operator())
    testing.check_linear_solver(Pseudoinverse(None, Operator()), Operator())
