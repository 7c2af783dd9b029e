import cvxpy as cp
import numpy as np
import pytest
from conesplit_bisection import Circular, SoftBox

import conesplit

METHODS = ["auto", "admm3c", "hpe-2ebd"]


@pytest.mark.parametrize("method", METHODS)
def test_cones_of_two_slopes_agree_with_clarabel(method):
    rng, slopes = np.random.default_rng(0), (0.5, 3.0)
    costs, rows = rng.standard_normal((2, 4)), rng.standard_normal((2, 4))
    head, cones = np.eye(4)[0], [Circular(4, slope) for slope in slopes]
    problem = conesplit.sdp(
        list(costs), [[head, None], [None, head], list(rows)], [1, 2, 0], cones=cones
    )
    x = cp.Variable((2, 4))
    inside = [cp.norm(x[k, 1:]) <= slope * x[k, 0] for k, slope in enumerate(slopes)]
    equal = [x[:, 0] == [1, 2], cp.sum(cp.multiply(rows, x)) == 0]
    expected = cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, x))), inside + equal).solve(
        "CLARABEL"
    )
    result = conesplit.solve(problem, method)
    assert (result.status, result.objective) == ("solved", pytest.approx(expected, abs=1e-4))


@pytest.mark.parametrize("method", METHODS)
def test_a_soft_box_agrees_with_clarabel(method):
    C = np.random.default_rng(1).standard_normal((5, 5))
    problem = conesplit.sdp(C + C.T, [np.eye(5)], [2], within=SoftBox(0.3, 0.4))
    X, Y = cp.Variable((5, 5), PSD=True), cp.Variable((5, 5))
    rows = [cp.trace(X) == 2, cp.abs(Y) <= 0.3, cp.norm(X - Y, "fro") <= 0.4]
    expected = cp.Problem(cp.Minimize(cp.trace((C + C.T) @ X)), rows).solve("CLARABEL")
    result = conesplit.solve(problem, method)
    assert result.status == "solved"
    assert [result.objective, result.dual_objective] == pytest.approx([expected] * 2, abs=1e-4)
