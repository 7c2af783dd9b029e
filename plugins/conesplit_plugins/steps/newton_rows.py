"""The rows whose multipliers Newton's step moves, as one system."""

from collections.abc import Mapping

import numpy as np

from conesplit import Operator
from conesplit.plugin import Array, Inverse, Jacobian, RowsBlock, simplified, vstack
from conesplit_plugins.solvers.preconditioners import Outlined


class StackedRows:
    """A and b for some blocks, and then for the rows E of any bounded entries, whose b is zero.

    `spans` says where each block's rows are, and `bounded` where those of E are.
    """

    def __init__(
        self, blocks: Mapping[str, RowsBlock], E: Operator | None, rank: int | None
    ) -> None:
        operators = [block.operator for block in blocks.values()]
        self.A = simplified(vstack([*operators, E] if E else operators))
        self.b, self.spans, end = np.zeros(self.A.shape[0]), dict[str, slice](), 0
        for name, block in blocks.items():
            self.spans[name] = slice(end, end := end + block.size)
            self.b[self.spans[name]] = block.b
        self.bounded, self._blocks, self._rank = slice(end, None), blocks, rank or 0
        matrix = None if rank is None else self.A.matrix
        self._outlined = None if matrix is None else Outlined(matrix)

    def preconditioner(self, jacobian: Jacobian, e: Array) -> Inverse:
        """For A J A* + Diag(e): from J's outline if a `rank` was given, and else as if J were I."""
        if self._outlined and (outline := getattr(jacobian, "outline", None)):
            return self._outlined.inverse(outline, self._rank, e, self._gram_solve)
        divisors = np.ones_like(e)
        divisors[self.bounded] += e[self.bounded]
        return lambda r: self._gram_solve(r / divisors)

    def _gram_solve(self, r: Array) -> Array:
        """Divide by each block's A A*, which bounds its part of the Hessian."""
        parts = [self._blocks[name].solver.solve(r[span])[0] for name, span in self.spans.items()]
        return np.concatenate([*parts, r[self.bounded]])
