"""Who may make a claim, and what a run says when it has none."""

import math
import threading

import attrs
import cvxpy as cp
import numpy as np
import pytest

import conesplit
from conesplit import BlockProblem, CompositeProblem, InputError, Registry, sdp
from conesplit.plugin import ProxBlock, hookimpl
from conesplit_plugins.cvxpy import ConeSplit
from conesplit_plugins.reporting import describe
from conesplit_problems import MaxCut
from reference import assert_solved, planted

PROBLEM, OPTIMUM = planted(0)
STEPS = [{"use": "sweep", "order": ["equality", "cone"]}, "multiplier"]
EYE = np.eye(2)


def meddled(observe, **options):
    class Plugin:
        @hookimpl
        def conesplit_controls(self):
            members = {"__init__": lambda s, context: None, "start": lambda s, run: None}
            return {"meddler": type("Meddler", (), members | {"observe": staticmethod(observe)})}

    method = {"steps": STEPS, "controls": ["meddler"]}
    return conesplit.solve(PROBLEM, method, registry=Registry([Plugin()]), **options)


@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_a_control_cannot_assign_a_claim(status):
    with pytest.warns(UserWarning, match="a control cannot make the status"):
        result = meddled(lambda run: setattr(run, "status", status), max_iterations=3)
    assert result.status == "iteration_limit"


def test_a_control_may_still_assign_a_stop():
    assert meddled(lambda run: setattr(run, "status", "stalled")).status == "stalled"


def test_a_control_cannot_forge_or_spoil_a_verified_point():
    def forge(run):
        run.best = attrs.evolve(run.measure(), merit=0.0)
        run.stop("stalled")

    def spoil(run):
        if run.verify().merit <= 1:
            run.latest.point.X[:] = 0.0

    assert meddled(forge).status == "stalled"
    assert_solved(PROBLEM, meddled(spoil), OPTIMUM)


def test_a_bound_beyond_the_rounded_answer_proves_nothing():
    class Boastful(MaxCut):
        def cost(self, answer):
            return super().cost(answer) + 5

    result = conesplit.solve(Boastful(np.ones((4, 4)) - np.eye(4)))
    assert not result.proven_optimal
    assert "one of them is wrong" in result.notes[-1][1]


def test_the_bound_is_the_best_seen():
    W = np.triu(np.random.default_rng(0).random((12, 12)), 1)
    problem = MaxCut(W + W.T).relax()
    good = conesplit.solve(problem)
    # X is spoilt, so this start is not the best point, but its multipliers give the best bound.
    start = attrs.evolve(good, X=(100 * np.eye(12),))
    result = conesplit.solve(problem, "admm3c", warm_start=start, max_iterations=3)
    assert result.eta < 10
    assert result.bound == pytest.approx(good.bound, rel=1e-9)


def lasso(prox, shift=0.0):
    return CompositeProblem(3, lambda x: x - [3 + shift, 1.2, -2], 1.0, [prox])


def soft(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def test_a_general_form_has_no_gap_and_says_what_its_claim_rests_on():
    result = conesplit.solve(lasso(soft))
    assert (result.status, result.summary()["gap"]) == ("solved", None)
    assert math.isnan(result.gap)
    assert "rests on each block's own `minimise`" in result.notes[-1][1]
    assert "gap" not in describe(result)


def test_a_block_that_is_no_prox_gets_no_claim():
    form = BlockProblem({"mirror": ProxBlock(lambda v, t: -v, 2)}, [0.0, 0])
    result = conesplit.solve(form, {"steps": [{"use": "sweep", "order": ["mirror"]}, "multiplier"]})
    assert result.status == "stalled"
    assert "block 'mirror' is not firmly nonexpansive" in result.notes[-2][1]


def test_a_general_forms_checkpoint_has_a_fingerprint(tmp_path):
    path = tmp_path / "state.npz"
    conesplit.solve(lasso(soft), max_iterations=2, checkpoint=path)
    for other in lasso(soft, 1.0), lasso(lambda v, t: soft(v, 2 * t)):
        with pytest.raises(InputError, match="another problem"):
            conesplit.solve(other, checkpoint=path)
    assert conesplit.solve(lasso(soft), checkpoint=path).status == "solved"


def test_without_limits_the_time_limit_and_interrupts_still_work():
    options, event = {"overrides": {"limits.enabled": False}, "tol": 1e-30}, threading.Event()
    assert conesplit.solve(PROBLEM, "admm3c", time_limit=1e-9, **options).status == "time_limit"
    event.set()
    assert conesplit.solve(PROBLEM, "admm3c", interrupt=event, **options).status == "interrupted"


def test_a_solver_with_a_checkpoint_can_be_updated_after_a_certificate(tmp_path):
    solver = conesplit.Solver(sdp(EYE, [EYE], [-1]), checkpoint=tmp_path / "state.npz")
    assert solver.solve().status == "infeasible"
    solver.update(b=[2])
    assert solver.solve().objective == pytest.approx(2)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (sdp(EYE, [EYE, 2 * EYE], [1, 1]), {}, ["equality 0", "equality 1", "relax"]),
        (sdp(-EYE), {}, ["improves for ever", "missing constraint"]),
        (
            PROBLEM,
            {"max_iterations": 2},
            ["is violated by", "not look badly scaled", "max_iterations"],
        ),
        (
            PROBLEM.replace(b=PROBLEM.b * 1e9),
            {"time_limit": 1e-9},
            ["badly scaled (b from", "time_limit"],
        ),
    ],
)
def test_every_other_status_has_a_reason_and_a_next_step(problem, options, words):
    result = conesplit.solve(problem, **options)
    (_, reason), (_, step) = result.notes[-2:]
    assert (reason.partition(":")[0], step.partition(":")[0]) == (result.status, "next")
    printed = " ".join(describe(result, problem).split())
    assert [word for word in words if word not in reason + step or word not in printed] == []


def test_cvxpy_names_the_constraint_that_is_violated():
    X = cp.Variable((3, 3), PSD=True)
    easy, hard = cp.trace(X) <= 1e3, X[0, 1] + X[1, 2] == 5
    model = cp.Problem(cp.Minimize(cp.trace(X)), [easy, hard])
    with pytest.warns(UserWarning, match="iterations ran out|inaccurate") as caught:
        model.solve(
            solver=ConeSplit(
                {
                    "steps": [
                        {"use": "sweep", "order": ["equality", "box", "cone"]},
                        {"use": "multiplier", "tau": 1e-6},
                    ]
                }
            ),
            max_iterations=1,
        )
    assert f"the one with id {hard.id} is violated" in str(caught[0].message)
    assert "next: raise max_iterations" in model.solver_stats.extra_stats["reason"]


def test_cvxpy_does_not_call_a_stall_nearly_optimal_on_eta_alone():
    P, A = cp.Variable((2, 2), symmetric=True), np.array([[0.5, 1], [0, -1]])
    rows = [P >> 1e-9 * EYE, A.T @ P + P @ A << -1e-9 * EYE, P << 1e3 * EYE]
    overrides = {"certificates.enabled": False, "faces.enabled": False}
    with pytest.raises(cp.SolverError, match="η is met, but"):
        cp.Problem(cp.Minimize(cp.trace(P)), rows).solve(
            solver=ConeSplit("interior-point", overrides=overrides)
        )


def test_a_quadratic_objective_is_not_dropped_for_least_squares():
    with pytest.raises(InputError, match="no least-squares form"):
        sdp(EYE, Q=np.eye(4)).least_squares()
