"""`msncg-alm-printed` against the boxes of Yang, Sun and Toh's SDPNAL+ paper."""

from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from numpy.linalg import norm, pinv

import conesplit
from papers import sdpnal_twins as twins
from papers.admm_twins import conic_admm3c
from papers.following import (
    CONE,
    assert_same,
    doubly_nonnegative,
    follow,
    onto_orthant,
    onto_psd,
    psd_jacobian,
)

ZERO = np.zeros(CONE.dimension)
PRINTED = twins.Parameters(
    mu=1e-4,
    eta_bar=0.1,
    tau=0.2,
    tau_1=0.01,
    tau_2=0.5,
    delta=0.5,
    N=300,
    xi_1=1e-4,
    xi_2=1e4,
    zeta=0.01,
)
# Values at which each rule of the boxes decides something.
STRICT = twins.Parameters(
    mu=0.4, eta_bar=0.5, tau=0.7, tau_1=0.3, tau_2=0.2, delta=0.7, N=3, xi_1=0.9, xi_2=0.8, zeta=0.5
)
OPTIONS = {
    "mu": "armijo",
    "eta_bar": "cg_cap",
    "tau": "superlinear",
    "tau_1": "shift",
    "tau_2": "shift_cap",
    "delta": "backtrack",
    "N": "cg_limit",
    "xi_1": "xi1",
    "xi_2": "xi2",
}


def dense(data, box):
    onto_dual_P = onto_orthant if box else np.zeros_like
    return twins.SDPPlus(data.A_E, data.b_E, data.c, onto_psd, psd_jacobian, onto_dual_P)


def inner_steps(given, sigma, more=()):
    """The steps inside `repeat`, as a method of their own. X stays at zero."""
    options = {"sigma": sigma, **dict(more)}
    if given is not PRINTED:
        options |= {f"newton.{option}": getattr(given, key) for key, option in OPTIONS.items()}
    spec = conesplit.load_spec("msncg-alm-printed", options).to_table()
    return spec | {"phases": [{"name": "inner", "steps": spec["phases"][1]["steps"][0]["steps"]}]}


@pytest.mark.parametrize("given", [PRINTED, STRICT], ids=["printed", "strict"])
@pytest.mark.parametrize(("seed", "sigma"), [(0, 1.0), (1, 0.3), (2, 5.0)])
class TestTheInnerMethods:
    def test_sncg(self, seed, sigma, given):
        data = doubly_nonnegative(seed, box=False)
        phi, gradient, V = twins.inner_problem(dense(data, False), ZERO, ZERO, sigma)
        twin = []
        for y in islice(twins.sncg(phi, gradient, V, np.zeros(4), given), 20):
            twin.append([y])
            if norm(gradient(y)) < 1e-6:
                break
        ours = follow(data.problem, inner_steps(given, sigma, {"newton.limit": 1}), None, len(twin))
        assert_same(ours, twin, "equality")

    def test_msncg(self, seed, sigma, given):
        data = doubly_nonnegative(seed)
        passes, twin = twins.msncg(dense(data, True), np.zeros(4), ZERO, ZERO, sigma, given), []
        for y, S, Z, Z_l in islice(passes, 20):
            twin.append([y, S, Z])
            if norm(Z - Z_l) < 1e-5:
                break
        ours = follow(data.problem, inner_steps(given, sigma), None, len(twin))
        assert_same(ours, twin, "equality", "cone", "box")


@pytest.mark.parametrize(("ratio", "zeta"), [(10.0, 0.01), (0.5, 2.0)])
@pytest.mark.parametrize(("seed", "box"), [(0, True), (1, True), (2, False)])
def test_sdpnal_plus(seed, box, ratio, zeta):
    """Both stages. The box lets σ stay or grow by ρ, so the twin is told which it did."""
    data = doubly_nonnegative(seed, box=box)
    p, given = dense(data, box), replace(PRINTED, zeta=zeta)
    options = {"sigma": 0.05, "phases.0.steps.1.tau": 1.5, "phases.1.controls.3.factor": 1.5}
    options |= {f"phases.0.controls.{i}.after": 1 for i in (0, 1)}
    options |= {f"phases.1.controls.{i}.enabled": False for i in (1, 2)}
    options |= {} if ratio == 10 else {"repeat.ratio": ratio, "zeta": zeta}
    ours = follow(data.problem, "msncg-alm-printed", options, 21)
    sigmas = [now["sigma"] for now in ours[1:]]
    assert {round(new / old, 9) for old, new in pairwise(sigmas)} == {1, 1.5}

    X = pinv(p.A) @ p.b
    stage_1 = conic_admm3c(p.A, p.b, p.C, onto_psd, p.onto_dual_P, ZERO, ZERO, X, 0.05, 1.5, 1, 0)
    S, Z, y, X = next(stage_1)
    rules = lambda k: ratio / np.sqrt(k + 1), lambda k, _: sigmas[min(k + 1, 19)]
    twin = [(y, S, Z, X)]
    for now in islice(twins.sdpnal_plus(p, y, Z, X, 0.05, given, *rules), 20):
        twin.append(now)
        if norm(now[3] - twin[-2][3]) < 1e-4:
            break
    assert_same(ours[: len(twin)], twin, "equality", "cone", "box", "X")
