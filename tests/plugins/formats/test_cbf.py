import math

import numpy as np
import pytest

import conesplit
from conesplit import InputError
from reference import assert_solved

# max 1 + x2 with 2·x0·x1 ≥ x2², x0 = 2, x1 − 4 + x3 ≤ 0, x3 = 0, and a row that says nothing.
SCALARS = """VER
3
OBJSENSE
MAX
VAR
4 2
QR 3
L= 1
CON
3 3
L= 1
L- 1
F 1
OBJACOORD
1
2 1
OBJBCOORD
1.0
ACOORD
4
0 0 1
1 1 1
1 3 1
2 2 7
BCOORD
2
0 -2
1 -4
"""
# min −x with x ≤ 0 and [[−x, 2], [2, 1]] ⪰ 0.
INEQUALITY = (
    "OBJSENSE|MIN|VAR|1 1|L- 1|PSDCON|1|2|OBJACOORD|1|0 -1|HCOORD|1|0 0 0 0 -1|DCOORD|2|"
    "0 1 0 2|0 1 1 1"
)
# min 2·X10 with (3 − tr X) ≥ 0.
MATRIX = (
    "OBJFCOORD|1|0 1 0 1|FCOORD|2|0 0 0 0 -1|0 0 1 1 -1|BCOORD|1|0 3|ACOORD|0|INT|0|CON|1 1|"
    "L+ 1|VAR|0 0|PSDVAR|1|2|OBJSENSE|MIN"
)
# min x0 + x1 with (x0, 3, 4) in Q and (x1, 1, 2) in QR.
CONES = (
    "OBJSENSE|MIN|VAR|2 1|F 2|CON|6 2|Q 3|QR 3|OBJACOORD|2|0 1|1 1|ACOORD|2|0 0 1|3 1 1|"
    "BCOORD|4|1 3|2 4|4 1|5 2"
)


@pytest.mark.parametrize(
    ("text", "value"), [(SCALARS, 5), (INEQUALITY, 4), (MATRIX, -3), (CONES, 7)]
)
def test_every_cone_on_either_side(load, text, value):
    problem = load(text.replace("|", " # note\n\n"), "no suffix")
    assert_solved(problem, conesplit.solve(problem), value)


@pytest.mark.parametrize(
    "cones",
    [
        "PSDVAR|1|2|VAR|7 2|SVECPSD 6|F 1|CON|1 1|L= 1|ACOORD|3|0 0 1|0 3 1|0 5 1",
        "VAR|6 1|F 6|PSDCON|1|1|CON|7 2|L= 1|SVECPSD 6|ACOORD|9|0 0 1|0 3 1|0 5 1|"
        + "|".join(f"{k + 1} {k} 1" for k in range(6)),
    ],
)
def test_a_scaled_triangle_goes_by_columns(load, cones):
    C = np.array([[1, 2, -3], [2, 5, 4], [-3, 4, 9]])
    svec = [C[i, j] * (1 if i == j else math.sqrt(2)) for j in range(3) for i in range(j, 3)]
    cost = "|".join(f"{k} {x}" for k, x in enumerate(svec))
    text = f"VER|4|OBJSENSE|MIN|{cones}|BCOORD|1|0 -1|OBJACOORD|6|{cost}|"
    problem = load(text.replace("|", "\n"), "p.cbf")
    assert_solved(problem, conesplit.solve(problem), np.linalg.eigvalsh(C)[0])


def test_a_rotated_cone_is_returned_as_a_second_order_one(load):
    x = conesplit.solve(load(SCALARS, "p.cbf")).X[0]
    assert x == pytest.approx([6 / math.sqrt(2), -2 / math.sqrt(2), 4], abs=1e-2)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("QR 3", "EXP 3", 7, "'EXP' is not supported"),
        ("QR 3", "SVECPSD 4", 7, "for an order n, not 4"),
        ("CON\n", "INT\n1\n0\nCON\n", 10, "integer variables"),
        ("CON\n", "POWCONES\n1 2\nCON\n", 10, "power cones"),
        ("OBJBCOORD", "OBJBCORD", 17, "did you mean 'OBJBCOORD'"),
        ("OBJBCOORD", "VER", 17, "a second VER"),
        ("VER\n3", "VER\n9", 2, "version 9"),
        ("MAX", "UP", 4, "MIN or MAX"),
        ("OBJSENSE\nMAX\n", "", 26, "no OBJSENSE"),
        ("4 2", "5 2", 8, "4 entries, not 5"),
        ("ACOORD\n4", "ACOORD\n3", 24, "is the count above right"),
        ("ACOORD\n4", "ACOORD\n5", 25, "found 'BCOORD'"),
        ("\nBCOORD\n2", "\nBCOORD\n999999999999", 28, "ends after 2 of"),
        ("2 2 7", "3 2 7", 24, r"constraint = 3 is out of range \(0 to 2\)"),
        ("2 2 7", "2 2 NaN", 24, "finite"),
        ("2 2 7", "1 1 1", 24, "lines 22 and 24"),
        ("1 -4\n", "1 -4\nDCOORD\n1\n0 0 0 1\n", 31, "none is declared"),
        ("1 -4\n", "1 -4\nPSDVAR\n1\n9999999\n", None, "GiB of memory"),
        ("3 3\nL= 1", "1000000000002 3\nL= 1e12", None, "GiB of memory"),
    ],
)
def test_faults_are_named_with_their_line(load, old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(SCALARS.replace(old, new), "p.cbf")
    assert caught.value.line == line


def test_a_published_example(data):
    problem = conesplit.read(data / "cbf" / "example_cbf_primal.cbf")
    assert_solved(problem, conesplit.solve(problem), 0.75)
