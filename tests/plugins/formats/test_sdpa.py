import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conesplit
from conesplit import PSD, InputError, Nonnegative
from conesplit_plugins.formats import lines
from reference import assert_solved

CLEAN = """2
2
2 -2
3 0.5
0 1 1 2 1.5
0 2 2 2 -4
1 1 1 1 1
1 1 2 2 1
2 1 1 2 0.25
2 2 1 1 10
"""


def test_the_entries_mean_what_the_format_says(load):
    problem = load(CLEAN)
    assert problem.space.cones == (PSD(2), Nonnegative(2))
    assert problem.maximise
    assert problem.b.tolist() == [3, 0.5]
    C, F2 = problem.space.unpack(problem.C), problem.space.unpack(problem.A.toarray()[1])
    np.testing.assert_allclose(C[0], [[0, -1.5], [-1.5, 0]])
    np.testing.assert_allclose(F2[0], [[0, 0.25], [0.25, 0]])
    assert (C[1].tolist(), F2[1].tolist()) == ([0, 4], [10, 0])


@pytest.mark.parametrize(
    "text",
    [
        '"A title, 3 4\n* 1 2\n' + CLEAN,
        "My problem 7\n\n" + CLEAN,
        CLEAN.replace("2\n2\n2 -2\n3 0.5", "2=mDIM\n2 blocks\n(2, -2) = sizes\n{+3.0,\n+.5}"),
        CLEAN.replace(" ", "\t").replace("\n", " \r\n\r\n"),
        CLEAN.replace("0.25", "2.5D-01").replace("0.5", "5d-1"),
        CLEAN.replace("0 1 1 2", "0 1 2 1"),
        CLEAN + "0 1 2 1 1.5\n",
        CLEAN + "1 2 1 1 0.0 * an explicit zero",
        CLEAN.replace("-", "\u2212").encode("utf-16"),
        gzip.compress(CLEAN.encode()),
    ],
)
@pytest.mark.parametrize("name", ["P.DAT-S", "no suffix"])
def test_other_spellings_give_the_same_problem(load, text, name):
    assert load(text, name).fingerprint == load(CLEAN).fingerprint


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("1.5", "nan", 5, "finite"),
        ("1.5", "1e999", 5, "finite"),
        ("1.5", "1,5", 5, "expected `matrix block i j value`"),
        ("1.5", "1_5", 5, "expected a number"),
        ("3 0.5", "3 0,5", 4, "found 3"),
        ("3 0.5", "3 inf", 4, "finite"),
        ("3 0.5", "3", 5, "found 6"),
        ("2 -2", "2 0", 3, "cannot be 0"),
        ("2 -2", "2.5 2", 3, "whole number"),
        ("2 -2", "10000000000 2", 3, "GiB of memory"),
        ("2 -2", "1e100 2", 3, "GiB of memory"),
        ("2\n2\n", "99999999999999\n2\n", 10, "ends before"),
        ("2\n2\n", "-1\n2\n", 1, "at least 0"),
        ("1 1 2 2", "3 1 2 2", 8, r"matrix = 3 is out of range \(0 to 2\)"),
        ("1 1 2 2", "1 3 2 2", 8, "block = 3"),
        ("1 1 2 2", "\n* moved down\n1 1 2 0", 10, "j = 0"),
        ("1 1 2 2", "1 1 1.5 2", 8, "i = 1.5"),
        ("0 2 2 2", "0 2 1 2", 6, "diagonal block"),
        ("2 2 1 1 10\n", "2 2 1", 10, "expected `matrix"),
        ("2 2 1 1 10", "2 1 1 2 0.25", 10, "lines 9 and 10"),
        ("2 2 1 1 10", "0 1 2 1 1.25", 10, "lines 5 and 10"),
        ("2 2 1 1 10", "0 1 2 1 1.5\n0 1 1 2 1.5", 11, "lines 10 and 11"),
        ("10\n", "10\n*INTEGER\n*1\n", 11, "INTEGER"),
        (CLEAN[CLEAN.index("0 1 1 2") :], "", 4, "before the first entry"),
        (CLEAN[CLEAN.index("1 1 1 1") :], "", 6, "cut short"),
    ],
)
def test_faults_are_named_with_their_line(load, monkeypatch, old, new, line, cause):
    monkeypatch.setattr(lines, "_BATCH", 4)
    with pytest.raises(InputError, match=cause) as caught:
        load(CLEAN.replace(old, new))
    assert (caught.value.path.name, caught.value.line) == ("problem.dat-s", line)


def test_an_empty_last_matrix_is_read_with_a_warning(load):
    with pytest.warns(UserWarning, match="stop at matrix 1 of 2"):
        assert load(CLEAN[: CLEAN.index("2 1 1 2")]).A[[1]].nnz == 0


@given(st.lists(st.floats(-1e100, 1e100), min_size=1), st.sampled_from(["{!r}", "{:+.17E}"]))
def test_the_bulk_parser_agrees_with_the_plain_one(values, style):
    data = "".join(f"{k} {style.format(x)}\n" for k, x in enumerate(values)).encode()
    data = data.replace(b"E", b"D")
    plain = lines.Lines(data)._rows(len(values), "kx")
    assert lines._parse(data.splitlines(keepends=True), 2).tolist() == plain.tolist()
    assert plain[:, 1].tolist() == values


TRACE = "{0} 1 1 1 1\n{0} 1 2 2 1\n"
TWO_TRACES = "0 1 1 1 -3\n0 1 2 2 -5\n" + TRACE.format(1) + TRACE.format(2)
LOWER = "3 =m\n1\n(2)\n{4, 9, 13}\n0 1 2 1 .5\n1 1 1 1 1\n2 1 2 2 1\n" + TRACE.format(3)


@pytest.mark.parametrize(
    ("text", "status", "objective"),
    [
        pytest.param("2\n1\n2\n2 2\n" + TWO_TRACES, "solved", -6, id="repeated row"),
        pytest.param("2\n1\n2\n2 3\n" + TWO_TRACES, "infeasible", None, id="contradicting rows"),
        pytest.param("1\n1\n2\n1\n0 1 2 2 3e6\n" + TRACE.format(1), "solved", 3e6, id="large cost"),
        pytest.param(LOWER, "solved", 6, id="lower triangle"),
        pytest.param("1\n1\n2\n4\n0 1 2 2 2\n1 1 1 1 1\n", "unbounded", None, id="unbounded"),
    ],
)
def test_inputs_that_trouble_other_solvers(load, text, status, objective):
    result = conesplit.solve(problem := load(text))
    assert result.status == status
    if objective is not None:
        assert_solved(problem, result, objective)


def test_the_nearest_correlation_matrix_of_a_small_table(load):
    problem = load("1;-1;0\n-1;1;1\n0;1;1\n", "table.csv", "nearest-correlation")
    result = conesplit.solve(problem)
    assert (result.status, result.objective) == ("solved", pytest.approx(0.139281, abs=1e-5))
    assert result.X[0][[0, 1, 0], [1, 2, 2]] == pytest.approx([-0.7607, 0.7607, -0.1573], abs=1e-4)
