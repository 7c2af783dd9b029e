"""Packing NumPy arrays and SciPy sparse matrices that are given block by block."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse
from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, ROOT2, Cone, Hermitian
from conesplit.algebra.space import Space
from conesplit.support.errors import require


class Blocks(NamedTuple):
    """Cones for which only sparse data are packed, so that their `Space` need not fit in memory."""

    cones: Sequence[Cone]


def per_block(space: Space | Blocks, value: Any, name: str) -> Sequence[Any]:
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


def pack_rows(space: Space | Blocks, rows: Any, name: str, *, warn: bool = True) -> Sparse:
    """Constraint rows as `sdp` takes them, packed."""
    widths = [int(np.prod(cone.shape)) for cone in space.cones]
    starts = np.cumsum([0, *widths])
    flat = sparse.coo_array(rows if sparse.issparse(rows) else _flatten(space, rows, starts, name))
    require(flat.shape[1] == starts[-1], f"{name} has {flat.shape[1]} columns, not {starts[-1]}")
    require(np.isfinite(flat.data).all(), f"{name} holds NaN or an infinity")
    # Slicing by columns would take an index of all of them, which are n² for a block.
    order = np.argsort(flat.col, kind="stable")
    groups, parts = np.split(order, np.searchsorted(flat.col[order], starts[1:-1])), []
    for cone, start, width, own in zip(space.cones, starts, widths, groups, strict=False):
        entries = flat.data[own], (flat.row[own], flat.col[own] - start)
        block = sparse.coo_array(entries, shape=(flat.shape[0], width))
        parts.append(sparse.csr_array(_pack_columns(cone, block, name, warn)))
    return sparse.csr_array(sparse.hstack(parts))


def _flatten(space: Space | Blocks, rows: Any, starts: Array, name: str) -> Sparse:
    values, numbers, columns = [np.zeros(0)], [np.zeros(0, int)], [np.zeros(0, int)]
    for number, row in enumerate(rows):
        for cone, start, block in zip(
            space.cones, starts, per_block(space, row, name), strict=False
        ):
            if block is not None:
                shape = np.shape(block)
                require(shape == cone.shape, f"{name} has shape {shape}, expected {cone.shape}")
                entries = sparse.coo_array(
                    block if sparse.issparse(block) else np.atleast_2d(block)
                )
                values.append(entries.data)
                numbers.append(np.full(entries.nnz, number))
                columns.append(start + entries.row.astype(np.intp) * cone.shape[-1] + entries.col)
    where = np.concatenate(numbers), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), where), shape=(len(rows), starts[-1]))


def _pack_columns(cone: Cone, flat: Sparse, name: str, warn: bool) -> Sparse:
    value, row = flat.data, flat.row
    require(isinstance(cone, Hermitian) or not value.imag.any(), f"{name} must be real")
    if not isinstance(cone, PSD):
        return flat.real if is_unpacked(cone) else flat.real @ _unpacking(cone)
    i, j = np.divmod(flat.col.astype(np.intp), cone.size)
    mirror = sparse.coo_array((value.conj(), (row, j * cone.size + i)), shape=flat.shape)
    if warn and np.abs((flat - mirror).data).max(initial=0) > 1e-12 * np.abs(value).max(initial=0):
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


def is_unpacked(cone: Cone) -> bool:
    """Whether a cone's points are their own packed vectors."""
    return type(cone).unpack is Cone.unpack


def _unpacking(cone: Cone) -> Sparse:
    """The matrix of `unpack`, for a cone with a packing of its own."""
    units = (np.eye(1, cone.dimension, k)[0] for k in range(cone.dimension))
    return sparse.vstack([sparse.csr_array(cone.unpack(unit).reshape(1, -1)) for unit in units]).T


def pack_bounds(space: Space, lower: Any, upper: Any) -> Box | None:
    """Elementwise bounds, packed. On a Hermitian block they bound the real part."""
    if lower is None and upper is None:
        return None
    box = Box(-_pack_upper(space, lower, -1, "lower"), _pack_upper(space, upper, 1, "upper"))
    return box if box.bounded.any() else None


def _pack_upper(space: Space, bound: Any, sign: int, name: str) -> Array:
    """`sign` times a bound, packed. Of two mirror entries the tighter counts."""
    uniform = bound is None or np.isscalar(bound)
    blocks = [bound] * len(space.cones) if uniform else per_block(space, bound, name)
    packed = np.full(space.dimension, np.inf)
    for (cone, where), block in zip(space, blocks, strict=True):
        if block is not None:
            full = np.asarray(block.toarray() if sparse.issparse(block) else block)
            require(full.dtype.kind in "biuf", f"{name} must be real numbers")
            full = sign * full.astype(float)
            require(full.shape in ((), cone.shape), f"{name} must have shape {cone.shape}")
            full = np.broadcast_to(full, cone.shape)
            require(
                isinstance(cone, PSD) or is_unpacked(cone) or (full == np.inf).all(),
                f"{name} cannot bound a {type(cone).__name__} block, which has its own packing",
            )
            entries = PSD.pack(cone, np.minimum(full, full.T)) if isinstance(cone, PSD) else full
            packed[where][: entries.size] = entries.ravel()[: cone.dimension]
    return packed
