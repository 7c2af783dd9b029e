"""Reading the Conic Benchmark Format (Friberg, 2016), for the cones that conesplit has.

The problem's blocks are the PSDVAR matrices, the VAR cones, a slack for each PSDCON, and a slack
for each CON cone other than L= and F.
"""

import re
from pathlib import Path

import attrs
import numpy as np
from scipy import sparse

from conesplit import Free, Problem
from conesplit.plugin import (
    Array,
    Sparse,
    decode,
    read_text,
    require_memory,
    require_room,
    sparse_problem,
    unknown,
)
from conesplit_plugins.formats.cbf_cones import ConeReader, Domain, count_of, fields
from conesplit_plugins.formats.layout import Layout, rotation
from conesplit_plugins.formats.lines import Lines, Table, shown

_COMMENT = re.compile(rb"#.*")
_COORDINATES = {
    "OBJFCOORD": ("matrix", "i", "j", "value"),
    "OBJACOORD": ("variable", "value"),
    "FCOORD": ("constraint", "matrix", "i", "j", "value"),
    "ACOORD": ("constraint", "variable", "value"),
    "BCOORD": ("constraint", "value"),
    "HCOORD": ("matrix", "variable", "i", "j", "value"),
    "DCOORD": ("matrix", "i", "j", "value"),
}
_REFUSED = {
    "INT": "integer variables",
    "PSDVARRANK1": "rank constraints",
    "PSDCONRANK1": "rank constraints",
    "CHANGE": "sequences of problems",
}
_DOMAINS, _EXPONENTS = ("PSDVAR", "VAR", "PSDCON", "CON"), ("POWCONES", "POW*CONES")
_KEYWORDS = ("VER", "OBJSENSE", *_DOMAINS, *_EXPONENTS, "OBJBCOORD", *_COORDINATES)


class Cbf:
    """Conic Benchmark Format files with any of its continuous cones."""

    suffixes = (".cbf",)

    def recognises(self, head: bytes) -> bool:
        return re.search(r"(?m)^[ \t]*(VER|OBJSENSE)[ \t]*(#|$)", decode(head)) is not None

    def read(self, path: Path) -> Problem:
        return _assemble(_parse(Lines(_COMMENT.sub(b"", read_text(path).encode()))))


@attrs.define
class _Sections:
    maximise: bool = False
    offset: float = 0.0
    domains: dict[str, Domain] = attrs.Factory(dict)
    tables: dict[str, Table] = attrs.Factory(dict)


def _parse(lines: Lines) -> _Sections:
    found, seen, cones = _Sections(), set(), ConeReader(lines)
    for line in lines:
        keyword = line.strip().decode().upper()
        if keyword in seen:
            raise lines.error(f"a second {keyword} section")
        seen.add(keyword)
        if keyword in _COORDINATES:
            found.tables[keyword] = lines.table(_COORDINATES[keyword], count_of(lines, keyword))
        elif keyword in _DOMAINS:
            found.domains[keyword] = cones.domain(keyword)
        elif keyword in _EXPONENTS:
            cones.read_exponents(keyword, lines)
        elif keyword == "OBJSENSE":
            found.maximise = _sense(lines)
        elif keyword == "OBJBCOORD":
            found.offset = lines.number(fields(lines, 1, keyword)[0], keyword)
        elif keyword == "VER":
            if not 1 <= (version := count_of(lines, keyword)) <= 4:
                raise lines.error(f"version {version} is not supported; 1 to 4 are")
        elif keyword in _REFUSED:
            if keyword == "CHANGE" or set(lines.words(keyword)) != {b"0"}:
                raise lines.error(f"{_REFUSED[keyword]} ({keyword}) are not supported")
        elif keyword.isalpha():
            raise lines.error(unknown("keyword", keyword[:40], _KEYWORDS).cause)
        else:
            raise lines.error(f"expected a keyword, found {shown(line)}; is the count above right?")
    if "OBJSENSE" not in seen:
        raise lines.error("the file ends with no OBJSENSE section")
    if not (found.domains.get("VAR") or found.domains.get("PSDVAR")):
        raise lines.error("the file ends with no variable declared")
    return found


def _sense(lines: Lines) -> bool:
    sense = fields(lines, 1, "OBJSENSE")[0].upper()
    if sense not in (b"MIN", b"MAX"):
        raise lines.error(f"OBJSENSE is MIN or MAX, not {shown(sense)}")
    return sense == b"MAX"


def _assemble(found: _Sections) -> Problem:
    """With x = T z for the blocks z, each constraint reads M x + d = T s for its slack s."""
    variables, constraints = (
        [*found.domains.get(f"PSD{name}", []), *found.domains.get(name, [])]
        for name in ("VAR", "CON")
    )
    slacks = [cone for _, cone in constraints if not isinstance(cone, Free)]
    require_room(cones := [*(cone for _, cone in variables), *slacks])
    require_memory(100 * sum(cone.dimension for _, cone in constraints), "reading the constraints")
    columns, rows = _Axis(variables), _Axis(constraints)
    data, n = _coefficients(found.tables, rows, columns), columns.layout.dimension
    # Only the scalars are transformed, so nothing is formed for each entry of a matrix variable.
    scalars = _Axis(found.domains.get("VAR", []))
    first, d = n - scalars.layout.dimension, data[:, n:].toarray()[1:, 0]
    M = sparse.hstack([data[:, :first], data[:, first:n] @ scalars.transform()], format="csr")
    T = rows.transform()[:, np.flatnonzero(~rows.among("F", "L="))]
    kept = np.flatnonzero(~rows.among("F"))
    fixed = first + np.flatnonzero(scalars.among("L="))
    entries = np.ones(fixed.size), (np.arange(fixed.size), fixed)
    zero = sparse.csr_array(entries, (fixed.size, n + T.shape[1]))
    cost = sparse.hstack([M[:1], sparse.csr_array((1, T.shape[1]))], format="csr")
    return sparse_problem(
        cones,
        -cost if found.maximise else cost,
        sparse.vstack([sparse.hstack([M[1:], sparse.csr_array(-T)], format="csr")[kept], zero]),
        np.append(0.0 - d[kept], np.zeros(zero.shape[0])),
        maximise=found.maximise,
        offset=found.offset,
    )


class _Axis:
    """The variables or the constraints, packed: the matrices and then the scalars."""

    def __init__(self, domain: Domain) -> None:
        self.layout = Layout([cone for _, cone in domain])
        self._names = np.array([name for name, _ in domain], dtype=str)
        self._matrices = int(np.sum(self._names == "PSD"))

    def among(self, *names: str) -> Array:
        """Whether each coordinate is in a cone of one of these names."""
        return np.repeat(np.isin(self._names, names), np.diff(self.layout.starts))

    def transform(self) -> Sparse:
        """The map from the blocks' coordinates to the file's."""
        rotate = rotation(self.layout.dimension, self.layout.starts[:-1][self._names == "QR"])
        rotate.data *= np.where(self.among("L-"), -1, 1)[rotate.indices]
        order = np.arange(self.layout.dimension)
        heads = self.layout.starts[:-1][np.isin(self._names, ("EXP", "EXP*"))]
        order[heads], order[heads + 2] = heads + 2, heads
        return rotate[order]

    def scalars(self, table: Table, name: str) -> Array:
        first = int(self.layout.starts[self._matrices])
        return first + table.index(name, 0, self.layout.dimension - first)

    def entries(self, table: Table) -> Array:
        block = table.index("matrix", 0, self._matrices)
        i, j = (table.index(name, 0, self.layout.sizes[block]) for name in "ij")
        return self.layout.position(block, i, j)


def _coefficients(tables: dict[str, Table], rows: _Axis, columns: _Axis) -> Sparse:
    """[M d], below a first row for the cost."""
    shape = rows.layout.dimension + 1, columns.layout.dimension + 1
    total = sparse.csr_array(shape)
    for keyword, table in tables.items():
        count = table.columns["value"].size
        row, column = np.zeros(count, np.intp), np.full(count, shape[1] - 1)
        if "constraint" in table.columns:
            row = 1 + rows.scalars(table, "constraint")
        if "variable" in table.columns:
            column = columns.scalars(table, "variable")
        if keyword.endswith("FCOORD"):
            column = columns.entries(table)
        elif "matrix" in table.columns:
            row = 1 + rows.entries(table)
        total += table.matrix(row, column, shape)
    return total
