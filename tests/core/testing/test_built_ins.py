"""The built-in components are held to the same laws as anyone's."""

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conesplit import Box, testing
from conesplit.testing.parts import check_kkt

KINDS = "set", "set and bounds", "matrix-free", "quadratic", "matrix-free quadratic"
OPEN = {kind: testing.problems(kind) for kind in KINDS}
SEE_THE_PROBLEM = "anderson", "certificates"


@pytest.mark.parametrize("case", testing.cases("conesplit", problems=OPEN), ids=str)
def test_laws(case):
    # A control takes whole solves, and most never see what kind of problem it is.
    if case.component.kind == "control" and case.component.name not in SEE_THE_PROBLEM:
        case = attrs.evolve(case, problems={})
    assert case(examples=1)


@given(testing.operators())
def test_matrix_operators(operator):
    testing.check_operator(operator)


@given(testing.vectors(5), testing.vectors(5))
def test_boxes(lower, width):
    testing.check_projector(Box(lower, lower + abs(width)), 5)


@given(testing.spaces(), st.data())
def test_reference_projections_on_vectors_with_ties(space, data):
    x = data.draw(testing.vectors(space.dimension))
    p = space.project(x)
    assert space.distance(p) + space.dual_distance(p - x) < 1e-9
    assert abs(p @ (p - x)) <= 1e-12 * (1 + x @ x)


@given(testing.problems())
def test_planted_points_are_kkt_points(planted):
    check_kkt(planted.problem, planted.point, "not planted", 1e-10)
