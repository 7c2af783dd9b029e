"""The blocks of rows and of sets: what they ask of a solver, and where their multipliers go."""

import numpy as np
import pytest

from conesplit import Box, Free, InputError, Nonnegative, Problem, Registry
from conesplit.plugin import Context, Entry, hookimpl
from conesplit_plugins.blocks import LinearBlock
from conesplit_plugins.sets import FrobeniusBall

INF, ROWS = np.inf, np.array([[2.0, 0, 0], [0, 0.5, 0]])


class Spy:
    """A plugin whose linear solver notes the tolerance of each solve with the rows above."""

    def __init__(self):
        self.tolerances = []

    @hookimpl
    def conesplit_linear_solvers(self):
        return {"spy": lambda context, rows: self}

    def solve(self, r, start=None, tol=0.0):
        self.tolerances.append(tol)
        return r / [4, 0.25], 0.0


FREE, SPY = [Free(3)], Spy()
REGISTRY = Registry([SPY])


def built(name, cones=FREE, options=(), registry=None, **more):
    context = Context(
        Problem(cones, np.ones(3), **more), **{"registry": registry} if registry else {}
    )
    return context.build(Entry("block", name, dict(options))), context


def test_a_block_of_rows_finds_a_solver_of_its_own():
    w, T = np.ones(2), np.array([0.1, 0.2, 0.3])
    LinearBlock(ROWS).minimise(w, T, 2.0)
    assert pytest.approx([0, 0, 0.3]) == T
    assert w == pytest.approx([1 - 0.2 / 4 / 2, 1 - 0.1 / 0.25 / 2])
    with pytest.raises(InputError, match=r"^b must have 2 entries$"):
        LinearBlock(ROWS, [1, 2, 3])


@pytest.mark.parametrize(("tol", "asked"), [(0.0, [0.2 * 5]), (4.9, [4.9]), (5.0, [])])
@pytest.mark.parametrize("name", ["equality", "inequality"])
def test_a_solve_is_as_accurate_as_the_state_or_the_reduction_asks(name, tol, asked):
    rows = {"A": ROWS, "b": [3, 4], "A_ineq": ROWS, "limits": Box([3, 4], [3, 4])}
    options = {"linear_solver": "spy", "reduction": 0.2}
    block, _ = built(name, options=options, registry=REGISTRY, **rows)
    SPY.tolerances.clear()
    block.minimise(np.zeros(2), np.zeros(3), 1.0, tol)
    assert SPY.tolerances == pytest.approx(asked)


def test_a_solve_cuts_the_residual_by_a_thousand():
    spy = Spy()
    LinearBlock(ROWS, [3, 4], spy).minimise(np.zeros(2), np.zeros(3), 1.0)
    assert spy.tolerances == pytest.approx([5e-3])


@pytest.mark.parametrize(("solver", "at_once"), [("auto", False), ("cholesky", True)])
def test_only_the_automatic_solver_waits_for_its_first_use(solver, at_once, monkeypatch):
    kinds, build = [], Context.build
    monkeypatch.setattr(Context, "build", lambda *a: kinds.append(a[1].kind) or build(*a))
    built("equality", options={"linear_solver": solver}, A=ROWS, b=[1, 1])
    assert ("linear_solver" in kinds) == at_once


MIXED = {"cones": (Nonnegative(1), Free(2)), "box": Box([-INF, 1, -INF], [INF] * 3)}


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("equality", {"y": [1, 2]}),
        ("inequality", {"y_ineq": [1, 2]}),
        ("cone", {"S": [1, 2, 3]}),
        ("box", {"Z": [1, 2, 3]}),
        ("cone-box", {"S": [1, 0, 3], "Z": [0, 2, 0]}),
    ],
)
def test_a_block_adds_its_multipliers_to_a_point(name, parts):
    rows = {"A": ROWS, "b": [3, 4], "A_ineq": ROWS, "limits": Box([0, 0], [1, 1])}
    block, context = built(name, **MIXED, **rows)
    point, w = context.problem.origin(), np.arange(1.0, block.size + 1)
    block.store(w, point)
    block.store(w, point)
    for field in "y", "y_ineq", "S", "Z":
        assert (getattr(point, field) == 2 * np.array(parts.get(field, 0))).all()
    assert block.load(point) == pytest.approx(2 * w)
    assert "-".join(block.covers) == name


def test_the_cone_and_the_box_are_one_block_if_they_bound_different_entries():
    block, _ = built("cone-box", **MIXED)
    w, T = np.zeros(3), np.full(3, -3.0)
    block.minimise(w, T, 2.0)
    assert (list(T), list(w)) == ([0, 1, -3], [1.5, 2, 0])


@pytest.mark.parametrize(
    ("name", "more", "reduction"),
    [
        ("cone-box", {"cones": [Nonnegative(3)]}, "copy-box"),
        ("cone-box", {"within": FrobeniusBall(2)}, "copy-box"),
        ("box", {"within": FrobeniusBall(2)}, "copy-set"),
    ],
)
def test_sets_on_the_same_entries_are_refused(name, more, reduction):
    with pytest.raises(InputError, match=reduction):
        built(name, box=MIXED["box"], **more)
