"""The arithmetic of a report, on made-up outcomes."""

import json

import pytest

from conesplit_plugins.bench.measure import Outcome, Terms
from conesplit_plugins.bench.report import compare, markdown, profile, write_report
from conesplit_plugins.bench.runner import Benchmark, Line
from conesplit_plugins.bench.solvers import Method, Peer

OURS = "_$x^$.toml"


@pytest.fixture
def benchmark():
    pairs = {
        "a|<b>": (Outcome("solved", 1.0, details={"eigh_seconds": 0.004}), Outcome("solved", 4.0)),
        "late": (Outcome("solved", 2.0), Outcome("time_limit", 131.0)),
        "large": (Outcome("solved", 3.0), Outcome("out_of_memory")),
        "lost": (Outcome("stalled", 0.1), Outcome("solved", 4.0)),
    }
    lines = [
        Line(name, "Theta", 9, 5, "", {OURS: ours, "scs": theirs})
        for name, (ours, theirs) in pairs.items()
    ]
    lines.append(Line("pending", "Theta", 9, 5, ""))
    return Benchmark(
        Terms(1e-6, 100.0, 1, 2**30), {}, [Method(OURS, "1")], [Peer("scs", "3")], lines
    )


def test_time_outs_and_our_failures_count_as_the_limit(benchmark):
    (comparison,) = compare(benchmark)
    assert comparison.instances == 3
    assert comparison.geometric_mean == pytest.approx((4 * 50 * 0.04) ** (1 / 3))
    assert comparison.minimum == pytest.approx(0.04)


def test_the_profile_holds_only_what_was_solved(benchmark):
    assert {name: list(r) for name, r in profile(benchmark).items()} == {
        OURS: [1, 1, 1],
        "scs": [1, 4],
    }


def test_the_tables(benchmark):
    rows = [[c.strip() for c in line.split(" | ")] for line in markdown(benchmark).splitlines()]
    assert [r"| a\|\<b>", "9", "1", "4"] in [row[:4] for row in rows]
    assert ["| late", "9", "2", "> 100"] in [row[:4] for row in rows]
    assert ["| solved", "", "3 of 5", "2 of 5"] in [row[:4] for row in rows]
    assert ["solved", "1", "250"] in [row[2:5] for row in rows]


def test_the_files(benchmark, tmp_path):
    write_report(benchmark, tmp_path)
    data = json.loads((tmp_path / "results.json").read_text())
    assert data["instances"][2]["outcomes"]["scs"]["status"] == "out_of_memory"
    assert data["comparisons"][0]["geometric_mean"] == pytest.approx(2)
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
