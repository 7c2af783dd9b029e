"""Stating a problem with NumPy arrays and SciPy sparse matrices."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, ROOT2, Cone, Hermitian
from conesplit.algebra.space import Space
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
    G: Any = None,
    g: Any = None,
    maximise: bool = False,
) -> Problem:
    """Optimise ⟨C, X⟩, or minimise ½‖X − G‖² + ½‖A_ineq X − g‖², subject to

        ⟨A[i], X⟩ = b[i],  ineq_lower[i] ≤ ⟨A_ineq[i], X⟩ ≤ ineq_upper[i],  lower ≤ X ≤ upper.

    X is one PSD matrix, Hermitian if the data are complex. With `cones` it has a block for each,
    and C, G, each A[i] and each bound is a list with an item a block (None for zero or no bound).
    A and A_ineq may also be sparse matrices whose rows are the blocks flattened side by side.
    """
    require((C is None) != (G is None), "give either C or G")
    require(G is None or not maximise, "a least-squares problem is minimised")
    require(g is None or G is not None, "g needs G")
    objective = G if C is None else C
    with numeric_data():
        space = Space([_only_cone(objective, A, A_ineq)] if cones is None else cones)
        packed = pack_matrix(space, objective, "G" if C is None else "C")
        rows = pack_rows(space, A_ineq, "A_ineq")
        problem = Problem(
            space,
            -packed if maximise else packed,
            pack_rows(space, A, "A"),
            np.atleast_1d(b),
            A_ineq=rows,
            limits=Box(*(np.broadcast_to(x, rows.shape[:1]) for x in (ineq_lower, ineq_upper))),
            box=pack_bounds(space, lower, upper),
            maximise=maximise,
        )
    return problem if G is None else problem.least_squares(packed, g)


@contextmanager
def numeric_data() -> Iterator[None]:
    """Turn what NumPy and SciPy say of ragged or non-numeric data into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the data are not numeric arrays of matching shapes: {error}") from None


def _only_cone(objective: Any, *constraints: Any) -> Cone:
    shape = np.shape(objective)
    require(len(shape) == 2, f"without `cones` the objective must be a matrix, not {shape}")
    data = [objective]
    for rows in constraints:
        data += [rows] if sparse.issparse(rows) else list(rows)
    return (Hermitian if any(map(np.iscomplexobj, data)) else PSD)(shape[0])


def _blocks(space: Space, value: Any, name: str) -> Sequence[Any]:
    """One item a block. A single block needs no list around it."""
    count = len(space.cones)
    listed = isinstance(value, list | tuple) and len(value) == count
    if count == 1 and not (
        listed and (value[0] is None or np.shape(value[0]) == space.cones[0].shape)
    ):
        return [value]
    require(listed, f"{name} must be a list of {count} blocks")
    return value


def pack_matrix(space: Space, value: Any, name: str) -> Array:
    """A point given block by block, packed; its matrices are symmetrised with a warning."""
    return pack_rows(space, [value], name).toarray()[0]


def pack_rows(space: Space, rows: Any, name: str) -> Sparse:
    """Constraint rows as `sdp` takes them, packed."""
    widths = [int(np.prod(cone.shape)) for cone in space.cones]
    starts = np.cumsum([0, *widths])
    flat = sparse.csc_array(rows if sparse.issparse(rows) else _flatten(space, rows, starts, name))
    require(flat.shape[1] == starts[-1], f"{name} has {flat.shape[1]} columns, not {starts[-1]}")
    require(np.isfinite(flat.data).all(), f"{name} holds NaN or an infinity")
    parts = [
        _pack_columns(cone, flat[:, start : start + width].tocoo(), name)
        for cone, start, width in zip(space.cones, starts[:-1], widths, strict=True)
    ]
    return sparse.csr_array(sparse.hstack(parts))


def _flatten(space: Space, rows: Any, starts: Array, name: str) -> Sparse:
    values, numbers, columns = [np.zeros(0)], [np.zeros(0, int)], [np.zeros(0, int)]
    for number, row in enumerate(rows):
        for cone, start, block in zip(space.cones, starts, _blocks(space, row, name), strict=False):
            if block is not None:
                shape = np.shape(block)
                require(shape == cone.shape, f"{name} has shape {shape}, expected {cone.shape}")
                entries = sparse.coo_array(
                    block if sparse.issparse(block) else np.atleast_2d(block)
                )
                values.append(entries.data)
                numbers.append(np.full(entries.nnz, number))
                columns.append(start + entries.row.astype(np.intp) * cone.size + entries.col)
    where = np.concatenate(numbers), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), where), shape=(len(rows), starts[-1]))


def _pack_columns(cone: Cone, flat: Sparse, name: str) -> Sparse:
    value, row = flat.data, flat.row
    require(isinstance(cone, Hermitian) or not value.imag.any(), f"{name} must be real")
    if not isinstance(cone, PSD):
        return flat.real
    i, j = np.divmod(flat.col.astype(np.intp), cone.size)
    mirror = sparse.coo_array((value.conj(), (row, j * cone.size + i)), shape=flat.shape)
    if np.abs((flat - mirror).data).max(initial=0) > 1e-12 * np.abs(value).max(initial=0):
        warnings.warn(f"{name} is not symmetric; its symmetric part is used", stacklevel=2)
    shape = flat.shape[0], cone.dimension
    real = np.where(i == j, 1.0, 1 / ROOT2) * value.real
    packed = sparse.csr_array((real, (row, cone.index(i, j))), shape=shape)
    if isinstance(cone, Hermitian):
        off = i != j
        imaginary = (np.sign(j - i) * value.imag / ROOT2)[off]
        where = row[off], cone.imaginary_index(i[off], j[off])
        packed += sparse.csr_array((imaginary, where), shape=shape)
    return packed


def pack_bounds(space: Space, lower: Any, upper: Any) -> Box | None:
    """Elementwise bounds, packed. On a Hermitian block they bound the real part."""
    if lower is None and upper is None:
        return None
    box = Box(-_pack_upper(space, lower, -1, "lower"), _pack_upper(space, upper, 1, "upper"))
    return box if box.bounded.any() else None


def _pack_upper(space: Space, bound: Any, sign: int, name: str) -> Array:
    """`sign` times a bound, packed. Of two mirror entries the tighter counts."""
    uniform = bound is None or np.isscalar(bound)
    blocks = [bound] * len(space.cones) if uniform else _blocks(space, bound, name)
    packed = np.full(space.dimension, np.inf)
    for (cone, where), block in zip(space, blocks, strict=True):
        if block is not None:
            full = np.asarray(block.toarray() if sparse.issparse(block) else block)
            require(full.dtype.kind in "biuf", f"{name} must be real numbers")
            full = sign * full.astype(float)
            require(full.shape in ((), cone.shape), f"{name} must have shape {cone.shape}")
            full = np.broadcast_to(full, cone.shape)
            entries = PSD.pack(cone, np.minimum(full, full.T)) if isinstance(cone, PSD) else full
            packed[where][: entries.size] = entries
    return packed
