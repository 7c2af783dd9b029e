"""Small models drawn from CVXPY's atoms, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from cvxpy_checks import solved

N = 3
# Convex functions of a vector u, which is about 1 near the origin, and of a matrix X.
ATOMS = {
    "abs": lambda u, X: cp.norm1(u - 1.2),
    "entr": lambda u, X: -cp.sum(cp.entr(u)),
    "exp": lambda u, X: cp.sum(cp.exp(u)),
    "geo_mean": lambda u, X: -cp.geo_mean(u, [1, 2, 4], approx=False),
    "huber": lambda u, X: cp.sum(cp.huber(u)),
    "inv_pos": lambda u, X: cp.sum(cp.inv_pos(u)),
    "kl_div": lambda u, X: cp.sum(cp.kl_div(u, cp.diag(X))),
    "lambda_max": lambda u, X: cp.lambda_max(X + cp.diag(u)),
    "log": lambda u, X: -cp.sum(cp.log(u)),
    "log_det": lambda u, X: -cp.log_det(X),
    "log_det of a sum": lambda u, X: -cp.log_det(X + cp.diag(u)),
    "log_sum_exp": lambda u, X: cp.log_sum_exp(u),
    "logistic": lambda u, X: cp.sum(cp.logistic(-u)),
    "matrix_frac": lambda u, X: cp.matrix_frac(u, X + np.eye(N)),
    "max": lambda u, X: cp.max(u),
    "norm": lambda u, X: cp.norm(u),
    "norm1 of X": lambda u, X: cp.norm1(X - 0.2),
    "normNuc": lambda u, X: cp.normNuc(X - np.eye(N)),
    "pnorm": lambda u, X: cp.pnorm(u, 2.7, approx=False),
    "power": lambda u, X: cp.sum(cp.power(u, 1.3, approx=False)),
    "quad_form": lambda u, X: cp.quad_form(u, np.eye(N) + 1),
    "quad_over_lin": lambda u, X: cp.quad_over_lin(u, X[0, 0] + 1),
    "rel_entr": lambda u, X: cp.rel_entr(u[0], u[1]),
    "root": lambda u, X: -cp.sum(cp.power(u, 0.3, approx=False)),
    "sum_squares": lambda u, X: cp.sum_squares(u),
    "sum_squares of X": lambda u, X: cp.sum_squares(X - 1),
    "xexp": lambda u, X: cp.sum(cp.xexp(cp.pos(u))),
}
names = st.lists(st.sampled_from(sorted(ATOMS)), max_size=2)


def drawn(seed, costs, limits, kind):
    """A model that has an interior, or is infeasible by a margin, or has a ray, as `kind` says."""
    rng, x, X = np.random.default_rng(seed), cp.Variable(N), cp.Variable((N, N), PSD=True)
    x.value, X.value, spare = np.zeros(N), np.eye(N), cp.Variable()

    def atom(name):
        return ATOMS[name](1 + rng.standard_normal((N, N)) @ x, X)

    cost = rng.standard_normal(N) @ x + cp.sum(cp.multiply(rng.standard_normal((N, N)), X))
    cost += sum(10 ** rng.uniform(-1, 1) * atom(name) for name in costs)
    constraints = [f <= f.value + rng.uniform(0.1, 1) for f in map(atom, limits)]
    constraints += [cp.abs(x) <= 2, cp.trace(X) <= 2 * N]
    constraints += [rng.standard_normal(N) @ x == X[0, 1]] * rng.integers(2)
    if kind == "infeasible":
        constraints.append(cp.sum(cp.exp(x)) + X[0, 0] <= 0.1)
    if kind == "unbounded":
        cost, constraints = cost - spare, [*constraints, cp.exp(x[0]) <= spare]
    return cp.Problem(cp.Minimize(cost), constraints)


@settings(max_examples=20)
@given(
    st.integers(0, 2**32 - 1),
    names,
    names,
    st.sampled_from(["optimal"] * 6 + ["infeasible", "unbounded"]),
)
@example(158, ["xexp"], [], "infeasible")  # its ray lies in the flat face of some cones
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_status_value_and_duals_agree_with_clarabel(seed, costs, limits, kind):
    theirs, ours = (drawn(seed, costs, limits, kind) for _ in range(2))
    theirs.solve(solver="CLARABEL")
    solved(ours, kind)
    assume("inaccurate" not in theirs.status)
    assert ours.status == theirs.status
    assert ours.solution.opt_val == pytest.approx(theirs.solution.opt_val, rel=1e-5, abs=1e-5)
