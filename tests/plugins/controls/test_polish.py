"""Rough rays are polished into certificates, and solvable problems give none."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conesplit
from conesplit import PSD, Problem, Space
from conesplit.plugin import Context, certify
from conesplit_plugins.controls.polish import polish
from reference import planted

SPACE = Space([PSD(8), PSD(6)])


def strongly(status, seed):
    """A problem with a ray inside the cone, and a rough copy of the ray that lies outside it."""
    rng, e = np.random.default_rng(seed), SPACE.pack([np.eye(8), np.eye(6)])
    ray = SPACE.project(rng.standard_normal(e.size)) + 1e-3 * e
    A, noise = rng.standard_normal((25, e.size)), 0.02 * rng.standard_normal(e.size)
    if status == "unbounded":
        problem = Problem(SPACE, -ray, A := A - np.outer(A @ ray, ray) / (ray @ ray), A @ e)
        return problem, attrs.evolve(problem.origin(), X=ray + noise)
    b = np.full(25, 0.2)
    A -= np.outer(b, b @ A + ray)
    problem = Problem(SPACE, e, A, b)
    return problem, attrs.evolve(problem.origin(), y=b + noise[:25] / 5)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@settings(max_examples=10)
@given(st.integers(0, 99))
def test_a_rough_ray_becomes_a_certificate(status, seed):
    problem, rough = strongly(status, seed)
    assert certify(problem, rough) is None
    assert certify(problem, polish(Context(problem), rough, 200)).status == status


@settings(max_examples=10)
@given(st.integers(0, 99), st.booleans())
def test_a_solvable_problem_gives_none(seed, box):
    problem, _ = planted(seed, SPACE.cones, 20, box=box)
    for ray in {"y": problem.b}, {"X": -problem.C}:
        assert polish(Context(problem), attrs.evolve(problem.origin(), **ray), 50) is None


def test_a_ray_that_does_not_exclude_the_present_point_is_not_polished():
    problem, rough = strongly("unbounded", 0)
    context = Context(problem)
    assert polish(context, rough, 200, size=1e6) is None
    assert not context.ledger.counts["polishing steps"]


def test_splitting_proves_that_a_state_has_no_symmetric_extension(data):
    problem = conesplit.read(data / "general" / "dps_nsep_2_4.dat-s.gz")
    result = conesplit.solve(problem, overrides={"symmetry.enabled": False}, max_iterations=200)
    assert (result.status, result.phase) == ("infeasible", "splitting")
