from pathlib import Path

import pytest

import conesplit
from conesplit.testing import cases

FOLDER = Path(__file__).parents[1]


@pytest.mark.parametrize("case", cases("conesplit-bisection"), ids=str)
def test_laws(case):
    case(examples=1)


def test_the_two_groups_are_found_and_proven_best():
    result = conesplit.solve(conesplit.read(FOLDER / "barbell.txt", "bisection"))
    assert (result.status, result.rounded_objective, result.proven_optimal) == ("solved", 2, True)
    assert (result.rounded * result.rounded[0]).tolist() == [1] * 4 + [-1] * 4


def test_the_control_stops_a_method_that_uses_the_projector():
    problem = conesplit.read(FOLDER / "barbell.txt", "bisection")
    result = conesplit.solve(problem, FOLDER / "method.toml", overrides={"good-enough.every": 1})
    assert (result.status, result.rounded_objective) == ("interrupted", 2)


def test_a_bad_line_is_named(tmp_path):
    (tmp_path / "graph.txt").write_text("a b\nc\n")
    with pytest.raises(conesplit.InputError, match="line 2"):
        conesplit.read(tmp_path / "graph.txt", "bisection")
