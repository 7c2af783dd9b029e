"""Choosing a linear solver by the structure of A."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from conesplit import Operator
from conesplit.plugin import Array, Context, Entry, Inverse, LinearSolver, Sparse
from conesplit_plugins.solvers.direct import column_counts
from conesplit_plugins.solvers.woodbury import split_columns


class _ClosedForm:
    def __init__(self, inverse: Inverse) -> None:
        self._inverse = inverse

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self._inverse(r), 0.0


def choose(
    context: Context,
    operator: Operator,
    *,
    dense_rows: int = 5000,
    dense_share: float = 0.1,
    most_entries: float = 5e7,
) -> LinearSolver:
    """The first that fits: a declared closed form, diagonal, woodbury, cholesky, sparse, pcg.

    Dense Cholesky is for at most `dense_rows` rows whose Gram matrix is `dense_share` full. A
    sparse factor may be predicted to hold at most `most_entries`. An operator that offers no
    matrix gets its own `gram_inverse`, or else pcg.
    """
    form = context.form
    declared = getattr(form, "structure", None)
    if declared and declared.gram_inverse and operator is context.problem.equalities:
        return _ClosedForm(declared.gram_inverse)
    if (A := operator.matrix) is None:
        own = operator.gram_inverse
        return _ClosedForm(own) if own else context.build(Entry("linear_solver", "pcg"), operator)

    def name() -> str:
        m, counts = operator.shape[0], column_counts(A)
        if counts.max() <= 1:
            return "diagonal"
        if 2 * np.count_nonzero(counts > 1) <= m and _has_own_entries(A):
            return "woodbury"
        entries = float(counts @ counts.astype(float))
        if m <= dense_rows and entries >= dense_share * m**2:
            return "cholesky"
        if entries <= most_entries and predicted_fill(operator.gram()) <= most_entries:
            return "sparse"
        return "pcg"

    label = f"solver for {dense_rows} {dense_share} {most_entries}"
    return context.build(Entry("linear_solver", context.cached(label, A, name)), operator)


def _has_own_entries(A: Sparse) -> bool:
    """Whether each row has unshared entries large enough to divide by safely."""
    own, shared = split_columns(A)
    return bool(own.min() > 1e-6 * np.abs(shared.data).max() ** 2)


def predicted_fill(gram: Sparse) -> float:
    """The size of the factor if dense rows go last and the rest are ordered to a narrow profile."""
    m, degrees = gram.shape[0], np.diff(gram.indptr)
    light = np.flatnonzero((degrees > 0) & (degrees <= max(16, 10 * np.median(degrees))))
    heavy, rest = m - light.size, gram[light][:, light]
    if not light.size:
        return float(m * m)
    order = reverse_cuthill_mckee(rest, symmetric_mode=True)
    rest = rest[order][:, order]
    profile = np.arange(light.size) - np.minimum.reduceat(rest.indices, rest.indptr[:-1])
    return float(profile.sum() + heavy * m)
