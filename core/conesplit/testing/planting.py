"""Small random problems of many kinds, each built around a KKT point."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, ROOT2, Cone, Free, Hermitian, Nonnegative, SecondOrder
from conesplit.algebra.space import Space
from conesplit.model.form import Form
from conesplit.model.general import BlockProblem, CompositeProblem, Prox, ProxBlock
from conesplit.model.inclusion import InclusionProblem
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem, conic
from conesplit.model.structure import EasySets, Face, Structure


@attrs.frozen(eq=False)
class Planted:
    """A problem and one of its KKT points."""

    problem: Form
    point: Iterate = attrs.field(repr=False)


def _bounds(rng: Generator, x: Array) -> tuple[Box, Array]:
    """A box that x touches here and there, and a multiplier of it."""
    side = rng.choice(5, x.size, p=[0.1, 0.1, 0.3, 0.2, 0.3])
    lower = np.choose(side, [x, -np.inf, x - 1, x - 2, -np.inf])
    upper = np.choose(side, [x + 1, x, np.inf, x + 1, np.inf])
    return Box(lower, upper), rng.random(x.size) * np.choose(side, [1, -1, 0, 0, 0])


def _plant(
    rng: Generator,
    cones: Sequence[Cone],
    rows: int | Array,
    *,
    v: Array | None = None,
    inequalities: int = 0,
    box: bool = False,
    squares: bool = False,
) -> Planted:
    """The problem whose X and S are the parts of v = X − S in the cone and in its dual."""
    space = Space(cones)
    v = rng.standard_normal(space.dimension) if v is None else v
    X = space.project(v)
    A = rng.standard_normal((rows, v.size)) if isinstance(rows, int) else rows
    A_ineq = rng.standard_normal((inequalities, v.size))
    limits, y_ineq = _bounds(rng, A_ineq @ X)
    bounds, Z = _bounds(rng, X) if box else (None, np.zeros(v.size))
    point = Iterate(X, rng.standard_normal(len(A)), y_ineq, X - v, Z, sigma=rng.uniform(0.5, 2))
    C = A.T @ point.y + A_ineq.T @ y_ineq + point.S + Z
    problem = Problem(space, C, A, A @ X, A_ineq=A_ineq, limits=limits, box=bounds)
    if squares:
        # Here a multiplier is that of the limits less the gradient s − g of the objective.
        gradient = rng.standard_normal(inequalities)
        point = attrs.evolve(point, y_ineq=y_ineq - gradient, sigma=1.0)
        problem = problem.least_squares(X - C + A_ineq.T @ gradient, A_ineq @ X - gradient)
    return Planted(problem, point)


def _order(rng: Generator) -> int:
    return int(rng.integers(4, 8))


def _mixed(rng: Generator) -> list[Cone]:
    kinds = PSD, Nonnegative, SecondOrder, Free, Hermitian, PSD
    return [PSD(4), *(kind(int(rng.integers(1, 4))) for kind in kinds)]


def _entry_rows(rng: Generator) -> Planted:
    cone = PSD(_order(rng))
    A = np.eye(cone.dimension)[rng.choice(cone.dimension, 4, replace=False)]
    return _plant(rng, [cone], A * rng.uniform(0.5, 2, (4, 1)), box=True)


def _dependent_rows(rng: Generator) -> Planted:
    cone = PSD(_order(rng))
    A = rng.standard_normal((3, cone.dimension)) * [[0.01], [1], [100]]
    return _plant(rng, [cone], np.vstack([A, 2 * A[0], 0 * A[0], A[1] + A[2]]))


def _many_rows(rng: Generator) -> Planted:
    """A linear matrix inequality in two free variables: a row for each entry of its slack."""
    cone = PSD(_order(rng) + 4)
    A = np.hstack([rng.standard_normal((cone.dimension, 2)), -np.eye(cone.dimension)])
    return _plant(rng, [Free(2), cone], A)


def _hidden_blocks(rng: Generator) -> Planted:
    cone, group = PSD(8), rng.permutation([0, 0, 0, 0, 1, 1, 1, 2])
    used = cone.pack(1.0 * (group[:, None] == group)) != 0
    v, *A = used * rng.standard_normal((5, cone.dimension))
    planted = _plant(rng, [cone], np.array(A), v=v)
    assert isinstance(planted.problem, Problem)
    return Planted(planted.problem.replace(C=used * planted.problem.C), planted.point)


def _low_rank(rng: Generator) -> Planted:
    cone, B = PSD(48), rng.standard_normal((48, 3))
    return _plant(rng, [cone], 3, v=cone.pack(B @ B.T / 48 - 0.3 * np.eye(48)))


def _badly_scaled(rng: Generator) -> Planted:
    cone, d = PSD(6), rng.permutation(np.geomspace(0.1, 10, 6))
    A = rng.standard_normal((8, cone.dimension)) * cone.pack(np.outer(d, d)) / cone.weights
    return _plant(rng, [cone], A)


def _lifted(rng: Generator) -> Planted:
    """X = [Y x; xᵀ 1] with diag Y = x, as in the relaxation of a 0/1 problem."""
    cone, k = PSD(n := 24), np.arange(23)
    A = np.eye(cone.dimension)[cone.index(np.arange(n), np.arange(n))]
    A[k, cone.index(k, n - 1)] = -1 / ROOT2
    x = np.append(rng.integers(0, 2, n - 1), 1)
    return _plant(rng, [cone], A, v=cone.pack(np.outer(x, x) * (1 + 1 / (x @ x)) - np.eye(n)))


def _face(rng: Generator) -> Planted:
    """X u = 0 and a fixed trace, both declared, and one fixed entry in the second easy set."""
    cone = PSD(n := _order(rng))
    u = rng.standard_normal((n, 1))
    V = linalg.null_space(u.T) @ np.linalg.qr(rng.standard_normal((n - 1, n - 1)))[0]
    values = np.append(rng.uniform(1, 2, 2), rng.standard_normal(n - 3))
    products = [u * unit + unit[:, None] * u.T for unit in np.eye(n)]
    A = np.vstack([np.eye(cone.dimension)[1], cone.pack(np.array([np.eye(n), *products]))])
    planted = _plant(rng, [cone], A, v=cone.pack(V * values @ V.T), box=True)
    assert isinstance(planted.problem, Problem)
    trace = float(planted.problem.b[1])
    structure = Structure(trace, Face(u), EasySets(np.array([0]), trace))
    return Planted(planted.problem.replace(structure=structure), planted.point)


@attrs.frozen(eq=False)
class _UnitBall:
    centre: Array

    def project(self, x: Array) -> Array:
        return self.centre + (x - self.centre) / max(1.0, norm(x - self.centre))

    def support_function(self, z: Array) -> float:
        return float(z @ self.centre) + norm(z)


def _within(rng: Generator, *, box: bool) -> Planted:
    """X on the boundary of a ball, whose multiplier W points to its centre."""
    planted = _plant(rng, [PSD(_order(rng))], 3, box=box)
    problem, point = conic(planted.problem, "a set"), planted.point
    W = rng.standard_normal(point.X.size)
    problem = problem.replace(C=problem.C + W, within=_UnitBall(point.X + W / norm(W)))
    return Planted(problem, problem.sets.joined(point, point.Z, W))


def _no_interior(rng: Generator) -> Planted:
    """A row that holds the first diagonal entry at zero, and with it a whole row of X."""
    cone = PSD(n := _order(rng))
    M = cone.unpack(rng.standard_normal(cone.dimension))
    M[0], M[:, 0] = -np.eye(n)[0], -np.eye(n)[0]
    A = np.vstack([np.eye(1, cone.dimension), rng.standard_normal((3, cone.dimension))])
    return _plant(rng, [cone], A, v=cone.pack(M))


def _mirrored(rng: Generator) -> Planted:
    """Reversing the order of the rows and columns of X changes nothing."""
    cone = PSD(8)
    M = cone.unpack(rng.standard_normal((4, cone.dimension)))
    v, *rows = cone.pack(M + M[:, ::-1, ::-1])
    return _plant(rng, [cone], np.array(rows), v=v)


def _banded(rng: Generator) -> Planted:
    """A tridiagonal cost and a fixed diagonal, where the solution is full."""
    cone = PSD(n := _order(rng))
    x = rng.choice([-1, 1], n) * rng.uniform(1, 2, n)
    F = np.diff(np.diag(1 / x), axis=0)
    A = np.eye(cone.dimension)[cone.index(*np.diag_indices(n))]
    planted = _plant(rng, [cone], A, v=cone.pack(np.outer(x, x) - F.T @ F))
    problem, used = conic(planted.problem, "a band"), cone.pack(F.T @ F) != 0
    return Planted(problem.replace(C=used * problem.C), planted.point)


def _matrix_free(rng: Generator) -> Planted:
    planted = _plant(rng, [PSD(_order(rng))], 4, inequalities=2, box=True)
    problem = conic(planted.problem, "an operator")
    A, A_ineq = aslinearoperator(problem.A), aslinearoperator(problem.A_ineq)
    return Planted(problem.replace(A=A, A_ineq=A_ineq), planted.point)


def _quadratic(rng: Generator, planted: Planted, *, entries: bool = True) -> Planted:
    """The same KKT point under a singular Q, which is diagonal, banded or dense."""
    problem, X = conic(planted.problem, "Q"), planted.point.X
    F = rng.standard_normal((X.size, X.size)) * (rng.random((X.size, 1)) < 0.7)
    F = np.triu(np.tril(F), -rng.choice([0, 1, X.size]))
    Q = F.T @ F / max(1.0, np.count_nonzero(F) / X.size)
    stated = Q if entries else aslinearoperator(Q)
    return Planted(problem.replace(C=problem.C - Q @ X, Q=stated), planted.point)


def _indicator(box: Box) -> Prox:
    return lambda v, _: box.project(v)


def _general(rng: Generator, *, smooth: bool) -> Planted:
    """A linear or quadratic function over the intersection of three boxes."""
    X = rng.standard_normal(10 + _order(rng))
    sets = [_bounds(rng, X) for _ in range(3)]
    proxes: Any = [_indicator(box) for box, _ in sets]
    variables = {f"h{k}": w for k, (_, w) in enumerate(sets, 1)}
    c, point = np.sum(list(variables.values()), axis=0), Iterate(X, variables=variables)
    if smooth:
        return Planted(CompositeProblem(X.size, lambda x: c + x - X, 1.0, proxes), point)
    blocks = {name: ProxBlock(prox, X.size) for name, prox in zip(variables, proxes, strict=True)}
    return Planted(BlockProblem(blocks, c), point)


def _inclusion(rng: Generator) -> Planted:
    """A variational inequality over two boxes, with an affine map that is no gradient."""
    x, y = rng.standard_normal((2, _order(rng)))
    (box_x, w_x), (box_y, w_y) = _bounds(rng, x), _bounds(rng, y)
    coupling = (lambda u, v: w_x + (u - x) + (v - y), lambda u, v: w_y - (u - x))
    resolvents = _indicator(box_x), _indicator(box_y)
    problem = InclusionProblem((x.size, y.size), coupling, 1.0, resolvents)
    return Planted(problem, Iterate(np.append(x, y), variables={"C": w_x, "D": w_y}))


PLANTERS: dict[str, Callable[[Generator], Planted]] = {
    "one block": lambda rng: _plant(rng, [PSD(_order(rng))], 4),
    "mixed cones": lambda rng: _plant(rng, _mixed(rng), 5),
    "bounds": lambda rng: _plant(rng, _mixed(rng), 4, box=True),
    "inequalities": lambda rng: _plant(rng, _mixed(rng), 3, inequalities=3, box=True),
    "entry rows": _entry_rows,
    "dependent rows": _dependent_rows,
    "many rows": _many_rows,
    "hidden blocks": _hidden_blocks,
    "low rank": _low_rank,
    "badly scaled": _badly_scaled,
    "lifted": _lifted,
    "face": _face,
    "least squares": lambda rng: _plant(rng, _mixed(rng), 4, box=True, squares=True),
    "least squares with inequalities": lambda rng: _plant(
        rng, [PSD(_order(rng))], 2, inequalities=3, box=True, squares=True
    ),
    "block form": lambda rng: _general(rng, smooth=False),
    "composite form": lambda rng: _general(rng, smooth=True),
}
# A component that was written before these existed need not take them, so they are asked for.
OPTIONAL_PLANTERS: dict[str, Callable[[Generator], Planted]] = {
    "set": lambda rng: _within(rng, box=False),
    "set and bounds": lambda rng: _within(rng, box=True),
    "no interior": _no_interior,
    "banded": _banded,
    "mirrored": _mirrored,
    "matrix-free": _matrix_free,
    "quadratic": lambda rng: _quadratic(rng, _plant(rng, _mixed(rng), 3, inequalities=3, box=True)),
    "matrix-free quadratic": lambda rng: _quadratic(rng, _badly_scaled(rng), entries=False),
    "inclusion": _inclusion,
}
