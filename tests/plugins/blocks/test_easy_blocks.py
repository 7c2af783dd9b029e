"""The two easy sets: their projections, and the splitting of their multipliers into y, S and Z."""

import threading

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from conesplit import PSD, Box, Hermitian, InputError, Nonnegative, Problem, Settings
from conesplit.model.structure import Structure
from conesplit.plugin import Context, EasySets, Entry, Face
from conesplit_plugins.blocks.easy import find_easy_sets
from conesplit_plugins.sets import FrobeniusBall

CONE, SIGMA = PSD(3), 4.0
X00, X01, X02, X11, X12, X22 = np.eye(6)
TRACE = X00 + X11 + X22
NONNEGATIVE = Box(np.zeros(6), np.full(6, np.inf))
NORMAL = np.array([[2.0], [0], [0]])
# Its lower block has the eigenvalues 5 and −1, with the vectors (1, ±1).
V = CONE.pack(np.array([[7.0, 1, 2], [1, 2, 3], [2, 3, 2]]))
TOP = CONE.pack(np.array([[0, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]]))


def stated(rows, b, sets=None, face=None, cone=CONE, C=3 * X11, **more):
    return Problem([cone], C, rows, b, structure=Structure(None, face, sets), **more)


def exposed(trace, **more):
    """Row 0 exposes the face, row 1 is twice the trace, and row 2 is the second set's."""
    face = Face(NORMAL, exposing=np.array([0.5, 0, 0]))
    sets = EasySets(np.array([2]), trace)
    return stated([10 * X00, 2 * TRACE, X12], [0, 4, 1], sets, face, **more)


def built(problem, name, **options):
    context = Context(problem, Settings(tol=0.01))
    return context.build(Entry("block", name, options))


def minimised(block):
    """w and T after a step from T − σw = V."""
    w = np.arange(block.size, dtype=float)
    T = V + SIGMA * block.adjoint(w)
    block.minimise(w, T, SIGMA)
    assert SIGMA * block.adjoint(w) == pytest.approx(T - V)
    return w, T


def stored(block, w):
    """The multipliers that w stands for, which must add to a point and load as w again."""
    problem = block.problem
    point, twice = problem.origin(), problem.origin()
    for each in point, twice, twice:
        block.store(w, each)
    assert np.hstack(twice.arrays()) == pytest.approx(2 * np.hstack(point.arrays()))
    assert problem.adjoint(point) + point.S + point.Z == pytest.approx(block.adjoint(w))
    return point


@pytest.mark.parametrize(("trace", "top", "mu"), [(2.0, 2, -3 / SIGMA), (None, 5, 0)])
@pytest.mark.parametrize(("C", "size"), [(3 * X11, 3), (0 * X11, 1)])
def test_an_exposed_face(trace, top, mu, C, size):
    block = built(exposed(trace, C=C), "face", margin=0.2)
    w, T = minimised(block)
    assert (T, w[-1]) == (pytest.approx(top * TOP), pytest.approx(mu))
    point = stored(block, w)
    # The exposing matrix is 5 X₀₀, and the part of S off the face is its first row and column.
    off_face = (7 / SIGMA + mu) ** 2 + 2 * (1 + 4) / SIGMA**2
    lift = off_face / (2 * 0.2 * 0.01 * size * 5)
    assert point.y == pytest.approx([-0.5 * lift, mu / 2, 0], abs=1e-9)
    assert pytest.approx(0, abs=1e-9) == point.S @ T
    assert np.linalg.eigvalsh(CONE.unpack(point.S))[0] > -0.2 * 0.01 * size
    point.y[2] = 9  # which is the other set's
    assert block.load(point) == pytest.approx(w)
    assert block.covers == ("cone", "equality")


def test_a_face_that_the_rows_state_outright():
    sets = EasySets(np.array([3]))
    block = built(stated([X00, X01, 2 * X02, X12], [0, 0, 0, 1], sets, Face(NORMAL)), "face")
    w, T = minimised(block)
    point = stored(block, w)
    assert pytest.approx(5 * TOP) == T
    assert point.y == pytest.approx([*(-V[:3] / SIGMA / [1, 1, 2]), 0])
    point.y[3] = 9
    assert block.load(point) == pytest.approx(w)


def test_without_a_face_the_first_set_is_the_cone():
    block = built(stated([X00], [1]), "face")
    w, T = minimised(block)
    assert pytest.approx(CONE.project(V)) == T
    assert pytest.approx(w[:-1]) == stored(block, w).S
    assert block.covers == ("cone",)


def test_the_trace_takes_its_share_of_the_second_set_s_rows():
    """I = row 0 + row 1, so y₀ = 3 accounts for as much of y₁."""
    problem = stated([X00 + X11, X22], [1, 1], EasySets(np.array([1]), 2.0))
    point = problem.origin()
    point.y[:] = 3, 10
    assert built(problem, "face").load(point) == pytest.approx([*(3 * TRACE), 3])
    assert built(problem, "polyhedron").load(point) == pytest.approx(7 * X22)
    assert built(problem, "polyhedron").covers == ("box",)


def test_a_trace_that_the_second_set_implies_has_no_share_of_a_loaded_point():
    problem = stated([X00 + X11, X22], [1, 1], EasySets(np.arange(2), 2.0))
    point = problem.origin()
    point.y[:] = 3, 10
    assert not built(problem, "face").load(point).any()


@pytest.mark.parametrize(("box", "X"), [(NONNEGATIVE, [1, 0, 3]), (None, [1, -1, 4])])
def test_the_polyhedron(box, X):
    """X₀₀ = 1 is forced, and X₁₁ + X₂₂ = 3 is a knapsack."""
    block = built(stated([2 * X00, X11 + X22], [2, 3], box=box), "polyhedron")
    w, T = np.zeros(7), 7 * X00 + X11 + 6 * X22 + X01
    block.minimise(w, T, SIGMA)
    assert pytest.approx(X @ np.array([X00, X11, X22]) + X01) == T
    point = stored(block, w)
    assert SIGMA * point.y == pytest.approx([-3, X[2] - 6])
    assert pytest.approx(2 * X11 if box else 0 * X11) == SIGMA * point.Z
    assert block.load(point) == pytest.approx(w)
    assert block.covers == ("box", "equality")


@pytest.mark.parametrize(
    ("problem", "note"),
    [
        (stated([X00], [1]), "using two easy sets (no rows share an entry)"),
        (exposed(2.0), "using two easy sets (declared), on the face"),
    ],
)
def test_the_easy_sets_are_announced_once(problem, note):
    block = built(problem, "polyhedron")
    minimised(block)
    minimised(block)
    assert block.context.ledger.notes == [(0, note)]


@pytest.mark.parametrize(
    "problem",
    [
        stated([X00, TRACE], [1, 2]),
        stated([X00], [-1], box=NONNEGATIVE),
        stated([X00], [1], A_ineq=[X11], limits=Box([0], [1])),
        stated([X00], [1], within=FrobeniusBall(2)),
        stated(aslinearoperator(X00[None]), [1]),
    ],
)
def test_some_problems_have_no_easy_sets(problem):
    assert find_easy_sets(problem) is None
    with pytest.raises(InputError, match=r"^this problem has no two easy sets$"):
        built(problem, "face")


@pytest.mark.parametrize(
    "problem",
    [
        Problem([PSD(1), Nonnegative(1)], [1, 1]),
        Problem([Hermitian(1)], [1]),
    ],
)
def test_the_first_set_is_one_real_block(problem):
    with pytest.raises(InputError, match="single real PSD block"):
        built(problem, "face")


def test_a_false_declaration_is_refused():
    with pytest.raises(InputError, match="must share no entry"):
        built(stated([X00, TRACE], [1, 2], EasySets(np.arange(2))), "polyhedron")
    problem = stated([TRACE + 1e-5 * X01], [1], EasySets(np.zeros(0), 1.0))
    with pytest.raises(InputError, match="do not fix the declared trace"):
        built(problem, "face").load(problem.origin())
    built(problem.replace(A=[TRACE + 1e-6 * X01], structure=problem.structure), "face").load(
        problem.origin()
    )
    interrupt = threading.Event()
    interrupt.set()
    Context(problem, Settings(interrupt=interrupt)).build(Entry("block", "face")).load(
        problem.origin()
    )
