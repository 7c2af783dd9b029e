"""`hpe-2ebd` against Algorithm 2 and the rules of §6, on the splittings of §7.

The twins work on whole matrices, flattened, with projections of their own.
"""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm

import conesplit
from conesplit import InputError
from conesplit_problems.biq import BIQ
from conesplit_problems.fap import FAP
from conesplit_problems.theta import Theta, ThetaPlus
from papers import hpe_two_blocks as paper
from papers.hpe_watching import assert_same, halvings, paired, watch
from reference import planted

N = 9
ORIGIN = np.zeros(N * N), np.zeros(N * N)
FIXED_THETA = {"initial-theta.enabled": False, "balance-theta.enabled": False}


def simplex(v):
    sums = (np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, v.size + 1)
    return np.maximum(v - sums.max(), 0)


def spectral(project):
    def onto(X):
        values, V = np.linalg.eigh(X)
        return V * project(values) @ V.T

    return onto


psd = spectral(lambda values: np.maximum(values, 0))


def conic(C, project_M1, project_M2, violations, norm_b):
    return SimpleNamespace(
        c=C.ravel(),
        project_M1=lambda x: project_M1(x.reshape(C.shape)).ravel(),
        project_M2=lambda x: project_M2(x.reshape(C.shape)).ravel(),
        d_2=lambda x: norm(np.concatenate(violations(x.reshape(C.shape)), axis=None)),
        norm_b=norm_b,
    )


def graph(rng):
    upper = np.triu(rng.random((N, N)) < 0.45, 1)
    return upper | upper.T


def theta(rng, plus=False):
    E = graph(rng)

    def project_M2(X):
        d, U = X.diagonal(), np.where(E, 0, np.maximum(X, 0) if plus else X)
        np.fill_diagonal(U, simplex(d) if plus else d + (1 - d.sum()) / N)
        return U

    def violations(X):
        return 2 * X[np.triu(E)], np.trace(X) - 1, plus * np.minimum(X, 0)

    twin = conic(-np.ones((N, N)), spectral(simplex), project_M2, violations, 1.0)
    return (ThetaPlus if plus else Theta)(E).relax(), twin


def biq(rng, size=10.0):
    Q = size * rng.standard_normal((N - 1, N - 1))
    Q = Q + Q.T

    def project_M2(X):
        z, U = np.maximum(X.diagonal() + 2 * X[-1], 0) / 3, np.maximum(X, 0)
        z[-1] = 1
        U[-1] = U[:, -1] = U[np.diag_indices(N)] = z
        return U

    def violations(X):
        return X.diagonal() - X[-1], X[-1, -1] - 1, np.minimum(X, 0)

    return BIQ(Q).relax(), conic(np.pad(Q, (0, 1)), psd, project_M2, violations, 1.0)


def fap(rng, kappa=4):
    E, W = graph(rng), rng.random((N, N))
    U, W, least = E & graph(rng), E * (W + W.T), -1 / (kappa - 1)
    instance = FAP(W, kappa, hard=U)
    W = W * ~U

    def bounded(X):
        return np.where(U, least, np.where(E, np.maximum(X, least), X))

    def project_M2(X):
        return np.where(np.eye(N), 1, bounded(X))

    def violations(X):
        return X.diagonal() - 1, X - bounded(X)

    D = np.diag(W.sum(1))
    C = D / 2 - (kappa - 1) / (2 * kappa) * (D - W)
    return instance.relax(), conic(C, psd, project_M2, violations, np.sqrt(N))


# The settings of §7 for each class.
CLASSES = {
    "theta": (theta, {"sigma": 0.9, "tau": 0.75, "kbar": 5, "safeguard": 1e-5}),
    "theta-plus": (lambda rng: theta(rng, True), {"sigma": 0.9, "tau": 0.75, "kbar": 5}),
    "biq": (biq, {"sigma": 0.99, "tau": 0.9, "kbar": 10}),
    "small biq": (lambda rng: biq(rng, 0.01), {"sigma": 0.99, "tau": 0.9, "kbar": 10}),
    "fap": (fap, {"sigma": 0.99, "tau": 0.75, "kbar": 5}),
}


def assert_follows(problem, points, twin, X="xt"):
    def full(x):
        return problem.space.unpack(x)[0]

    off_diagonal = ~np.eye(N, dtype=bool)  # the trace's multiplier belongs to either set
    for ours, theirs in paired(points, twin):
        assert ours.sigma**2 == pytest.approx(theirs.theta, rel=1e-12)
        assert_same(full(ours.X), getattr(theirs, X))
        assert_same(full(ours.S)[off_diagonal], theirs.A1w1[off_diagonal.ravel()])
        assert_same(full(problem.A.T @ ours.y + ours.S + ours.Z), theirs.A1w1 + theirs.A2w2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CLASSES)
def test_2ebd_hpe_as_printed(name, seed):
    make, rules = CLASSES[name]
    problem, data = make(np.random.default_rng(seed))
    twin = list(islice(paper.two_ebd_hpe(data, *ORIGIN, rho=1.5, gamma=1.5, **rules), 45))
    repeats = halvings(twin[0].theta)
    points = watch(problem, "hpe-2ebd-printed", iterations=repeats + len(twin))
    assert_follows(problem, points[repeats:], twin)


@pytest.mark.parametrize("name", CLASSES)
def test_those_problems_bring_the_dynamic_scaling_into_play(name):
    make, rules = CLASSES[name]

    def scales(seed):
        data = make(np.random.default_rng(seed))[1]
        twin = paper.two_ebd_hpe(data, *ORIGIN, rho=1.5, gamma=1.5, **rules)
        return {each.theta for each in islice(twin, 45)}

    assert any(len(scales(seed)) > 1 for seed in range(3))


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize("name", ["theta-plus", "biq", "fap"])
def test_the_default_method_unscaled_is_algorithm_2(name, adaptive):
    problem, data = CLASSES[name][0](np.random.default_rng(4))
    overrides = {"reductions": [], "sigma": 0.3, "adaptive": adaptive, **FIXED_THETA}
    twin = paper.algorithm_2(data, *ORIGIN, 0.09, 0.9, adaptive)
    assert_follows(problem, watch(problem, "hpe-2ebd", overrides), twin, X="ut")


def test_the_ergodic_means():
    problem, data = biq(np.random.default_rng(5))
    twin = paper.ergodic(paper.algorithm_2(data, *ORIGIN, 1.0, 0.99), "xt", "A1w1", "A2w2")
    points = watch(problem, "hpe-2ebd-printed", {"ergodic": True, **FIXED_THETA})
    assert_follows(problem, points, twin)


@pytest.mark.parametrize("seed", range(2))
def test_without_easy_sets_the_blocks_are_the_cone_and_the_rows(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((5, N, N))
    A += A.transpose(0, 2, 1)
    b, C = np.trace(A, axis1=1, axis2=2), A[0] + psd(A[1])
    problem, A = conesplit.sdp(C, list(A), b), A.reshape(5, -1)

    def violations(X):
        return [A @ X.ravel() - b]

    def project_M2(X):
        return X.ravel() - np.linalg.pinv(A) @ violations(X)[0]

    data = conic(C, psd, project_M2, violations, norm(b))
    twin = list(islice(paper.two_ebd_hpe(data, *ORIGIN, 0.99, 1.5, 1.5, 0.9, 10), 32))
    repeats = halvings(twin[0].theta)
    points = watch(problem, "hpe-2ebd-printed", iterations=repeats + len(twin))
    assert_follows(problem, points[repeats:], twin)


def test_it_stops_at_the_first_iterate_that_meets_the_paper_s_rule():
    result = conesplit.solve(theta(np.random.default_rng(0))[0], "hpe-2ebd-printed")
    assert [look.iteration for look in result.history] == list(range(result.iterations + 1))
    met = [look.eta <= 1e-6 and look.gap <= 1e-5 for look in result.history]
    assert met == [False] * result.iterations + [True]


def test_thetas_are_for_the_blocks_as_named_even_if_one_is_missing():
    def run(others, thetas):
        step = {"use": "extragradient", "first": "cone", "others": others, "thetas": thetas}
        return watch(planted(0)[0], {"steps": [step]}, iterations=3)[-1].X

    assert_same(run(["box", "equality"], [7.0, 2.0]), run(["equality"], [2.0]))


@pytest.mark.parametrize(
    ("problem", "blocks", "cause"),
    [
        (planted(0)[0], ["box", "cone"], "^this problem has no 'box' block$"),
        (planted(0)[0].least_squares(), ["cone", "equality"], "not for least squares"),
        (
            planted(0, inequalities=4)[0],
            ["cone", "equality", "inequality"],
            "^an HPE step needs slacks for the inequalities$",
        ),
    ],
)
def test_blocks_that_are_no_resolvents_are_refused(problem, blocks, cause):
    step = {"use": "extragradient", "first": blocks[0], "others": blocks[1:]}
    with pytest.raises(InputError, match=cause):
        conesplit.solve(problem, {"reductions": [], "steps": [step]})
