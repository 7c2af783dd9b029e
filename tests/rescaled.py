"""Planted problems, feasible and infeasible, with their rows, blocks and units rescaled."""

from types import SimpleNamespace

import numpy as np

from conesplit import PSD, Box, Free, Nonnegative, Problem, SecondOrder
from reference import planted, violation

SHAPES = [
    ([PSD(5)], {}),
    ([PSD(4), PSD(3), Nonnegative(3)], {"equalities": 8}),
    ([PSD(3), SecondOrder(3), Free(2), Nonnegative(2)], {"inequalities": 2}),
    ([PSD(3), PSD(2), Nonnegative(2)], {"equalities": 4, "inequalities": 1, "box": True}),
]


def infeasible(problem, rng):
    """The problem with its last equality changed, so that A*y + S = 0 at a positive ⟨b, y⟩."""
    A, b, y = problem.A.toarray(), problem.b.copy(), rng.standard_normal(problem.b.size)
    v = rng.standard_normal(A.shape[1])
    S = problem.space.project(v) - v
    for cone, where in problem.space:
        if isinstance(cone, PSD):
            S[where] += 0.1 * cone.pack(np.eye(cone.size))
    A[-1], b[-1] = -S - y[:-1] @ A[:-1], 1 - y[:-1] @ b[:-1]
    return problem.replace(A=A, b=b)


def rescaled(seed, feasible, orders=8):
    """A case with X = columns × X′, rows × (A X − b) and the cost times `cost`."""
    rng = np.random.default_rng(seed)
    cones, options = SHAPES[seed % len(SHAPES)]
    plain, optimum = planted(seed, cones, **options)
    plain = plain if feasible else infeasible(plain, rng)

    def draw(size=None, share=1.0):
        return 10 ** rng.uniform(-share * orders, share * orders, size)

    parts, within_blocks = [], seed // len(SHAPES) % 2
    for cone in cones:
        if isinstance(cone, PSD) and within_blocks:
            d = draw(cone.size, 0.5)
            parts.append(cone.pack(np.outer(d, d)) / cone.weights)
        else:
            alone = within_blocks and not isinstance(cone, SecondOrder)
            parts.append(np.ones(cone.dimension) * draw(cone.size if alone else None))
    columns, cost = np.concatenate(parts), draw(share=0.5)
    rows, rows_ineq = draw(plain.b.size), draw(plain.A_ineq.shape[0])
    problem = Problem(
        cones,
        cost * plain.C * columns,
        rows[:, None] * plain.A.toarray() * columns,
        rows * plain.b,
        A_ineq=rows_ineq[:, None] * plain.A_ineq.toarray() * columns,
        limits=plain.limits.scaled(rows_ineq),
        box=plain.box and plain.box.scaled(1 / columns),
    )
    optimum = optimum if feasible else None
    return SimpleNamespace(
        problem=problem, plain=plain, columns=columns, cost=cost, optimum=optimum
    )


def verdict(case, result):
    """`right`, `wrong` or `open`, judged in the units in which the problem was planted."""
    if result.status not in ("solved", "infeasible", "unbounded"):
        return "open"
    if case.optimum is None or result.status != "solved":
        return "right" if case.optimum is None and result.status == "infeasible" else "wrong"
    plain, space = case.plain, case.plain.space
    X = case.columns * space.pack(result.X)
    s, box = plain.A_ineq @ X, plain.box or Box.unbounded(X.size)
    errors = [
        *np.abs(plain.A @ X - plain.b),
        *np.abs(s - plain.limits.project(s)),
        *np.abs(X - box.project(X)),
        *(violation(*pair) for pair in zip(space.cones, space.unpack(X), strict=True)),
        abs(result.objective / case.cost - case.optimum) / (1 + abs(case.optimum)),
    ]
    return "right" if max(errors) <= 1e-3 * (1 + np.linalg.norm(X)) else "wrong"
