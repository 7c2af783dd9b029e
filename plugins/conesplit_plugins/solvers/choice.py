"""Choosing a linear solver by its predicted cost."""

from conesplit import Operator
from conesplit.plugin import Array, Context, Entry, Inverse, LinearSolver
from conesplit_plugins.solvers.cost import Pricing, predicted_cost


class _ClosedForm:
    def __init__(self, inverse: Inverse) -> None:
        self._inverse = inverse

    def solve(self, r: Array, start: Array | None = None, tol: float = 0.0) -> tuple[Array, float]:
        return self._inverse(r), 0.0


def choose(
    context: Context,
    operator: Operator,
    *,
    dense_rows: int = Pricing().dense_rows,
    dense_share: float = Pricing().dense_share,
    most_entries: float = Pricing().most_entries,
    solves: int = Pricing().solves,
    cg_steps: int = Pricing().cg_steps,
) -> LinearSolver:
    """A declared closed form, or the cheapest of diagonal, woodbury, cholesky, augmented and pcg.

    Each is priced from the pattern of A for its set-up and `solves` solves, of `cg_steps` steps
    each for pcg. Dense Cholesky is for at most `dense_rows` rows whose Gram matrix is `dense_share`
    full. A sparse factor may be predicted to hold at most `most_entries`. An operator that offers
    no matrix gets its own `gram_inverse`, or else pcg.
    """
    declared = getattr(context.form, "structure", None)
    if declared and declared.gram_inverse and operator is context.problem.equalities:
        return _ClosedForm(declared.gram_inverse)
    if (A := operator.matrix) is None:
        own = operator.gram_inverse
        return _ClosedForm(own) if own else context.build(Entry("linear_solver", "pcg"), operator)
    pricing = Pricing(dense_rows, dense_share, most_entries, solves, cg_steps)
    name = predicted_cost(context, A, pricing).solver
    return context.build(Entry("linear_solver", name), operator)
