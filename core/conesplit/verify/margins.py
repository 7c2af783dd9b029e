"""Margins: constants that are all the data of a block, like the ε in P ⪰ εI.

However large the terms, a margin must not be lost among them. Nor may it be lost in the other
constraints on P: an unstable A has AᵀP + PA ⪯ 0 to within ε, if P is only ε along the unstable
mode. So a matrix inequality that is nearly tight passes its margin on to them.

Where there is no margin, it is infinite.
"""

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.completable import Completable, is_matrix
from conesplit.algebra.cones import Nonnegative, is_standard
from conesplit.algebra.operators import Operator
from conesplit.algebra.probing import lone_entries, term_sizes, typical_image
from conesplit.algebra.space import Space
from conesplit.model.problem import Problem

# A margin above this share of its block cannot be lost, and is not passed on.
_PLAIN = 0.01
# A probe's result this small beside the largest is rounding error.
_NOISE = 1e-13


def primal_margins(
    problem: Problem, R: Operator, X: Array, sizes: Array, stated: Array, constants: Array
) -> Array:
    """An inequality's or a bound's own constant; for an equality, those of its slacks.

    A slack is a variable of a cone that none other of the rows R holds, or an entry of a PSD block
    between two such on its diagonal.
    """
    space, m, (i, j) = problem.space, problem.b.size, problem.space.diagonals
    slacks, rows, entries = lone_entries(R)
    data, is_slack = np.zeros((2, X.size)), np.zeros(X.size, dtype=bool)
    data[:, slacks] = np.where(rows < m, [stated[rows], constants[rows]], 0.0) / entries
    is_slack[slacks] = True
    is_slack |= is_slack[i] & is_slack[j]
    blocks = np.where(is_slack, block_margins(space, *data), np.inf)
    own = term_sizes(problem.equalities, _finite(blocks))
    margins = np.append(np.where(own > 0, np.maximum(own, constants[:m]), 0.0), constants[m:])
    margins = _positive(margins)
    tight, held = _tight(space, blocks, X), _tight(space, set_margins(problem), X)
    if min(tight.min(), held.min()) < np.inf:
        held = np.minimum(held, room(R.T, _positive(term_sizes(R, _finite(tight)))))
        others = margins[: R.shape[0]]
        passed = np.maximum(_passed_on(R, held, sizes), constants[: others.size])
        np.copyto(others, passed, where=np.isinf(others))
    return margins


def dual_margins(
    space: Space, R: Operator, y: Array, S: Array, costs: Array, constants: Array
) -> Array:
    """The margins of the blocks of S = C − R*y."""
    margins = block_margins(space, costs, constants)
    if np.isinf(margins).any() and (tight := _tight(space, margins, S)).min() < np.inf:
        passed = np.maximum(_passed_on(R.T, room(R, tight), np.abs(y)), constants)
        np.copyto(margins, passed, where=np.isinf(margins))
    return margins


def set_margins(problem: Problem) -> Array:
    """For each block, the largest entry of the set's nearest point to zero."""
    margins = np.zeros(problem.space.dimension)
    if within := problem.within:
        margins[within.coordinates] = np.abs(within.nearest(margins[within.coordinates]))
        for _, where in problem.space.groups:
            margins[where] = margins[where].max(axis=1, keepdims=True)
    return _positive(margins)


def block_margins(space: Space, stated: Array, significant: Array) -> Array:
    """A nonnegative variable's constant; the largest of a PSD block with most of a diagonal.

    A whole diagonal is no error of rounding, however small it is.
    """
    margins = np.zeros(space.dimension)
    for cone, where in space.groups:
        if is_standard(cone, Nonnegative):
            margins[where] = significant[where]
        elif is_matrix(cone):
            diagonal = stated[where[:, cone.index(*np.diag_indices(cone.size))]]
            definite = 2 * np.count_nonzero(diagonal, axis=1) >= cone.size
            margins[where] = (definite * stated[where].max(axis=1))[:, None]
    return _positive(margins)


def room(A: Operator, sizes: Array) -> Array:
    """For each row, the least of sizeⱼ / |aᵢⱼ|. Without entries it is an estimate from below."""
    if A.matrix is not None:
        return least(abs(sparse.csr_array(A.matrix)), sizes, -1)
    pull = typical_image(A, 1 / sizes)
    return _positive(1 / np.where(pull > _NOISE * pull.max(initial=0.0), pull, np.inf))


def least(A: Sparse, sizes: Array, power: int) -> Array:
    """For each row, the least of aᵢⱼ^power × sizeⱼ over its entries."""
    least, used = np.full(A.shape[0], np.inf), np.diff(A.indptr) > 0
    least[used] = np.minimum.reduceat(A.data**power * sizes[A.indices], A.indptr[:-1][used])
    return least


def _tight(space: Space, margins: Array, slack: Array) -> Array:
    """Where a PSD block dwarfs its margin: that margin plus the block's least eigenvalue.

    A block on a pattern is taken to be singular, which can only ask for more.
    """
    tight = np.full(slack.size, np.inf)
    for cone, where in space.groups:
        if is_matrix(cone):
            plain = _PLAIN * np.abs(slack[where]).max(axis=1, keepdims=True)
            if (small := (margins[where] < plain).any(axis=1)).any():
                spare = np.zeros(1)
                if not isinstance(cone, Completable):
                    spare = np.linalg.eigvalsh(cone.unpack(slack[where[small]]))[:, :1]
                gaps = margins[where[small]] + np.maximum(spare, 0.0)
                tight[where[small]] = np.where(gaps < plain[small], gaps, np.inf)
    return tight


def _passed_on(A: Operator, margins: Array, sizes: Array) -> Array:
    """Each row's terms times the share that the margins have in the terms that have one."""
    passed, marked = term_sizes(A, _finite(margins)), term_sizes(A, sizes * (margins < np.inf))
    return _positive(passed * (passed + term_sizes(A, sizes)) / _positive(passed + marked))


def _finite(margins: Array) -> Array:
    return np.where(margins < np.inf, margins, 0.0)


def _positive(margins: Array) -> Array:
    return np.where(margins > 0, margins, np.inf)
