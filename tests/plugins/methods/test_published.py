"""Public instances against the papers' objectives and iteration counts."""

import csv

import pytest

import conesplit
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


def test_newton_steps_against_the_paper(data):
    result = check(data, "theta", "1dc.128", "msncg-alm", max_iterations=2000)
    assert result.counts["Newton steps"] <= 2 * 186
