"""Stating a problem with matrices, operators and sets."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, Cone, Hermitian
from conesplit.algebra.operators import as_operator, is_operator
from conesplit.algebra.space import Space
from conesplit.algebra.stacking import vstack
from conesplit.model.actions import pack_operator, pack_quadratic, pack_set, takes_complex_values
from conesplit.model.deferred import LARGE_ORDER, sparse_problem
from conesplit.model.packing import Blocks, pack_bounds, pack_matrix, pack_rows
from conesplit.model.patterns import patterned, require_room
from conesplit.model.problem import Problem
from conesplit.support.errors import InputError, require


def sdp(
    C: Any = None,
    A: Any = (),
    b: Any = (),
    *,
    cones: Sequence[Cone] | None = None,
    A_ineq: Any = (),
    ineq_lower: Any = -np.inf,
    ineq_upper: Any = np.inf,
    lower: Any = None,
    upper: Any = None,
    within: Any = None,
    Q: Any = None,
    G: Any = None,
    g: Any = None,
    maximise: bool = False,
) -> Problem:
    """Optimise ½⟨X, Q X⟩ + ⟨C, X⟩, or minimise ½‖X − G‖² + ½‖A_ineq X − g‖², subject to

        ⟨A[i], X⟩ = b[i],  ineq_lower[i] ≤ ⟨A_ineq[i], X⟩ ≤ ineq_upper[i],  lower ≤ X ≤ upper,

    and X in the set `within`, which is anything with `project` and `support_function`.

    X is one PSD matrix, which is Hermitian if the data are complex. With `cones`, X has one block
    for each cone. C, G, each A[i] and each bound are then lists with one item for each block, in
    which None stands for zero or for no bound.

    A and A_ineq may also be sparse matrices whose rows are the blocks flattened side by side, or
    operators that act as those do. Q is a matrix or an operator on the flattened X, and is positive
    semidefinite, or negative semidefinite to `maximise`.
    """
    require(G is None or Q is None, "a least-squares problem has no Q")
    if C is None and Q is not None:
        with numeric_data():
            C = (
                [None] * len(cones)
                if cones
                else np.zeros((math.isqrt(as_operator(Q).shape[0]),) * 2)
            )
    require((C is None) != (G is None), "give either C or G")
    require(G is None or not maximise, "a least-squares problem is minimised")
    require(g is None or G is not None, "g needs G")
    require(not isinstance(cones, Cone), "cones must be a list, even of one cone")
    for name, given in ("A", A), ("A_ineq", A_ineq):
        _require_rows(given, name)
    objective = G if C is None else C
    with numeric_data():
        cones = [_only_cone(objective, A, A_ineq, b, Q)] if cones is None else list(cones)
        plain = all(x is None for x in (G, Q, lower, upper, within))
        if plain and _is_large(cones) and not (is_operator(A) or is_operator(A_ineq)):
            blocks = Blocks(cones)
            cost, rows = pack_rows(blocks, [C], "C"), pack_rows(blocks, A_ineq, "A_ineq")
            return sparse_problem(
                cones,
                -cost if maximise else cost,
                pack_rows(blocks, A, "A"),
                np.atleast_1d(b),
                A_ineq=rows,
                limits=_limits(ineq_lower, ineq_upper, rows.shape[0]),
                maximise=maximise,
            )
        space = Space(cones)
        packed = pack_matrix(space, objective, "G" if C is None else "C")
        A, b = _equalities(space, A, b)
        rows = _inequalities(space, A_ineq)
        problem = Problem(
            space,
            -packed if maximise else packed,
            A,
            b,
            A_ineq=rows,
            limits=_limits(ineq_lower, ineq_upper, rows.shape[0]),
            box=pack_bounds(space, lower, upper),
            within=pack_set(space, within),
            Q=None if Q is None else (-1 if maximise else 1) * pack_quadratic(space, Q),
            maximise=maximise,
        )
        return problem if G is None else problem.least_squares(packed, stacked(g))


def _is_large(cones: Sequence[Cone]) -> bool:
    """Whether some PSD block is worth keeping on its pattern, and the blocks would then fit."""
    if not all(isinstance(cone, Cone) for cone in cones):
        return False
    if large := any(cones[k].size >= LARGE_ORDER for k in patterned(cones)):
        require_room(cones)
    return large


def _limits(lower: Any, upper: Any, count: int) -> Box:
    return Box(*(np.broadcast_to(stacked(side), (count,)) for side in (lower, upper)))


def stacked(values: Any) -> Any:
    """The values of an operator that gives a matrix may be that matrix."""
    return np.ravel(values, order="F") if np.ndim(values) == 2 else values


def restated_b(b: Any, rows: int) -> Array:
    """A new b, as `sdp` takes it, for rows that list any imaginary parts after the real ones."""
    values = np.atleast_1d(stacked(b))
    if 2 * values.size == rows and (np.iscomplexobj(b) or np.ndim(b) == 2):
        return np.append(values.real, values.imag)
    return np.real_if_close(values)


@contextmanager
def numeric_data() -> Iterator[None]:
    """Turn what NumPy and SciPy say of ragged or non-numeric data into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the data are not numeric arrays of matching shapes: {error}") from None


def _require_rows(A: Any, name: str) -> None:
    require(
        not isinstance(A, list | tuple) or not any(map(is_operator, A)),
        f"{name} is a list that holds operators; join them with `operators.vstack`",
    )
    require(
        is_operator(A) or not callable(A),
        f"{name} is a function; give it with its adjoint, as an `Operator` or a `LinearOperator`",
    )


def _only_cone(objective: Any, A: Any, A_ineq: Any, b: Any, Q: Any) -> Cone:
    shape = np.shape(objective)
    require(len(shape) == 2, f"without `cones` the objective must be a matrix, not {shape}")
    data = [objective, Q, b if is_operator(A) else 0]
    for rows in A, A_ineq:
        data += [rows] if sparse.issparse(rows) or is_operator(rows) else list(rows)
    return (Hermitian if any(map(np.iscomplexobj, data)) else PSD)(shape[0])


def _equalities(space: Space, A: Any, b: Any) -> tuple[Any, Array]:
    """If an operator takes complex values, their imaginary parts are further rows."""
    if not is_operator(A):
        return pack_rows(space, A, "A"), np.atleast_1d(b)
    A, b = as_operator(A), np.ravel(b, order="F")
    require(b.size == A.shape[0], f"A has {A.shape[0]} rows, and b has {b.size} entries")
    if takes_complex_values(space, A, "A") or np.abs(b.imag).max(initial=0) > 1e-12 * norm(b.real):
        A, b = vstack([A, -1j * A]), np.append(b.real, b.imag)
    return pack_operator(space, A, "A"), b.real


def _inequalities(space: Space, A: Any) -> Any:
    if not is_operator(A):
        return pack_rows(space, A, "A_ineq")
    A = as_operator(A)
    require(not takes_complex_values(space, A, "A_ineq"), "A_ineq must take real values")
    return pack_operator(space, A, "A_ineq")
