"""The data that go with an operator, and the slips that are made with operators, sets and cones."""

import numpy as np
import pytest

import conesplit
from conesplit import PSD, Box, Cone, InputError, Operator, sdp
from conesplit_plugins import operators as op
from conesplit_plugins.sets import FrobeniusBall

EYE = np.eye(2)
M = np.array([[1.0, 2, 0], [0, 1, 1]])
H = np.array([[1, 0.5j], [-0.5j, 1]])


@pytest.mark.parametrize(("old", "new"), [(EYE, EYE + 1), (H, 2 * H.T), (H, 3 * EYE)])
def test_update_takes_b_as_sdp_does(old, new):
    solver = conesplit.Solver(sdp(EYE, op.identity(2), old))
    solver.update(b=new)
    assert np.allclose(solver.solve().X[0], new, atol=1e-4)


def test_limits_and_g_may_be_matrices():
    values = np.array([[1.0, 2], [3, 4]])
    data = {"A_ineq": op.congruence(M), "G": np.eye(3)}
    stated = sdp(**data, ineq_upper=values, g=values)
    solver = conesplit.Solver(sdp(**data))
    solver.update(ineq_upper=values, g=values)
    for problem in stated, solver.problem:
        assert problem.limits.upper.tolist() == problem.objective.g.tolist() == [1, 3, 2, 4]


def test_an_operator_may_use_its_output_array_again():
    class Diagonal(Operator):
        shape, image = (2, 4), np.zeros(2)

        def apply(self, x):
            self.image[:] = x[::3]
            return self.image

        def adjoint(self, y):
            return np.diag(y).ravel()

    result = conesplit.solve(sdp(1 - EYE, Diagonal(), [1, 4]))
    assert result.status == "solved"
    assert result.objective == pytest.approx(-4, rel=1e-4)


class Cube(Cone):
    def project(self, x):
        return np.clip(x, 0, 1)


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        (lambda: sdp(EYE, [op.trace(2)], [1]), "vstack"),
        (lambda: sdp(EYE, A_ineq=np.trace), "A_ineq is a function"),
        (lambda: sdp(EYE, cones=PSD(2)), "must be a list"),
        (lambda: sdp(EYE, within=FrobeniusBall), r"write FrobeniusBall\("),
        (lambda: sdp(EYE, within=Box(np.zeros(4), np.ones(4))), "`lower` and `upper`"),
        (lambda: conesplit.solve(sdp(EYE), warm_start=EYE), "must be a Result"),
        (lambda: conesplit.solve(sdp([-np.ones(2)], cones=[Cube(2)])), "not a cone.*within"),
    ],
)
def test_a_slip_is_named_with_its_cure(slip, cure):
    with pytest.raises(InputError, match=cure):
        slip()
