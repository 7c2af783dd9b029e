"""Small dense problems, and following a registered method on them iterate by iterate."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
from numpy.linalg import eigh, norm

import conesplit
from conesplit.plugin import hookimpl

N = 5
CONE = conesplit.PSD(N)
BASIS = np.array([CONE.unpack(unit) for unit in np.eye(CONE.dimension)])


def matrix(x):
    return np.tensordot(x, BASIS, 1)


def vector(X):
    return np.tensordot(BASIS, X, 2)


def onto_psd(x):
    lam, Q = eigh(matrix(x))
    return vector((Q * np.maximum(lam, 0)) @ Q.T)


def onto_orthant(x):
    return np.maximum(x, 0)


def psd_jacobian(x):
    """The matrix of W in eq. 19 and 20 of the SDPNAL+ paper."""
    lam, Q = eigh(matrix(x))
    Sigma = np.outer(lam > 0, lam > 0).astype(float)
    for i in np.flatnonzero(lam > 0):
        for j in np.flatnonzero(lam <= 0):
            Sigma[i, j] = Sigma[j, i] = lam[i] / (lam[i] - lam[j])
    return np.array([vector(Q @ (Sigma * (Q.T @ H @ Q)) @ Q.T) for H in BASIS])


def doubly_nonnegative(seed, *, equalities=4, inequalities=0, box=True):
    """Dense data with both problems strictly feasible, and the problem that they state."""
    rng, n = np.random.default_rng(seed), CONE.dimension
    A_E, A_I = rng.standard_normal((equalities, n)), rng.standard_normal((inequalities, n))
    X, R = vector(np.eye(N) + 0.2), rng.standard_normal((N, N))
    c = vector(R @ R.T / N) + A_E.T @ rng.standard_normal(equalities)
    b_E, b_I = A_E @ X, A_I @ X - 0.1
    problem = conesplit.Problem(
        [CONE],
        c,
        A_E,
        b_E,
        A_ineq=A_I,
        limits=conesplit.Box(b_I, b_I + np.inf),
        box=conesplit.Box(np.zeros(n), np.full(n, np.inf)) if box else None,
    )
    return SimpleNamespace(A_E=A_E, b_E=b_E, A_I=A_I, b_I=b_I, c=c, problem=problem)


class Recorder:
    """A plugin whose control keeps a copy of every iterate."""

    seen = None

    @hookimpl
    def conesplit_controls(self):
        return {"record": lambda context: self}

    def start(self, run):
        pass

    def observe(self, run):
        state = run.state
        variables = {name: w.copy() for name, w in state.w.items()}
        self.seen.append(variables | {"X": state.X.copy(), "sigma": state.sigma})


RECORDER = Recorder()
REGISTRY = conesplit.Registry([RECORDER])
UNSCALED = ("slacks", "copy-box", "three-blocks")


def follow(problem, method, overrides=None, iterations=20):
    """The iterates of a method, with no presolve or scaling, and with σ not balanced."""
    spec = conesplit.load_spec(method, overrides).to_table()
    spec["reductions"] = [entry for entry in spec["reductions"] if entry["use"] in UNSCALED]
    for table in (spec, *spec.get("phases", ())):
        controls = table.get("controls", ())
        table["controls"] = [entry for entry in controls if entry["use"] != "balance-penalty"]
    spec["controls"] = ["record", *(c | {"enabled": c["use"] != "stall"} for c in spec["controls"])]
    RECORDER.seen = seen = []
    conesplit.solve(problem, spec, registry=REGISTRY, tol=1e-14, max_iterations=iterations + 1)
    assert len(seen) == iterations, "the run ended early"
    return seen


def assert_same(ours, twin, *names):
    """Each iterate's named variables equal the twin's to 1e-9. None names one that we lack."""
    for k, (mine, theirs) in enumerate(zip(ours, islice(twin, len(ours)), strict=True), 1):
        for name, expected in zip(names, theirs, strict=True):
            if name is not None:
                found = name(mine) if callable(name) else mine.get(name, 0 * expected)
                assert norm(found - expected) <= 1e-9 * (1 + norm(expected)), (k, name)
