import cvxpy as cp
import numpy as np
import pytest

import conesplit
from conesplit import PSD, Hermitian, InputError, Nonnegative, sdp, testing
from conesplit_plugins.sets import EigenvalueBounds, FrobeniusBall, L1Ball, Simplex

N, EYE = 5, np.eye(5)
C = np.random.default_rng(0).standard_normal((N, N))
C += C.T
SETS = {
    "frobenius": (FrobeniusBall(0.5, EYE / 2), lambda X: [cp.norm(X - EYE / 2, "fro") <= 0.5]),
    "l1": (L1Ball(3.0), lambda X: [cp.sum(cp.abs(X)) <= 3]),
    "simplex": (Simplex(3.0), lambda X: [X >= 0, cp.sum(X) == 3]),
    "eigenvalues": (EigenvalueBounds(0.1, 0.8), lambda X: [X >> 0.1 * EYE, X << 0.8 * EYE]),
    "unbounded": (EigenvalueBounds(0.2, np.inf), lambda X: [X >> 0.2 * EYE]),
}


def clarabel(name, objective, more=lambda X: []):
    X = cp.Variable((N, N), PSD=True)
    rows = [cp.trace(X) == 2, *SETS[name][1](X), *more(X)]
    return pytest.approx(cp.Problem(cp.Minimize(objective(X)), rows).solve("CLARABEL"), abs=2e-4)


@pytest.mark.parametrize("name", SETS)
def test_laws(name):
    for block in PSD(N), Hermitian(N):
        testing.check_set(SETS[name][0], block)


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, method) for name in SETS for method in ("auto", "admm3c")), ("l1", "hpe-2ebd")],
)
def test_both_objectives_agree_with_clarabel(name, method):
    within = SETS[name][0]
    result = conesplit.solve(sdp(C, [EYE], [2], within=within), method)
    (X,), (S,), (Z,) = result.X, result.S, result.Z
    assert result.status == "solved"
    assert result.objective == clarabel(name, lambda X: cp.trace(C @ X)) == result.dual_objective
    assert np.allclose(result.y[0] * EYE + S + Z, C, atol=1e-4)
    assert np.allclose(within.project(X - Z), X, atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "admm3c", "admm", "hpe-2ebd", "msncg-alm"])
def test_a_set_beside_bounds_and_inequalities(method, tmp_path):
    rows = {"A_ineq": [np.ones((N, N))], "ineq_lower": 2.6, "upper": 0.5, "lower": -0.05}
    problem = sdp(C, [EYE], [2], within=SETS["frobenius"][0], **rows)
    result = conesplit.solve(problem, method, checkpoint=tmp_path / "state.npz")
    more = lambda X: [cp.sum(X) >= 2.6, X <= 0.5, X >= -0.05]  # noqa: E731
    assert result.status == "solved"
    assert result.dual_objective == clarabel("frobenius", lambda X: cp.trace(C @ X), more)
    assert conesplit.solve(problem, warm_start=tmp_path / "state.npz").iterations == 0


@pytest.mark.parametrize("upper", [None, 0.55])
def test_least_squares_within_a_set(upper):
    result = conesplit.solve(sdp(G=C, A=[EYE], b=[2], within=SETS["l1"][0], upper=upper))
    expected = clarabel("l1", lambda X: cp.sum_squares(X - C) / 2, lambda X: [(upper or 9) >= X])
    assert (result.status, result.objective, result.bound) == ("solved", expected, expected)


@pytest.mark.parametrize("radius", [1e-6, 1.0, 1e6])
def test_a_ball_alone_sets_the_scale(radius):
    result = conesplit.solve(sdp(C, within=FrobeniusBall(radius)))
    expected = -radius * np.linalg.norm(np.minimum(np.linalg.eigvalsh(C), 0))
    assert (result.status, result.objective) == ("solved", pytest.approx(expected, rel=1e-4))


def test_a_set_for_each_block_or_one_for_all():
    cones, cost = [PSD(2), Nonnegative(2)], [-np.eye(2), np.array([-3.0, 1])]
    each = sdp(cost, cones=cones, within=[EigenvalueBounds(0, 2), Simplex(1)])
    assert conesplit.solve(each).objective == pytest.approx(-7, abs=1e-4)
    together = sdp(cost, cones=cones, within=FrobeniusBall(1))
    assert conesplit.solve(together).objective == pytest.approx(-(11**0.5), abs=1e-4)


def test_a_set_that_misses_the_rows_is_proven_to():
    result = conesplit.solve(sdp(C, [EYE], [3], within=FrobeniusBall(1)))
    y, S, Z = (result.certificate[name] for name in ("y", "S0", "Z0"))
    assert result.status == "infeasible"
    assert np.allclose(y * EYE + S + Z, 0)
    assert np.linalg.eigvalsh(S)[0] > -1e-7
    assert 3 * y[0] - np.linalg.norm(Z) == pytest.approx(1)


def test_a_stored_result_knows_its_set():
    sets = None, FrobeniusBall(1), FrobeniusBall(1e6), FrobeniusBall(2e6), L1Ball(1)
    assert len({sdp(C, within=within).fingerprint for within in sets}) == len(sets)
    assert not sdp(C, within=sets[1]).has_fingerprint(sdp(C).fingerprint)


class Backwards(FrobeniusBall):
    def support_function(self, z):
        return -super().support_function(z)


class Radial:
    def project(self, x):
        return x / max(1.0, np.abs(x).sum())

    def support_function(self, z):
        return np.inf


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sdp(C, within=Radial()), "nearest point"),
        (lambda: sdp(C, within=Backwards()), "must be the largest"),
        (lambda: sdp(C, within=object()), "needs a method `project`"),
        (lambda: sdp(C, within=FrobeniusBall(1, np.triu(C))), "symmetric"),
        (lambda: sdp(C, within=FrobeniusBall(1, [1, 2])), "centre has shape"),
        (lambda: sdp([C, C], cones=[PSD(N)] * 2, within=EigenvalueBounds()), "one square block"),
        (lambda: conesplit.solve(sdp(C, within=Simplex()), "interior-point"), "within a set"),
        (lambda: L1Ball(-1), "radius"),
        (lambda: EigenvalueBounds(2, 1), "no eigenvalue"),
    ],
)
def test_a_fault_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_the_laws_catch_a_wrong_support_function():
    with pytest.raises(AssertionError, match="support_function"):
        testing.check_set(Backwards(), 4)
