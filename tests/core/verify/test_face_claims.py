"""What a chain of multipliers proves, and what may be claimed on the face that it leaves."""

import numpy as np
import pytest

from conesplit import PSD, Box, Hermitian, Nonnegative, Problem
from conesplit.verify.faces import Span, VerifiedFace
from conesplit.verify.judge import FaceJudge, judge_of
from conesplit.verify.lifting import lifted, moved, plainest
from core.verify.points import INF, ROOT2, above, at, below, close, packed

X00, X01, X02, X11, X12, X22 = np.eye(6)


def cut(problem, *chain):
    face = VerifiedFace.of(problem)
    for u in chain:
        face = face.cut(np.array(u, dtype=float))
    return face


def test_a_span_restricts_functions_and_extends_points():
    span = Span(np.array([True, False]), np.array([[1.0, 5], [2, 7]]))
    assert list(span.restricted(np.array([3.0, 4]))) == [11, 0]
    assert list(span.extended(np.array([3.0, 4]))) == [3, 6]
    assert list(Span(span.kept).extended(np.array([3.0, 4]))) == [3, 0]


def test_the_problem_on_a_face():
    """x₀ + x₁ = 2 and x₁ ≥ 2 leave x₀ = 0."""
    rows = {"A_ineq": [[7, 8, 9]], "limits": above(1), "box": Box([-INF, 2, 3], [INF, 5, 6])}
    whole = Problem([Nonnegative(3)], [1, 2, 3], [[1, 1, 0]], [2], **rows, maximise=True, offset=4)
    ray = at(whole, y=[-1], Z=[0, 1, 0])
    face = VerifiedFace.of(whole, [ray])
    part = face.problem
    assert (part.space.cones, list(part.C), list(part.b)) == ((Nonnegative(2),), [2, 3], [2])
    assert (part.A.toarray().tolist(), part.A_ineq.toarray().tolist()) == ([[1, 0]], [[8, 9]])
    assert (list(part.box.lower), list(part.box.upper)) == ([2, 3], [5, 6])
    assert (part.limits, part.maximise, part.offset) == (whole.limits, True, 4)
    assert list(face.ray(face.chain[0][0]).S) == [1, 0, 0]
    point = face.restricted(at(whole, {"within": 1}, X=[1, 2, 3], S=[4, 5, 6], Z=[7, 8, 9]))
    assert np.hstack([point.X, point.S, point.Z]).tolist() == [2, 3, 5, 6, 8, 9]
    assert point.variables == {}


@pytest.mark.parametrize("kind", [PSD, Hermitian])
def test_a_block_keeps_its_kind_and_one_that_vanishes_is_left_out(kind):
    cones = kind(2), Nonnegative(1), PSD(1)
    row = np.append(kind(2).pack(np.diag([1.0, 0])), [1, 0])
    assert cut(Problem(cones, row, [row], [0]), [-1]).problem.space.cones == (kind(1), PSD(1))


def test_a_chain_ends_at_its_first_false_link():
    whole = Problem([Nonnegative(2)], [0, 0], np.eye(2), [0, 0])
    first, false, second = (at(whole, y=y) for y in ([-1, 0], [0, 1], [0, -1]))
    assert len(VerifiedFace.of(whole, [first, second]).chain) == 2
    assert len(VerifiedFace.of(whole, [first, false, second]).chain) == 1
    assert len(VerifiedFace.of(whole, [first, first]).chain) == 1


@pytest.mark.parametrize(
    ("more", "u", "empty"),
    [
        ({"A": [[1]], "b": [-1e-30]}, [-1], True),
        ({"A": [[1]], "b": [0]}, [-1], False),
        ({"A": [[1]], "b": [1e-30]}, [-1], None),
        ({"A_ineq": [[-1]], "limits": Box([0.5], [9])}, [0.25], True),
        ({"A_ineq": [[-1]], "limits": Box([-0.5], [9])}, [0.25], None),
        ({"A_ineq": [[1]], "limits": Box([-9], [-0.5])}, [-0.25], True),
        ({"A_ineq": [[1]], "limits": Box([-9], [0.5])}, [-0.25], None),
        ({"A_ineq": [[1]], "limits": above(-1)}, [-1], None),
        ({"box": below(0)}, [-1], False),
    ],
)
def test_the_dual_objective_of_a_link_decides_what_it_proves(more, u, empty):
    face = cut(Problem([Nonnegative(1)], [0], **more), u)
    assert (face and face.empty) is empty
    if empty:
        assert face.cut(np.array(u, dtype=float)) is None


def test_two_links_that_each_mix_entries():
    """X is a multiple of v vᵀ, for the v = (1, −1, 1) that is orthogonal to both normals."""
    cone = PSD(3)
    rows = [cone.pack(np.outer(n, n)) for n in np.array([[1.0, 1, 0], [0, 1, 1]])]
    face = cut(Problem([cone], X00, rows, [0, 0]), [-1, 0], [0, -1])
    X = cone.pack(np.outer([1.0, -1, 1], [1, -1, 1]))
    assert face.span.extended(X) == pytest.approx(X)
    assert face.span.kept.sum() == 1


WEAK = Problem([PSD(2)], [0, 0, 0], [[1, 0, 0], [0, 1, 0]], [0, 4])


def test_a_weakly_infeasible_problem_keeps_its_chain():
    face = cut(WEAK, [-1, 0], [0, 3])
    proof = FaceJudge(WEAK, face).certify(at(WEAK))
    assert (proof.status, [list(u) for u in proof.chain]) == ("infeasible", [[-1, 0]])
    assert (list(proof.ray.y), list(proof.ray.S)) == ([0, 0.25], [0, -0.25, 0])


def test_a_ray_on_the_face_ends_a_chain():
    """Once X₀₁ = 0, the row X₀₁ + X₁₁ = 1 is at odds with X₁₁ ≥ 3."""
    whole = Problem([PSD(2)], [0, 0, -1], [[1, 0, 0], [0, 1, 1]], [0, 1], box=above(-INF, -INF, 3))
    face = cut(whole, [-1, 0, 0])
    proof = face.refutation(at(whole, y=[0, -5], Z=[0, 0, 5]))
    assert (list(proof.ray.y), list(proof.ray.Z)) == ([0, -0.5], [0, 0, 0.5])
    assert len(proof.chain) == 1
    assert FaceJudge(whole, face).certify(at(whole, y=[0, -5], Z=[0, 0, 5])).status == "infeasible"
    assert face.refutation() is None
    assert face.refutation(at(whole, y=[0, 5])) is None


def test_a_direction_on_the_face_refutes_nothing():
    whole = Problem([Nonnegative(2)], [0, -1], [[1, 0]], [0])
    face, direction = cut(whole, [-1]), at(whole, X=[0, 1])
    assert face.refutation(direction) is None
    assert FaceJudge(whole, face).certify(direction).status == "unbounded"
    assert FaceJudge(whole, face).certify(at(whole)) is None
    single = Problem([Nonnegative(1)], [0], [[1]], [0])
    assert cut(single, [-1]).refutation(at(single, y=[1])) is None


def test_a_chain_gives_way_to_a_single_ray_if_there_is_one():
    whole = Problem([PSD(2)], [0, 0, 0], [[1, 0, 0], [0, 1, 1]], [0, -1])
    face = cut(whole, [-1, 0], [0, -1])
    proof = plainest(face, face.refutation())
    assert (proof.chain, proof.ray.y[1]) == ((), -1)
    assert np.linalg.eigvalsh(PSD(2).unpack(proof.ray.S))[0] >= 0
    assert plainest(face, proof) is proof


PINNED = Problem([PSD(2)], packed(0, 1, 2), [[4, 0, 0], [0, 0, 1]], [0, 3])


def judged(**parts):
    judge, point = judge_of(PINNED).on(cut(PINNED, [-1, 0])), at(PINNED, **parts)
    return max(judge.flaws(point, judge.residuals(point), 1e-6, 1e-5))


def test_on_a_face_S_need_only_be_in_its_dual():
    assert judged(X=[0, 0, 3], y=[0, 2], S=packed(0, 1, 0)).excess == 0


@pytest.mark.parametrize(
    ("what", "parts"),
    [
        ("equality 0 is violated", {"X": [1, 0, 3], "y": [0, 2]}),
        ("S as a whole is outside the dual cone", {"X": [0, 0, 3], "y": [0, 2], "S": [1e9, 0, -1]}),
        ("the primal and dual objectives differ", {"X": [0, 0, 3], "y": [0, 1], "S": [0, 0, 1]}),
    ],
)
def test_a_face_excuses_no_other_flaw(what, parts):
    flaw = judged(**parts)
    assert (flaw.what, flaw.excess > 1) == (what, True)


def test_a_point_is_moved_in_its_multipliers_alone():
    whole = Problem([Nonnegative(1)], [0], [[1]], [0], A_ineq=[[1]], limits=above(0))
    point, ray = (at(whole, X=[k], y=[k], y_ineq=[2 * k], S=[3 * k], Z=[4 * k]) for k in (1, 2))
    assert np.hstack(moved(point, ray, 3).arrays()).tolist() == [1, 7, 14, 21, 28]


@pytest.mark.parametrize(
    ("corner", "slack", "power"),
    [
        # With S₀₀ = t and S₁₁ = 0 the least eigenvalue is about −1/t.
        (0, 2.0, None),
        (0, 1e-3, 3),
        (0, 0.7e-3, 4),
        (0, 1e-7, 7),
        # What S lacks on the face is allowed besides: here the eigenvalue is about −1 − 1/t.
        (-1, 1e-3, 3),
    ],
)
def test_S_is_lifted_by_the_least_power_of_ten_that_is_enough(corner, slack, power):
    point = at(PINNED, S=packed(0, 1, corner))
    found = lifted(cut(PINNED, [-1, 0]), point, slack)
    t = 0 if power is None else 10.0**power * np.linalg.norm(point.S)
    assert close([t, ROOT2, corner]) == found.S
    assert found.y == close([-t / 4, 0])


@pytest.mark.parametrize(("slack", "possible"), [(3.2e-8, True), (3.1e-8, False), (1e-20, False)])
def test_S_is_not_lifted_by_a_step_whose_rounding_exceeds_the_slack(slack, possible):
    """The step is √2 × 10⁸, and its rounding 3.14 × 10⁻⁸."""
    found = lifted(cut(PINNED, [-1, 0]), at(PINNED, S=packed(0, 1, 0)), slack)
    assert (found is not None) == possible


def test_the_links_of_a_chain_share_the_slack():
    """Each of two links may leave half of it, and the first also what the second has left."""
    whole = Problem([PSD(3)], X00, [X00, X11], [0, 0])
    face = cut(whole, [-1, 0], [0, -1])
    point = at(whole, S=ROOT2 * X12)
    assert lifted(face, point, 1.5e-3).y == close([0, -1e3 * ROOT2])
    assert lifted(face, point, 1.3e-3).y == close([0, -1e4 * ROOT2])
    assert lifted(face, at(whole, S=ROOT2 * X02), 0.75e-3).y == close([-1e3 * ROOT2, 0])


def test_a_negative_pivot_that_underflows_is_not_taken_for_zero():
    assert cut(Problem([PSD(2)], [0, 0, 0], [[1e-80, 1e-139, 0]], [0]), [-1e-139]) is None
