"""The kit catches a fault of each kind."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest

from conesplit import PSD, Box, InputError, Nonnegative, Operator, Registry, Space, testing
from conesplit.plugin import MatrixOperator, hookimpl, installed
from conesplit_problems import MaxCut


def built_in(kind, name):
    return installed().get(kind, name).factory


def check(hook, factory, **options):
    plugin = SimpleNamespace(**{f"conesplit_{hook}": hookimpl(lambda: {"faulty": factory})})
    (case,) = testing.cases("faulty", registry=Registry([plugin]), **options)
    return case(examples=1)


def test_a_missing_or_transposed_shape_and_a_class_for_a_cone():
    class Sums(Operator):
        def apply(self, x):
            return x.reshape(2, 3).sum(axis=1)

        def adjoint(self, y):
            return np.repeat(y, 3)

    with pytest.raises(InputError, match="Sums needs a `shape`"):
        testing.check_operator(Sums())
    Sums.shape = 6, 2
    with pytest.raises(AssertionError, match="x of length 2"):
        testing.check_operator(Sums())
    with pytest.raises(InputError, match="expected a cone"):
        testing.check_cone(PSD)


def test_a_wrong_adjoint():
    class Untransposed(MatrixOperator):
        adjoint = MatrixOperator.apply

    with pytest.raises(AssertionError, match="adjoint is wrong"):
        testing.check_operator(Untransposed(np.array([[1.0, 2.0], [2.001, 3.0]])))


class Mapped:
    def __init__(self, function):
        self.function = function

    def project(self, x, out=None):
        out = np.empty_like(x) if out is None else out
        out[:] = self.function(x)
        return out


def shifted(x):
    """Lands in the cone and is idempotent, but moves every eigenvalue."""
    M = (cone := PSD(3)).unpack(x)
    return cone.pack(M - min(np.linalg.eigvalsh(M)[0], 0) * np.eye(3))


@pytest.mark.parametrize(
    ("function", "domain", "law"),
    [
        (shifted, Space([PSD(3)]), "not the nearest point"),
        (shifted, 6, "not the nearest point"),
        (np.abs, 6, "not the nearest point"),
        (np.zeros_like, Space([PSD(3)]), "Moreau"),
        (np.copy, Space([Nonnegative(6)]), "outside the cone"),
        (lambda x: x / 2, 6, "not idempotent"),
        (lambda x: x * np.nan, 6, "not finite"),
        (lambda x: np.maximum(x, 0, out=x), 6, "changes its argument"),
    ],
)
def test_a_wrong_projection(function, domain, law):
    with pytest.raises(AssertionError, match=law):
        testing.check_projector(Mapped(function), domain)


def test_a_wrong_jacobian():
    class Steep(built_in("projector", "exact")):
        def linearise(self, x):
            point, jacobian = super().linearise(x)
            return point, lambda d: 1.001 * jacobian(d)

    with pytest.raises(AssertionError, match=r"projector:faulty, on 'one block'.*Jacobian"):
        check("projectors", Steep)


def test_a_solver_that_understates_its_residual():
    def lazy(context, operator):
        return SimpleNamespace(solve=lambda r, start=None, tol=0.0: (r, 0.0))

    with pytest.raises(AssertionError, match="more than is reported"):
        check("linear_solvers", lazy)


def test_a_block_that_minimises_over_the_wrong_set():
    def block(context):
        cone = built_in("block", "cone")(context)
        cone.projector = Box(np.zeros(cone.size), np.full(cone.size, np.inf))
        return cone

    with pytest.raises(AssertionError, match="leaves its set"):
        check("blocks", block)


@pytest.mark.parametrize(("factor", "law"), [(0.999, "not a fixed point"), (0.0, "nor reach one")])
def test_a_step_that_leaves_a_solution(factor, law):
    def advance(state):
        for part in state.X, *state.w.values():
            part *= factor
        state.refresh()

    with pytest.raises(AssertionError, match=law):
        check("steps", lambda context: SimpleNamespace(start=id, advance=advance))


def test_a_control_that_spoils_a_solve():
    with pytest.raises(AssertionError, match="ends 'stalled'"):
        check("controls", lambda _: SimpleNamespace(start=id, observe=lambda r: r.stop("stalled")))


def test_a_reduction_that_forgets_the_multipliers():
    def doubled(context):
        problem = context.problem.replace(C=2 * context.problem.C)

        def forward(point):
            return attrs.evolve(point, y=2 * point.y, S=2 * point.S)

        return SimpleNamespace(problem=problem, forward=forward, backward=lambda point: point)

    with pytest.raises(AssertionError, match="does not map back"):
        check("reductions", doubled)


@pytest.mark.parametrize(
    ("member", "law"),
    [
        ({"cost": lambda self, answer: -1.0}, "another cost"),
        ({"lift": lambda self, answer: [np.outer(answer, answer)]}, "infeasible"),
        ({"lift": lambda self, answer: np.outer(answer, answer)}, "a list of arrays"),
    ],
)
def test_a_class_whose_parts_disagree(member, law):
    with pytest.raises(AssertionError, match=law):
        testing.check_instance(type("Faulty", (MaxCut,), member)(np.ones((4, 4))))


def test_a_component_must_accept_something():
    def fussy(context):
        if getattr(context.form, "offset", 0) != 7:
            raise InputError("needs an offset of 7")
        return built_in("reduction", "slacks")(context)

    with pytest.raises(AssertionError, match="never exercised: needs an offset of 7"):
        check("reductions", fussy)
    own = testing.problems("inequalities").map(
        lambda planted: attrs.evolve(planted, problem=planted.problem.replace(offset=7))
    )
    assert check("reductions", fussy, problems={"offset": own}) == ["offset"]
