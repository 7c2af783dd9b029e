"""Writing problems in the Conic Benchmark Format."""

import itertools
from collections.abc import Iterable, Iterator
from os import PathLike

import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Free, InputError, Nonnegative, Problem, SecondOrder, Space
from conesplit.plugin import Array, Sparse, is_standard
from conesplit_plugins.cones import DualExponential, DualPower, Exponential, Power
from conesplit_plugins.formats.standard import StandardForm
from conesplit_plugins.formats.writing import embed, writing

_STANDARD = {Free: "F", Nonnegative: "L+", SecondOrder: "Q"}
_REVERSED: dict[type, str] = {Exponential: "EXP", DualExponential: "EXP*"}
_POWERS: dict[type, str] = {Power: "POW", DualPower: "POW*"}
_BATCH = 50_000


def write_cbf(problem: Problem, path: str | PathLike[str]) -> str:
    """Write a problem as a CBF file, gzipped if the name ends in `.gz`.

    The sentence returned says how the file's optimum gives the problem's.
    """
    standard = StandardForm(problem.replace(offset=0.0)).problem
    cost = -standard.C if standard.maximise else standard.C
    data = sparse.vstack([sparse.csr_array(cost[None]), standard.A], format="csr")
    matrices = [block for block in standard.space if is_standard(block[0], PSD)]
    vectors = [block for block in standard.space if not is_standard(block[0], PSD)]
    rows = np.flatnonzero(standard.b)
    orders, F = _matrix_entries(data, matrices)
    A = data[:, _coordinates(vectors)].tocoo()
    lines = itertools.chain(
        ["VER\n3\n"],
        _structure(standard, orders, [cone for cone, _ in vectors]),
        _coordinate_sections("FCOORD", *F),
        _coordinate_sections("ACOORD", A.row, A.col, A.data),
        [f"\nOBJBCOORD\n{float(problem.offset)!r}\n"] if problem.offset else [],
        _table("BCOORD", rows, -standard.b[rows]),
    )
    with writing(path) as file:
        for text in lines:
            file.write(text.encode())
    return "The problem's optimum is the optimum of this file."


def _structure(problem: Problem, orders: list[int], cones: list[Cone]) -> Iterator[str]:
    exponents: dict[str, dict[tuple[float, ...], int]] = {name: {} for name in _POWERS.values()}
    declared = [f"{_name(cone, exponents)} {cone.size}" for cone in cones]
    for name, lists in exponents.items():
        body = [number for alpha in lists for number in (len(alpha), *alpha)]
        yield _section(f"{name}CONES", f"{len(lists)} {sum(map(len, lists))}", body)
    yield f"\nOBJSENSE\n{'MAX' if problem.maximise else 'MIN'}\n"
    yield _section("PSDVAR", len(orders), orders)
    yield _section("VAR", f"{sum(cone.size for cone in cones)} {len(cones)}", declared)
    if m := problem.b.size:
        yield _section("CON", f"{m} 1", [f"L= {m}"])


def _name(cone: Cone, exponents: dict[str, dict[tuple[float, ...], int]]) -> str:
    """The cone's name in the file. A power cone's exponents are numbered in `exponents`."""
    if isinstance(cone, Power | DualPower) and (name := _POWERS.get(type(cone))):
        lists = exponents[name]
        return f"@{lists.setdefault(tuple(cone.alpha.tolist()), len(lists))}:{name}"
    standard = (name for kind, name in _STANDARD.items() if is_standard(cone, kind))
    if name := next(standard, _REVERSED.get(type(cone))):
        return name
    raise InputError(f"CBF has no way to state the cone {type(cone).__name__}")


def _coordinates(blocks: list[tuple[Cone, slice]]) -> Array:
    """The blocks' packed coordinates, in the file's order."""
    steps = ((where, -1 if type(cone) in _REVERSED else 1) for cone, where in blocks)
    parts = (np.arange(where.start, where.stop)[::step] for where, step in steps)
    return np.concatenate([np.zeros(0, int), *parts])


def _matrix_entries(
    data: Sparse, blocks: list[tuple[Cone, slice]]
) -> tuple[list[int], list[Array]]:
    """The orders of the real matrices, and (row, matrix, i, j, value) in their lower triangles."""
    if not blocks:
        return [], [np.zeros(0)]
    orders, (block, i, j), E = embed(Space(cone for cone, _ in blocks))
    F = (data[:, _coordinates(blocks)] @ E).tocoo()
    return orders, [F.row, block[F.col], j[F.col], i[F.col], F.data]


def _coordinate_sections(keyword: str, row: Array, *columns: Array) -> Iterator[str]:
    """Row 0 is the objective, which has a section of its own."""
    if row.size:
        yield from _table(f"OBJ{keyword}", *(column[row == 0] for column in columns))
        yield from _table(keyword, *(column[row > 0] for column in (row - 1, *columns)))


def _table(keyword: str, *columns: Array) -> Iterator[str]:
    if count := columns[0].size:
        yield f"\n{keyword}\n{count}\n"
    for start in range(0, count, _BATCH):
        rows = zip(*(column[start : start + _BATCH].tolist() for column in columns), strict=True)
        yield "".join(f"{' '.join(map(repr, row))}\n" for row in rows)


def _section(keyword: str, header: object, body: Iterable[object]) -> str:
    """Nothing, if the body is empty."""
    text = "".join(f"{line}\n" for line in body)
    return text and f"\n{keyword}\n{header}\n{text}"
