import math

import numpy as np
import pytest

import conesplit
from conesplit import PSD, Free, Hermitian, InputError, SecondOrder
from conesplit.cli import main
from conesplit_plugins.cones import DualExponential, DualPower, Exponential, LogDet, Power
from conesplit_plugins.formats import write_cbf, write_sdpa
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


# min x0, with x0 and then the constants in the cone. The exponents come after their use.
@pytest.mark.parametrize(
    ("cone", "constants", "value"),
    [
        ("EXP", [2, 3], 2 * math.exp(3 / 2)),
        ("EXP*", [3, -2], 2 * math.exp(-3 / 2 - 1)),
        ("@1:POW", [2, 3], 3**4 / 2**3),
        ("@0:POW", [2, 3, 3, 4], 25 / math.sqrt(6)),
        ("@0:POW", [2, 3], 0),
        ("@0:POW*", [2, -3], 3**3 / 3**2 / 3),
    ],
)
def test_exponential_and_power_cones(load, cone, constants, value):
    n, rows = len(constants) + 1, "|".join(f"{k} {x}" for k, x in enumerate(constants, 1))
    text = f"OBJSENSE|MIN|VAR|1 1|F 1|CON|{n} 1|{cone} {n}|OBJACOORD|1|0 1|ACOORD|1|0 0 1|"
    text += f"BCOORD|{n - 1}|{rows}|POWCONES|2 5|3|2|1|1|2|1|3|POW*CONES|1 2|2|1|2|"
    result = conesplit.solve(load(text.replace("|", "\n"), "p.cbf"))
    assert (result.status, result.objective) == ("solved", pytest.approx(value, abs=1e-5))


@pytest.mark.parametrize("maximise", [False, True])
def test_what_is_written_is_read_with_the_same_optimum(tmp_path, maximise):
    cones = [Exponential(), PSD(2), Power(3, 0.3), DualExponential(), Hermitian(2), Free(1)]
    cones += [Power(5, [0.2, 0.3, 0.5]), DualPower(3, 0.3), SecondOrder(3), Power(3, 0.3)]
    rng, space = np.random.default_rng(0), conesplit.Space(cones)
    v, *A = rng.standard_normal((9, space.dimension))
    X, A = space.project(v), np.array(A)
    C, box = X - v + A.sum(axis=0), conesplit.Box(X - 1, X + 1)
    problem = conesplit.Problem(space, C, A, A @ X, box=box, maximise=maximise, offset=2.5)
    write_cbf(problem, path := tmp_path / "p.cbf.gz")
    result = conesplit.solve(conesplit.read(path))
    assert result.objective == pytest.approx(problem.reported(C @ X), 1e-6)


@pytest.mark.parametrize(
    ("write", "cone"), [(write_cbf, LogDet(2)), (write_sdpa, Exponential()), (write_sdpa, Power())]
)
def test_a_format_names_the_cone_that_it_cannot_hold(tmp_path, write, cone):
    with pytest.raises(InputError, match=f"no way to state .*{type(cone).__name__}"):
        write(conesplit.Problem([cone], np.ones(cone.dimension)), tmp_path / "p")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "value"),
    [("LogExpCR-n20-m400", 0.0164814), ("gp_dave_3", 6.18492), ("varun", -23.5273)],
)
def test_cblib(data, name, value):
    result = conesplit.solve(conesplit.read(data / "cbf" / f"{name}.cbf.gz"), max_iterations=60)
    assert (result.status, result.objective) == ("solved", pytest.approx(value, 3e-6))


def test_a_rotated_cone_is_returned_as_a_second_order_one(load):
    x = conesplit.solve(load(SCALARS, "p.cbf")).X[0]
    assert x == pytest.approx([6 / math.sqrt(2), -2 / math.sqrt(2), 4], abs=1e-2)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("QR 3", "GMEAN 3", 7, "'GMEAN' is not supported"),
        ("QR 3", "EXP 4", 7, "size 3, not 4"),
        ("QR 3", "@0:POW* 3", 7, r"no @0: POW\*CONES declares 0"),
        ("L= 1\nCON\n", "@0:POW 1\nPOWCONES\n1 2\n2\n1\n1\nCON\n", 8, "2 exponents needs"),
        ("QR 3", "SVECPSD 4", 7, "for an order n, not 4"),
        ("CON\n", "INT\n1\n0\nCON\n", 10, "integer variables"),
        ("CON\n", "POWCONES\n1 2\n2\n1\n0\nCON\n", 13, "must be positive"),
        ("CON\n", "POWCONES\n1 3\n2\n1\n1\nCON\n", 13, "2 weights, not 3"),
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
        ("1 -4\n", "1 -4\nPSDVAR\n1\n9999999999\n", None, "GiB of memory"),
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


def test_convert_writes_the_format_that_the_name_asks_for(tmp_path):
    source, target = tmp_path / "in.cbf", tmp_path / "out.CBF"
    source.write_text(SCALARS)
    assert main(["convert", str(source), str(target)]) == 0
    assert target.read_text().startswith("VER")
    assert conesplit.solve(conesplit.read(target)).objective == pytest.approx(5)
