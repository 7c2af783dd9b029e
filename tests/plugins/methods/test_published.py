"""Public instances against the papers' objectives and iteration counts."""

import csv

import pytest

import conesplit
from conesplit_problems.generators import code_graph, hamming_graph
from reference import assert_solved

FILES = {
    "theta": "graphs/{}.clq",
    "theta-plus": "graphs/{}.clq",
    "biq": "biq/{}.sparse",
    "fap": "fap/{}.dat",
    "qap": "qaplib/{}.dat",
    "clustering": "points/{}.data",
}
ACCURACY = {"fap": 1e-4, "clustering": 1e-4, "qap": 1e-3}


def check(data, kind, name, method, **options):
    stem, params = name, {"complement": True} if name == "keller4" else {}
    if kind == "clustering":
        stem, k = name.split(".")
        params = {"k": int(k)}
    problem = conesplit.read(data / FILES[kind].format(stem), kind, params)
    with (data / "published.csv").open() as file:
        row = next(r for r in csv.DictReader(file) if (r["problem"], r["instance"]) == (kind, name))
    result = conesplit.solve(problem, method, **options)
    assert_solved(problem, result, float(row["sdpnal_dual"]), rel=ACCURACY.get(kind, 2e-5))
    return result


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("theta", ["theta4", "keller4", "hamming-7-5-6"]),
        ("theta-plus", ["theta4", "keller4", "1dc.128"]),
        ("biq", ["be100.1", "bqp100-1", "be120.3.1"]),
        ("fap", ["fap08", "fap09", "fap10"]),
        ("qap", ["chr12a", "had12", "nug12"]),
        ("clustering", ["soybean-small.2", "soybean-small.4", "abalone-small.4"]),
    ],
)
def test_auto(data, kind, names):
    for name in names:
        check(data, kind, name, "auto")


@pytest.mark.parametrize(
    ("method", "kind", "name", "most"),
    [
        ("admm3c", "theta-plus", "theta6", 1.3 * 316),
        ("admm3c", "biq", "be100.1", 1.3 * 1705),
        ("hpe-2ebd", "biq", "be100.1", 1.5 * 1627),
        ("hpe-2ebd", "fap", "fap09", 1.5 * 728),
    ],
)
def test_iterations_against_the_papers(data, method, kind, name, most):
    assert check(data, kind, name, method).iterations <= most


@pytest.mark.parametrize("method", ["dsa-bd", "msncg-alm", "admm-direct", "admm-gauss"])
def test_the_other_methods(data, method):
    check(data, "fap", "fap08", method)


def test_newton_solves_a_qap_without_facial_reduction(data):
    assert check(data, "qap", "had12", "msncg-alm", gap_tol=1e-3).counts["Newton steps"] > 0


def test_abcd_against_the_paper(data):
    problem = conesplit.read(data / "biq/be250.1.sparse", "biq").least_squares()
    result = conesplit.solve(problem, "abcd", overrides={"residual": "rescaled"})
    assert result.status == "solved"
    assert result.iterations <= 1.5 * 707


@pytest.mark.parametrize(
    ("graph", "arguments", "plus", "value", "method"),
    [
        (code_graph, ("1et", 7), False, 29.2308946, "msncg-alm-printed"),
        (code_graph, ("1tc", 7), False, 38.0, "msncg-alm"),
        (code_graph, ("1zc", 7), False, 20.6666569, "auto"),
        (code_graph, ("1dc", 7), True, 16.6783019, "auto"),
        (code_graph, ("1zc", 7), True, 20.6666822, "admm3c-printed"),
        (hamming_graph, (7, (5, 6)), False, 42.6666693, "msncg-alm-printed"),
        (hamming_graph, (7, (5, 6)), True, 36.0000147, "admm3c"),
        (hamming_graph, (8, (3, 4)), False, 25.5999998, "auto"),
    ],
)
def test_graphs_that_need_no_file(graph, arguments, plus, value, method):
    """θ and θ+ in Tables 2 and 3 of Yang, Sun and Toh (2015)."""
    problem = graph(*arguments, plus=plus).relax()
    assert_solved(problem, conesplit.solve(problem, method), value, rel=2e-5)


def test_newton_steps_against_the_paper():
    problem = code_graph("1dc", 7).relax()
    result = conesplit.solve(problem, "msncg-alm", max_iterations=2000)
    assert_solved(problem, result, 16.8418832, rel=2e-5)
    assert result.counts["Newton steps"] <= 186
