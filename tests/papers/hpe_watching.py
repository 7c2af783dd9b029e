"""Watching a registered method from outside, and holding its iterates to a twin's."""

import functools
from itertools import islice

import numpy as np

import conesplit
from conesplit.plugin import hookimpl

ITERATIONS = 25
_seen = []


class _Watch:
    def __init__(self, context):
        pass

    def start(self, run):
        _seen.clear()

    def observe(self, run):
        _seen.append(run.measure().point)


class _Plugin:
    @hookimpl
    def conesplit_controls(self):
        return {"watch": _Watch}


@functools.cache
def _registry():
    return conesplit.Registry([_Plugin()])


def watch(problem, method, overrides=None, iterations=ITERATIONS, **more):
    """The point that a method reports after each iteration, before θ is changed."""
    spec = conesplit.load_spec(method, overrides).to_table()
    spec["controls"].insert(0, "watch")
    limits = {"tol": 1e-15, "max_iterations": iterations + 1}
    conesplit.solve(problem, spec, registry=_registry(), **limits, **more)
    assert len(_seen) == iterations
    return list(_seen)


def paired(points, twin):
    return zip(points, islice(twin, len(points)), strict=True)


def assert_same(ours, theirs):
    theirs = np.ravel(theirs)
    assert np.linalg.norm(np.ravel(ours) - theirs) <= 1e-9 * max(1, np.linalg.norm(theirs))


def halvings(theta):
    """How many repeats of the first iteration it took to get from 1 to θ."""
    return abs(round(np.log2(theta)))
