"""From a problem to the program on a factor: the lifting, the kinds of rows, and the units."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import conesplit
from conesplit import PSD, Free, Hermitian, Nonnegative, SecondOrder, Space
from conesplit.plugin import Completable, Iterate
from conesplit_plugins.steps.low_rank import guesses
from conesplit_plugins.steps.low_rank.lifting import Lifting
from conesplit_plugins.steps.low_rank.program import Program
from conesplit_problems import MaxCut
from factor_cases import N, entry, example, graph, ring
from reference import violation

CONES = [PSD(3), Hermitian(3), Nonnegative(2), Free(3), SecondOrder(4), SecondOrder(1)]
seeds = st.integers(0, 2**32)


def at(X, **factors):
    return Iterate(X, X[:0], X[:0], 0 * X, 0 * X, **factors)


@given(seeds, st.permutations(CONES))
def test_every_factor_stands_for_a_point_of_the_cone(seed, cones):
    lifting = Lifting(space := Space(cones))
    X = lifting.values(np.random.default_rng(seed).standard_normal((lifting.order, 2)))
    assert lifting.order == 3 + 6 + 2 + 6 + 4 + 1
    assert max(violation(cone, cone.unpack(X[where])) for cone, where in space) < 1e-12


@given(seeds, st.permutations(CONES), st.sampled_from([0.01, 1, 100]))
def test_a_point_is_lifted_to_its_projection(seed, cones, size):
    lifting = Lifting(space := Space(cones), slacks=2)
    X = size * np.random.default_rng(seed).standard_normal(space.dimension)
    F = lifting.lifted(at(X))
    np.testing.assert_allclose(lifting.values(F), space.project(X), atol=1e-6 * size)
    assert not F[-2:].any()


@pytest.mark.parametrize("kind", [PSD, Hermitian])
def test_a_block_on_a_pattern_keeps_its_factor(kind):
    cone, rng = (
        Completable.of(kind(4), np.array([1, kind(4).dimension - 2])),
        np.random.default_rng(0),
    )
    lifting = Lifting(Space([Nonnegative(1), cone]))
    R = rng.standard_normal((4, 2)) + (1j * rng.random((4, 2)) if kind is Hermitian else 0)
    X = np.append(4.0, cone.gram(R))
    F = lifting.lifted(at(X, factors={1: R}))
    np.testing.assert_array_equal(lifting.factors(F)[1], R)
    np.testing.assert_allclose(lifting.values(F), X)
    assert lifting.lifted(at(X)).tolist() == [[2]] + [[0]] * (lifting.order - 1)


def program_of(*rows):
    """The program for some equalities, each a matrix and its constant."""
    return Program(conesplit.sdp(np.eye(N), *map(list, zip(*rows, strict=True))).compact)


def fixed(*vertices):
    return [(entry(k, k), 1.0) for k in vertices]


def zero(*pairs):
    return [(entry(i, j), 0.0) for i, j in pairs]


def face(*v, sign=1):
    v = np.pad(v, (N - len(v) - 1, 1))
    return sign * np.outer(v, v), 0.0


TRIANGLE = (0, 1), (0, 2), (1, 2)


@pytest.mark.parametrize(
    ("rows", "kept", "frames"),
    [
        ([(-2 * entry(0, 0), -1.0), (entry(1, 1) + 3 * entry(2, 2), 0.5)], [0, 1], []),
        ([(entry(0, 0), -1.0), (entry(1, 1), 0.0), (entry(2, 2) - entry(3, 3), 1.0)], [], []),
        ([(entry(0, 0) + entry(0, 1), 1.0), (0 * entry(0, 0), 1.0)], [], []),
        ([(np.eye(N), 5.0), *fixed(3, 3, N - 1)], [1, 3], []),
        (fixed(0, 1) + zero((0, 1)), [0, 1, 2], [[0, 1]]),
        (fixed(1, 0) + zero((0, 1), (0, 1)), [0, 1, 2], [[0, 1]]),
        (fixed(0) + zero((0, 1)), [0], []),
        ([*fixed(0, 1), (entry(0, 1), 0.5)], [0, 1], []),
        ([*fixed(0, 1, 2), (entry(0, 1) + entry(1, 2), 0.0)], [0, 1, 2], []),
        ([(entry(0, 0) + entry(2, 2), 1.0), *fixed(1), *zero((0, 1))], [0, 1], []),
        (fixed(0, 1, 2) + zero(*TRIANGLE[:2]), [0, 1, 2], []),
        (fixed(0, 1, 2) + zero(*TRIANGLE), list(range(6)), [[0, 1, 2]]),
        (
            fixed(*range(7)) + zero(*TRIANGLE, (3, 6), (4, 5)),
            [*range(7), 10, 11],
            [[3, 6], [4, 5]],
        ),
    ],
)
def test_which_rows_make_spheres_and_frames(rows, kept, frames):
    program = program_of(*rows)
    assert sorted(set(program.kept)) == kept
    assert program.manifold.members.tolist() == frames
    assert program.penalised.tolist() == [k for k in range(len(rows)) if k not in kept]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("v", [(1, 1), (2, 0, -3, 0.5)])
def test_a_row_of_rank_one_that_must_vanish_is_a_face(v, sign):
    program = program_of(*fixed(0), face(*v, sign=sign))
    assert (program.faces.tolist(), program.face_signs.tolist()) == ([1], [sign])
    normal = program.manifold.normals[:, 0]
    np.testing.assert_allclose(np.outer(normal, normal), face(*v)[0])


@pytest.mark.parametrize(
    "row",
    [
        face(2),
        (face(1, 2)[0], 1.0),
        (face(1, 2)[0] + 1e-9 * face(1)[0], 0.0),
        (1e-20 * (face(1, 2)[0] + face(1)[0]), 0.0),
        (face(1, 1, 0)[0] + face(1)[0], 0.0),
    ],
)
def test_a_row_that_only_resembles_a_face_is_penalised(row):
    assert program_of(*fixed(0), row).penalised.tolist() == [1]


def test_faces_beyond_the_eighth_are_penalised():
    assert program_of(*(face(1, k) for k in range(1, 10))).penalised.tolist() == [8]


def test_an_empty_row_that_holds_is_dropped():
    assert program_of(*fixed(0), (0 * entry(0, 0), 0.0)).penalised.size == 0


def test_a_kept_row_sets_its_own_units_and_the_other_rows_share_a_mean():
    rows = (2 * entry(0, 0) + 8 * entry(1, 1), 0.08), (entry(2, 3), -3.0), (entry(4, 5), 1e-11)
    mean = np.sqrt((0.08**2 / 68 + 3**2) / 2)
    np.testing.assert_allclose(program_of(*rows).scale ** 2, [0.04, 0.01] + [mean] * (N - 2))
    assert (program_of(*zero((0, 1))).scale == 1).all()


def test_the_cost_has_unit_size_in_each_row():
    assert np.linalg.norm(Program(example("diagonal", 0).compact).cost) == pytest.approx(N**0.5)
    assert Program(conesplit.sdp(np.zeros((N, N)), [np.eye(N)], [1]).compact).unit == 1


def test_a_start_gives_each_ball_its_slack():
    problem = example("balls", 0)
    result = conesplit.solve(problem, "low-rank")
    program = Program(problem.compact)
    F = program.factor_of(result.point(problem.compact))
    assert np.abs(F[N:]).max() > 0.5
    np.testing.assert_allclose(program.manifold.retracted(F), F, atol=1e-9)


def test_a_cap_sets_no_units_where_another_row_does():
    problem = conesplit.sdp(np.eye(N), [entry(0, 1)], [1.0], A_ineq=[np.eye(N)], ineq_upper=1e8)
    assert Program(problem.compact).scale.max() < 2


def star(leaves, alone=0):
    W = sparse.coo_array((np.ones(leaves), (np.full(leaves, leaves), np.arange(leaves))))
    W.resize(n := leaves + 1 + alone, n)
    return MaxCut(W + W.T)


@pytest.mark.parametrize(
    ("problem", "tol", "rank"),
    [
        (star(999).relax(), 1e-6, 15),
        (star(999).relax(), 1e-9, 15),
        (star(999).relax(), 1e-2, 8),
        (star(999).relax(), 1e-1, 3),
        (star(26, alone=900).relax(), 1e-6, 5),
        (ring(100).relax(), 1e-6, 0),
        (example("inequalities", 0), 1e-6, 0),
    ],
)
def test_the_likely_rank(problem, tol, rank):
    assert guesses.likely_rank(Program(problem.compact), tol) == rank


@pytest.mark.parametrize(("instance", "fills"), [(graph(300), True), (ring(300), False)])
def test_a_random_pattern_fills_in_and_a_ring_does_not(instance, fills, monkeypatch):
    program = Program(instance.relax().compact)
    assert not guesses.fills(program)
    monkeypatch.setattr(guesses, "_MOST_FILL", 2000)
    assert guesses.fills(program) == fills
