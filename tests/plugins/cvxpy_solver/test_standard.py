"""CVXPY's own conformance tests, which check the duals too."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from conesplit_plugins.cvxpy import ConeSplit

SUITES = "LPs", "SOCPs", "SDPs", "QPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems"
# Integer variables, a test for solvers of QPs alone, and one that needs the solver SDPA installed.
LEFT_OUT = "_mi_", "qp_bound_attr", "lp_7"
CHECKS = [
    pytest.param(getattr(suite, name), id=f"{title}-{name}")
    for title in SUITES
    for suite in [getattr(helpers, f"StandardTest{title}")]
    for name in dir(suite)
    if name.startswith("test_") and not any(word in name for word in LEFT_OUT)
]


@pytest.mark.parametrize("check", CHECKS)
def test_standard(check):
    check(solver=ConeSplit())


def test_the_ill_posed_lp():
    model = helpers.lp_7()
    model.solve(ConeSplit())
    model.verify_objective(places=4)
