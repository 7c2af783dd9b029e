"""CVXPY's own conformance tests, which check the duals too."""

import pytest
from cvxpy.tests import solver_test_helpers as helpers

from conesplit_plugins.cvxpy import ConeSplit

SUITES = "LPs", "SOCPs", "SDPs", "InfeasibleProblems"
# Integer variables, other cones, and a test that runs only with the solver SDPA installed.
LEFT_OUT = "_mi_", "exp", "pow", "lp_7"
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


@pytest.mark.parametrize("name", ["test_qp_0", "test_qp_parameter_update"])
def test_standard_qps(name):
    if not hasattr(helpers.StandardTestQPs, name):
        pytest.skip("this version of CVXPY lacks the test")
    # Through an epigraph, x and the duals have about half the digits of the gap.
    getattr(helpers.StandardTestQPs, name)(solver=ConeSplit(tol=1e-9))


def test_the_ill_posed_lp():
    model = helpers.lp_7()
    model.solve(ConeSplit())
    model.verify_objective(places=4)
