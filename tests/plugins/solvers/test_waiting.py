"""The factorisations of the interior-point method and of a quadratic term can be abandoned."""

import threading
from importlib import import_module

import numpy as np
import pytest
from scipy import sparse

import conesplit
from conesplit import PSD, Free, Nonnegative, Problem
from conesplit_plugins.interior import factors
from conesplit_plugins.solvers import waiting
from reference import assert_solved, planted


@pytest.fixture
def all_long(monkeypatch):
    monkeypatch.setattr(factors, "_LONG", 0)
    monkeypatch.setattr(factors, "_LEAST_ROWS", 0)
    monkeypatch.setattr(waiting, "PANEL", 4)
    monkeypatch.setattr(waiting, "_POLL", 0.001)


@pytest.mark.parametrize("schur", ["dense", "sparse"])
@pytest.mark.parametrize("last", [Free(2), Nonnegative(2)])
def test_long_factorisations_give_the_same_answer(all_long, schur, last):
    problem, value = planted(0, [PSD(5), last], 11)
    result = conesplit.solve(problem, "interior-point", overrides={"interior-point.schur": schur})
    assert_solved(problem, result, value)


def test_a_dense_factor_is_abandoned_between_panels(all_long):
    def check():
        raise waiting.Expired

    with pytest.raises(waiting.Expired):
        factors.Cholesky(check).factorise(np.eye(9))
    with pytest.raises(waiting.Expired):
        factors.dense_lu(np.eye(9), np.ones((9, 1)), check)


@pytest.mark.parametrize(
    ("module", "call", "method", "overrides"),
    [
        (factors, "_hubs_last", "interior-point", {"interior-point.schur": "sparse"}),
        (
            import_module("conesplit_plugins.blocks.quadratic"),
            "factorise_definite",
            "admm3c",
            {"quadratic.dense_rows": 0},
        ),
    ],
)
def test_an_interrupt_ends_a_solve_whose_factorisation_does_not(
    all_long, monkeypatch, module, call, method, overrides
):
    interrupt, release, returned = threading.Event(), threading.Event(), []

    def endless(_):
        interrupt.set()
        returned.append(release.wait(30))

    monkeypatch.setattr(module, call, endless)
    Q = sparse.diags_array([-np.ones(5), 2 * np.ones(6), -np.ones(5)], offsets=[-1, 0, 1])
    problem = Problem([Nonnegative(6)], np.arange(6.0), np.ones((1, 6)), np.ones(1), Q=Q)
    result = conesplit.solve(problem, method, overrides=overrides, interrupt=interrupt)
    assert (result.status, returned) == ("interrupted", [])
    release.set()
