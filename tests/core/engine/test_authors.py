"""What a plugin's author can do by protocol, and what they are told of their slips."""

import warnings
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import conesplit
from conesplit import InputError, Registry, testing
from conesplit.plugin import Entry, hookimpl
from reference import assert_solved, planted

PROBLEM, OPTIMUM = planted(0)
SWEEP = {"use": "sweep", "order": ["equality", "cone"]}


def registry(**hooks):
    members = {f"conesplit_{k}": hookimpl(lambda found=v: found) for k, v in hooks.items()}
    return Registry([type("Plugin", (), {k: staticmethod(v) for k, v in members.items()})()])


class Rows:
    covers = ("equality",)

    def __init__(self, context):
        A, self.b = context.problem.A.toarray(), context.problem.b
        self.size, self.adjoint = len(A), A.T.dot
        self.operator = SimpleNamespace(shape=A.shape, apply=A.dot, adjoint=A.T.dot)
        self.solver = SimpleNamespace(solve=lambda r, *_: (np.linalg.solve(A @ A.T, r), 0.0))

    def minimise(self, w, T, sigma, tol=0.0):
        change = self.solver.solve(self.b - self.operator.apply(T))[0]
        T += self.adjoint(change)
        w += change / sigma

    def load(self, point):
        return point.y

    def store(self, w, point):
        point.y += w


class InCone:
    covers = ("cone",)

    def __init__(self, context):
        self.size = context.problem.space.dimension
        self.projector = context.build(Entry("projector", "exact"))

    def adjoint(self, w):
        return w

    def minimise(self, w, T, sigma, tol=0.0):
        v = T - sigma * w
        T[:] = self.projector.project(v)
        w[:] = (T - v) / sigma

    def load(self, point):
        return point.S

    def store(self, w, point):
        point.S += w


@pytest.mark.parametrize(
    "steps",
    [
        [
            {"use": "newton", "rows": ["my-rows"], "cone": "my-cone"},
            {"use": "multiplier", "tau": 1},
        ],
        [{"use": "extragradient", "first": "my-cone", "others": ["my-rows"]}],
        [{"use": "standard-extragradient", "rows": "my-rows", "cone": "my-cone"}],
    ],
    ids=lambda steps: steps[0]["use"],
)
def test_steps_take_anyones_blocks(steps):
    own = registry(blocks={"my-rows": Rows, "my-cone": InCone})
    assert_solved(PROBLEM, conesplit.solve(PROBLEM, {"steps": steps}, registry=own), OPTIMUM)


def test_a_reduction_may_recover_the_points_that_are_verified():
    class Clipping:
        def __init__(self, context):
            self.problem = context.problem

        def backward(self, point):
            return point

        def recover(self, point):
            return attrs.evolve(point, X=self.problem.space.project(point.X))

    method = {"reductions": ["clipping", "scale"], "steps": [SWEEP, "multiplier"]}
    own = registry(reductions={"clipping": Clipping})
    for limit in 30, 10_000:
        plain = conesplit.solve(PROBLEM, method | {"reductions": ["scale"]}, max_iterations=limit)
        result = conesplit.solve(PROBLEM, method, registry=own, max_iterations=limit)
        assert result.residuals["cone"] < 1e-14 < plain.residuals["cone"]
    assert_solved(PROBLEM, result, OPTIMUM)


def test_a_control_listed_under_steps():
    with pytest.raises(
        InputError, match="'anderson' is a control, not a step: list it under `controls`"
    ):
        conesplit.load_spec({"steps": [SWEEP, "multiplier", "anderson"]})


class Idle:
    def __init__(self, context):
        pass

    def start(self, state):
        pass

    advance = observe = start


@pytest.mark.parametrize(
    ("steps", "iterations"),
    [([SWEEP], 1), ([{"use": "repeat", "steps": ["newton"]}], 1), ([SWEEP, "idle"], 30)],
)
def test_no_step_moves_X(steps, iterations):
    own = registry(steps={"idle": Idle})
    with pytest.warns(UserWarning, match="moves X.*add the step `multiplier`"):
        conesplit.solve(PROBLEM, {"steps": steps}, registry=own, max_iterations=iterations)


def test_least_squares_rightly_holds_X():
    with warnings.catch_warnings(action="error"):
        conesplit.solve(PROBLEM.least_squares(), {"steps": [SWEEP]}, max_iterations=30)


def test_a_step_without_start():
    own = registry(steps={"mine": lambda context: SimpleNamespace(advance=print)})
    with pytest.raises(InputError, match=r"step 'mine' has no `start`.*start\(self, state\)"):
        conesplit.solve(PROBLEM, {"steps": [SWEEP, "mine"]}, registry=own)


def test_a_hook_without_its_mark():
    class Plugin:
        def conesplit_steps(self):
            return {"idle": Idle}

    with pytest.warns(UserWarning, match="conesplit_steps is ignored.*@hookimpl"):
        Registry([Plugin()])


def test_an_option_that_is_not_keyword_only():
    own = registry(steps={"mine": lambda context, gain=1.0: Idle(context)})
    with pytest.warns(UserWarning, match="'gain' is not an option.*put `\\*` before it"):
        conesplit.load_spec({"steps": ["mine"]}, registry=own)
    with pytest.raises(InputError, match="keyword-only"):
        conesplit.load_spec({"steps": [{"use": "mine", "gain": 2.0}]}, registry=own)


def test_an_installed_plugin_can_be_left_out(monkeypatch):
    assert Registry().components("set")
    assert not Registry(without=["sets"]).components("set")
    with pytest.raises(InputError, match="did you mean 'sets'"):
        Registry(without=["set"])
    monkeypatch.setenv("CONESPLIT_WITHOUT", "conesplit_plugins.sets, problems")
    assert not Registry().components("set") + Registry().components("problem_class")


def test_the_laws_report_a_control_that_makes_a_solve_ten_times_longer():
    class Dawdling:
        """Undoes nineteen iterations in twenty."""

        def __init__(self, context):
            pass

        def start(self, run):
            self.kept = None

        def observe(self, run):
            parts = [run.state.X, *run.state.w.values()]
            if self.kept is None or run.iteration % 20 == 0:
                self.kept = [part.copy() for part in parts]
            for part, kept in zip(parts, self.kept, strict=True):
                part[:] = kept
            run.state.refresh()

    (case,) = testing.cases("dawdling", registry=registry(controls={"dawdling": Dawdling}))
    with pytest.raises(AssertionError, match="over 10 times longer"):
        case(examples=1)
