"""Ready operators for what SDP models are made of, and the means to combine them.

Each acts on vec X, the columns of X stacked, and a matrix that it gives is stacked likewise. For a
real symmetric matrix that is `X.ravel()`.
"""

from conesplit import Operator
from conesplit.plugin import as_operator, block, block_diag, hstack, vstack
from conesplit_plugins.operators.products import congruence, lyapunov, rank_one
from conesplit_plugins.operators.selections import (
    diagonal,
    entries,
    identity,
    partial_trace,
    partial_transpose,
    trace,
)

__all__ = [
    "Operator",
    "as_operator",
    "block",
    "block_diag",
    "congruence",
    "diagonal",
    "entries",
    "hstack",
    "identity",
    "lyapunov",
    "partial_trace",
    "partial_transpose",
    "rank_one",
    "trace",
    "vstack",
]
