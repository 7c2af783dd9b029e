"""Graph files: DIMACS as text or binary, and Gset."""

import re
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from conesplit import InputError
from conesplit.plugin import Array, Sparse, decode, read_bytes, require
from conesplit_problems.records import (
    Line,
    at_line,
    below_title,
    content_lines,
    entries,
    header,
    listed,
    plain_text,
    require_count,
)

_DIMACS = re.compile(r"(?i)p\s+(\w+\s+)?\d|e\s*\d+\s+\d")
_VERTEX_WEIGHT = re.compile(r"(?i)[nv]\s+\d+\s+\S+$")


def read_graph(path: Path) -> Array:
    """The symmetric matrix of edge weights, which are 1 where the file gives none."""
    return _read(path, dense=True).toarray()


def read_sparse_graph(path: Path) -> Sparse:
    """The same as a sparse matrix, for a graph of any order."""
    return _read(path, dense=False)


def _read(path: Path, dense: bool) -> Sparse:
    data = read_bytes(path)
    if binary := re.match(rb" *(\d{1,9}) *\r?\n(?=[cp])", data):
        end = binary.end() + int(binary[1])
        W = sparse.csr_array(_binary(decode(data[binary.end() : end]), data[end:]))
    else:
        lines = content_lines(plain_text(decode(data, path)))
        body = below_title(lines)
        dimacs = body[0][1][0].isalpha() or any(_DIMACS.match(text) for _, text in lines)
        W = _dimacs(lines, dense) if dimacs else _gset(body, dense)
    if W.diagonal().any():
        warnings.warn("edges from a vertex to itself are left out", stacklevel=2)
    return sparse.csr_array(W - sparse.diags_array(W.diagonal()))


def _gset(lines: list[Line], dense: bool) -> Sparse:
    n, m = header(lines[0], "vertices edges", dense=dense)
    return _edges(lines[0], lines[1:], n, m)


def _edges(head: Line, lines: list[Line], n: int, m: int) -> Sparse:
    W = listed(entries(lines, (n, n), (2, 3)), lines, (n, n), mirror=True)
    # Of the files that list each edge twice, some count the lines and some the edges.
    require_count(head, m, len(lines), sparse.triu(W).count_nonzero())
    return W


def _dimacs(lines: list[Line], dense: bool) -> Sparse:
    head = _problem_line(lines)
    edges, weights, stray = [], [], []
    for number, text in lines:
        if text[0] in "eE" and not text[1:2].isalpha():
            edges.append((number, text[1:]))
        elif _VERTEX_WEIGHT.match(text):
            weights.append(number)
        elif text[0] not in "cC" and number != head[0]:
            stray.append(number)
    W = _edges(head, edges, *header(head, "vertices edges", dense=dense))
    if weights:
        notice = f"the vertex weights from line {weights[0]} on are ignored"
        warnings.warn(f"{notice}: the answer is that of the graph without them", stacklevel=2)
    if stray:
        more = f" and {len(stray) - 1} more" if stray[1:] else ""
        warnings.warn(f"skipped what is not an edge: line {stray[0]}{more}", stacklevel=2)
    return W


def _problem_line(lines: list[Line]) -> Line:
    """The sizes on the one line `p edge vertices edges`."""
    found = [(k, text) for k, text in lines if text[0] in "pP" and text[1:2].isspace()]
    with at_line(lines[0]):
        require(found, "expected a DIMACS line `p edge vertices edges`, or a Gset header")
    if found[1:]:
        raise InputError(f"a second `p` line, after line {found[0][0]}", line=found[1][0])
    number, text = found[0]
    return number, re.sub(r"(?i)^p\s+((edges?|col|clq)\s+)?", "", text)


def _binary(preamble: str, body: bytes) -> Array:
    """Row i of the lower triangle takes i//8 + 1 bytes, high bit first."""
    n, _ = header(_problem_line(content_lines("\n" + preamble)), "vertices edges")
    stored = np.arange((n + 7) // 8) <= np.arange(n)[:, None] // 8
    size = stored.sum()
    require(len(body) == size, f"{n} vertices take {size} bytes, and the file holds {len(body)}")
    packed = np.zeros(stored.shape, np.uint8)
    packed[stored] = np.frombuffer(body, np.uint8)
    lower = np.tril(np.unpackbits(packed, axis=1, count=n))
    return (lower | lower.T).astype(float)
