"""Writing problems as sparse SDPA files, and solutions in CSDP's layout."""

import functools
import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath
from typing import IO

import attrs
import numpy as np
from scipy import sparse

from conesplit import Problem, Result, Space
from conesplit.plugin import Array, Iterate, Sparse, atomic_write
from conesplit_plugins.formats.embedding import embedding, preimage
from conesplit_plugins.formats.standard import StandardForm

_File = IO[bytes] | gzip.GzipFile
_BATCH = 50_000


def write_sdpa(problem: Problem, path: str | PathLike[str]) -> str:
    """Write any problem as a sparse SDPA file, gzipped if the name ends in `.gz`.

    The format always maximises. The sentence returned, which is also the file's comment, says how
    the file's optimum gives the problem's.
    """
    standard = StandardForm(problem).problem
    sizes, places, E = embed(standard.space)
    F = sparse.vstack([sparse.csr_array(-standard.C[None]), standard.A], format="csr") @ E
    sign = "" if problem.maximise else "minus "
    note = f"The problem's optimum is {sign}the optimum of this file, max <F0, X>."
    with writing(path) as file:
        file.write(f"* {note}\n{standard.b.size}\n{len(sizes)}\n".encode())
        _write_line(file, np.array(sizes))
        _write_line(file, standard.b)
        F = _with_no_empty_row(F)
        _write_entries(file, F.row, *(place[F.col] for place in places), F.data)
    return note


def write_sol(problem: Problem, result: Result, path: str | PathLike[str]) -> None:
    """Write a result as CSDP does: y, then Σ yᵢFᵢ − F₀ as matrix 1 and X as matrix 2.

    It is the solution of the file that `write_sdpa` makes of the problem. For an infeasible
    or unbounded problem it is the ray that proves so: y and Σ yᵢFᵢ, or X, and zero elsewhere.
    """
    form = StandardForm(problem)
    space = form.problem.space
    if result.certificate:
        # The restatement is affine, and a ray takes its linear part alone.
        point = form.forward(_ray(problem, result)) - form.forward(problem.origin())
    else:
        point = form.forward(result.point(problem))
    _, places, E = embed(space)
    with writing(path) as file:
        _write_line(file, 0.0 - point.y)
        _write_matrix(file, 1, *places, point.S @ E)
        for block, (cone, where) in enumerate(space):
            i, j, value = preimage(cone, point.X[where])
            _write_matrix(file, 2, np.full(i.size, block), i, j, value)


def _ray(problem: Problem, result: Result) -> Iterate:
    ray = result.certificate
    X, S, Z = (
        tuple(ray.get(f"{name}{k}", np.zeros_like(block)) for k, block in enumerate(result.X))
        for name in "XSZ"
    )
    y = ray.get("y", np.zeros_like(result.y))
    return attrs.evolve(result, X=X, S=S, Z=Z, y=y).point(problem)


def embed(space: Space) -> tuple[list[int], tuple[Array, Array, Array], Sparse]:
    """The block sizes, the (block, i, j) of each entry, and the map from packed rows to entries."""
    parts = list(map(functools.cache(embedding), space.cones))
    counts = [part.i.size for part in parts]
    block = np.repeat(np.arange(len(parts)), counts)
    i, j, source, factor = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("i", "j", "source", "factor")
    )
    source += np.repeat([where.start for where in space.slices], counts)
    E = sparse.csr_array((factor, (source, np.arange(i.size))), shape=(space.dimension, i.size))
    return [part.size for part in parts], (block, i, j), E


def _with_no_empty_row(F: Sparse) -> sparse.coo_array:
    """F by rows, with a zero in each empty row, lest the file look cut short."""
    F.sort_indices()
    counts = np.diff(F.indptr)
    empty = F.indptr[:-1][counts == 0]
    row = np.repeat(np.arange(counts.size), np.maximum(counts, 1))
    return sparse.coo_array(
        (np.insert(F.data, empty, 0.0), (row, np.insert(F.indices, empty, 0))), shape=F.shape
    )


@contextmanager
def writing(path: str | PathLike[str]) -> Iterator[_File]:
    """A file that takes the place of `path` once complete, gzipped if its name ends in `.gz`."""
    with atomic_write(path) as file:
        if fspath(path).lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                yield packed
        else:
            yield file


def _write_line(file: _File, values: Array) -> None:
    file.write(f"{' '.join(map(repr, values.tolist()))}\n".encode())


def _write_matrix(file: _File, matrix: int, *entries: Array) -> None:
    used = np.flatnonzero(entries[-1])
    _write_entries(file, np.full(used.size, matrix), *(column[used] for column in entries))


def _write_entries(file: _File, *columns: Array) -> None:
    """Lines of `matrix block i j value`, from indices that count from zero."""
    for start in range(0, columns[0].size, _BATCH):
        rows = zip(*(column[start : start + _BATCH].tolist() for column in columns), strict=True)
        # Sixteen digits hide the last bit, which packing by √2 may have changed.
        lines = (f"{k} {block + 1} {i + 1} {j + 1} {x:.16g}\n" for k, block, i, j, x in rows)
        file.write("".join(lines).encode())
