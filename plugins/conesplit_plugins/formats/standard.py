"""Any problem restated with a linear cost, equalities and cones alone, as other solvers want it."""

import numpy as np
from scipy import sparse

from conesplit import PSD, Box, Nonnegative, Problem
from conesplit.plugin import Array, Iterate, Linear, Sparse, require
from conesplit_plugins.formats.layout import ROOT2


def is_plain(problem: Problem) -> bool:
    """Whether a problem is a linear objective on matrices of rows, with no set but a box."""
    return isinstance(problem.objective, Linear) and problem.has_entries and not problem.within


class StandardForm:
    """`problem` has the original's blocks first, and its optimum is the original's.

    Least squares adds a 2 × 2 block for each squared term. Then one nonnegative block holds a
    slack for each finite limit or bound, and a variable fixed at 1 if the objective has a constant.
    """

    def __init__(self, original: Problem) -> None:
        require(original.has_entries, "the standard form needs the entries of the rows")
        require(not original.within, "the standard form has no way to state the set `within`")
        require(original.Q is None, "the standard form has no way to state a quadratic objective")
        self._original = original
        self._linear = linear = original if is_plain(original) else _epigraph(original)
        rows, limits = _limited_rows(linear)
        fixed = limits.lower == limits.upper
        sides = fixed, np.isfinite(limits.lower) & ~fixed, np.isfinite(limits.upper) & ~fixed
        self._fixed, self._lower, self._upper = chosen = [np.flatnonzero(side) for side in sides]
        constant = [-linear.offset if linear.maximise else linear.offset] if linear.offset else []
        self._constant = np.array(constant)
        ones = np.ones(len(constant))
        signs = np.concatenate([-np.ones(self._lower.size), np.ones(self._upper.size), ones])
        empty = sparse.csr_array((ones.size, linear.space.dimension))
        A = sparse.vstack([linear.A, *(rows[side] for side in chosen), empty], format="csr")
        values = limits.lower[self._fixed], limits.lower[self._lower], limits.upper[self._upper]
        k = np.arange(signs.size)
        slacks = sparse.csr_array((signs, (A.shape[0] - k.size + k, k)), (A.shape[0], k.size))
        self.problem = Problem(
            [*linear.space.cones, *([Nonnegative(k.size)] if k.size else [])],
            np.concatenate([linear.C, np.zeros(k.size - ones.size), constant]),
            sparse.hstack([A, slacks], format="csr"),
            np.concatenate([linear.b, *values, ones]),
            maximise=linear.maximise,
        )

    def forward(self, point: Iterate) -> Iterate:
        """A point of the original as a point of the standard form."""
        if self._linear is not self._original:
            point = _epigraph_point(self._original, point)
        rows, limits = _limited_rows(self._linear)
        s, z = rows @ point.X, np.concatenate([point.y_ineq, point.Z])
        low, high, constant = self._lower, self._upper, self._constant
        z_low, z_high = np.maximum(z[low], 0.0), np.minimum(z[high], 0.0)
        slacks = s[low] - limits.lower[low], limits.upper[high] - s[high], np.ones(constant.size)
        return Iterate(
            X=np.concatenate([point.X, *slacks]),
            y=np.concatenate([point.y, z[self._fixed], z_low, z_high, constant]),
            S=np.concatenate([point.S, z_low, -z_high, np.zeros(constant.size)]),
        )


def _under_identity(rows: Sparse) -> Sparse:
    return sparse.vstack([rows, sparse.eye_array(rows.shape[1], format="csr")], format="csr")


def _limited_rows(problem: Problem) -> tuple[Sparse, Box]:
    """The inequalities and then the elementwise bounds, as rows with limits."""
    limits, box = problem.limits, problem.box
    if box is None:
        return problem.A_ineq, limits
    both = Box(np.append(limits.lower, box.lower), np.append(limits.upper, box.upper))
    return _under_identity(problem.A_ineq), both


def _squared_terms(problem: Problem) -> tuple[Sparse, Array]:
    """R and t such that the least-squares objective is ½‖R X − t‖²."""
    return _under_identity(problem.A_ineq), np.append(np.array(problem.g), np.array(problem.G))


def _epigraph(problem: Problem) -> Problem:
    """Least squares as a linear problem: each term r² is bounded by e in [[1, r], [r, e]] ⪰ 0."""
    R, target = _squared_terms(problem)
    count, box = target.size, problem.box
    one, r = (sparse.kron(sparse.eye_array(count), [row]) for row in ([1, 0, 0], [0, 1 / ROOT2, 0]))
    free = np.full(3 * count, np.inf)
    return Problem(
        [*problem.space.cones, *[PSD(2)] * count],
        np.append(problem.C, np.tile([0, 0, 0.5], count)),
        sparse.block_array([[problem.A, None], [R, -r], [None, one]]),
        np.concatenate([problem.b, target, np.ones(count)]),
        A_ineq=sparse.hstack(
            [problem.A_ineq, sparse.csr_array((problem.A_ineq.shape[0], 3 * count))]
        ),
        limits=problem.limits,
        box=box and Box(np.append(box.lower, -free), np.append(box.upper, free)),
        maximise=problem.maximise,
        offset=problem.offset,
    )


def _epigraph_point(problem: Problem, point: Iterate) -> Iterate:
    R, target = _squared_terms(problem)
    r = R @ point.X - target
    one = np.ones(r.size)
    return Iterate(
        X=np.append(point.X, np.column_stack([one, ROOT2 * r, r**2])),
        y=np.concatenate([point.y, -r, -(r**2) / 2]),
        y_ineq=point.y_ineq + r[: point.y_ineq.size],
        S=np.append(point.S, np.column_stack([r**2, -ROOT2 * r, one]) / 2),
        Z=np.append(point.Z, np.zeros(3 * r.size)),
    )
