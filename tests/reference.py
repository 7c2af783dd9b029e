"""An independent η on full matrices, and small problems with a planted solution."""

import numpy as np
from numpy.linalg import norm

import conesplit
from conesplit import PSD, Free, Hermitian, Nonnegative, SecondOrder


def violation(cone, block, dual=False):
    """The distance of a block from its cone, or from the dual cone."""
    if isinstance(cone, PSD):
        return norm(np.minimum(np.linalg.eigvalsh(block), 0))
    if isinstance(cone, Nonnegative):
        return norm(np.minimum(block, 0))
    if isinstance(cone, Free):
        return norm(block) if dual else 0.0
    head, tail = block[0], norm(block[1:])
    return norm(block) if tail <= -head else max(tail - head, 0) / np.sqrt(2)


def eta(problem, result):
    """The KKT residual of a result for a linear problem, without the product's residual code."""
    cones, m = problem.space.cones, problem.b.size
    X, S, Z = (problem.space.pack(part) for part in (result.X, result.S, result.Z))
    y, y_ineq = result.y[:m], result.y[m:]
    dual = problem.A.T @ y + problem.A_ineq.T @ y_ineq + S + Z - problem.C
    terms = [
        norm(problem.A @ X - problem.b) / (1 + norm(problem.b)),
        norm(dual) / (1 + norm(problem.C)),
        norm([violation(*pair) for pair in zip(cones, result.X, strict=True)]) / (1 + norm(X)),
        norm([violation(*pair, True) for pair in zip(cones, result.S, strict=True)])
        / (1 + norm(S)),
        abs(X @ S) / (1 + norm(X) + norm(S)),
    ]
    lower, upper = (problem.box.lower, problem.box.upper) if problem.box else (-np.inf, np.inf)
    touched = np.where(Z > 0, lower, upper)
    allowed = np.isfinite(touched)
    terms += [
        norm(X - np.clip(X, lower, upper)) / (1 + norm(X)),
        norm(Z[~allowed]) / (1 + norm(Z)),
        abs(Z @ (X - np.where(allowed, touched, 0))) / (1 + norm(X) + norm(Z)),
    ]
    s, low, high = problem.A_ineq @ X, problem.limits.lower, problem.limits.upper
    stated = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0))
    terms += [
        norm(s - np.clip(s, low, high)) / (1 + norm(stated)),
        norm(y_ineq[np.isinf(np.where(y_ineq > 0, low, high))]) / (1 + norm(y_ineq)),
    ]
    return max(terms)


def assert_solved(problem, result, objective=None, tol=1e-6, rel=1e-4):
    assert result.status == "solved", (result, result.notes)
    assert eta(problem, result) <= tol * 1.001
    if objective is not None:
        assert abs(result.objective - objective) <= rel * (1 + abs(objective))


SINGLE = (PSD(6),)
MIXED = (PSD(4), Nonnegative(3), SecondOrder(3), PSD(2), Free(2), PSD(2), Hermitian(3))


def planted(seed, cones=SINGLE, equalities=5, inequalities=0, box=False):
    """A random problem and its optimal value, built around a KKT point."""
    rng, space = np.random.default_rng(seed), conesplit.Space(cones)
    v = rng.standard_normal(space.dimension)
    X = space.project(v)
    A, A_ineq = (rng.standard_normal((m, v.size)) for m in (equalities, inequalities))

    def around(x):
        side = rng.choice(5, x.size, p=[0.1, 0.1, 0.3, 0.2, 0.3])
        lower = np.choose(side, [x, -np.inf, x - 1, x - 2, -np.inf])
        upper = np.choose(side, [x + 1, x, np.inf, x + 1, np.inf])
        return conesplit.Box(lower, upper), rng.random(x.size) * np.choose(side, [1, -1, 0, 0, 0])

    limits, y_ineq = around(A_ineq @ X)
    bounds, Z = around(X) if box else (None, 0)
    C = A.T @ rng.standard_normal(equalities) + A_ineq.T @ y_ineq + (X - v) + Z
    problem = conesplit.Problem(space, C, A, A @ X, A_ineq=A_ineq, limits=limits, box=bounds)
    return problem, float(C @ X)
