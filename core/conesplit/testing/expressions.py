"""A Hypothesis strategy for operator expressions, each with the dense matrix that it stands for."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from hypothesis import strategies as st
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator

from conesplit.algebra.arrays import Array
from conesplit.algebra.operators import Operator, as_operator
from conesplit.algebra.stacking import block_diag, hstack, vstack
from conesplit.testing.strategies import SEEDS

_SIZES = st.integers(1, 4)


@attrs.frozen(eq=False)
class Expression:
    """An operator, and the same expression worked out on dense matrices."""

    operator: Operator = attrs.field(repr=False)
    dense: Array = attrs.field(repr=False)
    text: str


@st.composite
def expressions(
    draw: st.DrawFn,
    rows: int | None = None,
    columns: int | None = None,
    *,
    depth: int = 3,
    real: bool = True,
) -> Expression:
    """Sums, multiples, compositions, adjoints and stacks of matrices and matrix-free operators."""
    m, n = rows or draw(_SIZES), columns or draw(_SIZES)

    def part(rows: int, columns: int) -> Expression:
        return draw(expressions(rows, columns, depth=depth - 1, real=real))

    def combined(text: str, rule: Callable[..., Any], dense: Any, *parts: Expression) -> Expression:
        operator = rule(*(p.operator for p in parts))
        matrix = (dense or rule)(*(p.dense for p in parts))
        return Expression(operator, matrix, text.format(*(p.text for p in parts)))

    ways = ["leaf", "+", "-", "*", "@", "T", "H", *["vstack"] * (m > 1), *["hstack"] * (n > 1)]
    match draw(st.sampled_from(ways + ["block_diag"] * (min(m, n) > 1))) if depth else "leaf":
        case "+":
            return combined("({} + {})", lambda A, B: A + B, None, part(m, n), part(m, n))
        case "-":
            return combined("({} - {})", lambda A, B: A - B, None, part(m, n), part(m, n))
        case "*":
            factor = draw(st.sampled_from([0.0, -1.0, 2.5, *[1j] * (not real)]))
            return combined(f"({factor} * {{}})", lambda A: factor * A, None, part(m, n))
        case "@":
            k = draw(_SIZES)
            return combined("({} @ {})", lambda A, B: A @ B, None, part(m, k), part(k, n))
        case "T":
            return combined("{}.T", lambda A: A.T, None, part(n, m))
        case "H":
            return combined("{}.H", lambda A: A.H, lambda A: A.conj().T, part(n, m))
        case "vstack":
            parts = part(i := draw(st.integers(1, m - 1)), n), part(m - i, n)
            return combined("vstack({}, {})", _listed(vstack), _listed(np.vstack), *parts)
        case "hstack":
            parts = part(m, j := draw(st.integers(1, n - 1))), part(m, n - j)
            return combined("hstack({}, {})", _listed(hstack), _listed(np.hstack), *parts)
        case "block_diag":
            i, j = draw(st.integers(1, m - 1)), draw(st.integers(1, n - 1))
            parts = part(i, j), part(m - i, n - j)
            return combined("block_diag({}, {})", _listed(block_diag), linalg.block_diag, *parts)
    rng = np.random.default_rng(draw(SEEDS))
    M = rng.standard_normal((m, n)) + (0.0 if real else 1j * rng.standard_normal((m, n)))
    if draw(st.booleans()):
        return Expression(as_operator(aslinearoperator(M)), M, f"free({m}×{n})")
    return Expression(as_operator(M), M, f"matrix({m}×{n})")


def _listed(stack: Callable[[list[Any]], Any]) -> Callable[..., Any]:
    return lambda *parts: stack(list(parts))
