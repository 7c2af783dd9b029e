"""Reading SeDuMi's problems: minimise Re cᴴx subject to A x = b and x ∈ K."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Free, Hermitian, Nonnegative, Problem, SecondOrder
from conesplit.plugin import (
    Array,
    Sparse,
    read_bytes,
    require,
    require_memory,
    require_room,
    sparse_problem,
)
from conesplit_plugins.formats import matfile
from conesplit_plugins.formats.layout import ROOT2, Layout, rotation

_FIELDS = ("f", "l", "q", "r", "s", "z", "scomplex", "xcomplex", "ycomplex")
_VECTORS: dict[str, type[Cone]] = {"f": Free, "l": Nonnegative, "q": SecondOrder, "r": SecondOrder}


class Sedumi:
    """MATLAB files that hold SeDuMi's `A` or `At`, `b`, `c` and `K`."""

    suffixes = (".mat",)

    def recognises(self, head: bytes) -> bool:
        return head.startswith(b"MATLAB ")

    def read(self, path: Path) -> Problem:
        variables = matfile.load(read_bytes(path), ("A", "At", "b", "c", "C", "K"))
        K = _fields(variables.get("K"))
        require_room(cones := _cones(K))
        n = int(_vector_sizes(K).sum() + K["s"] @ K["s"])
        b = _vector(variables, "b")
        c = _cost(variables, "C" if "C" in variables and "c" not in variables else "c", n)
        A = _rows(variables, None if _is_scalar_zero(b) else b.size, n)
        b = np.zeros(A.shape[0]) if _is_scalar_zero(b) else b
        both = np.union1d(_positions(K, "ycomplex", b.size), np.flatnonzero(b.imag))
        # A row with both parts may well put complex weights on a real matrix.
        real_rows = A[np.setdiff1d(np.arange(b.size), both)] if np.iscomplexobj(A) else A[:0]
        _require_marked(K, np.append(c.imag.nonzero()[1], real_rows.imag.nonzero()[1]))
        rows = _packed(sparse.vstack([c.conj(), A], format="csr"), cones, K)
        A = sparse.vstack([rows[1:].real, rows[1 + both].imag], format="csr")
        return sparse_problem(cones, rows[:1].real, A, np.append(b.real, b.imag[both]))


def _matrix(variables: Mapping[str, Any], name: str, owner: str = "") -> sparse.coo_array:
    require(name in variables, f"no variable {name}; SeDuMi's are A or At, b, c and K")
    matrix = variables[name]
    require(sparse.issparse(matrix), f"{owner}{name} must be a numeric matrix")
    bad = np.flatnonzero(~np.isfinite(matrix.data))
    where = f"({matrix.row[bad[0]] + 1}, {matrix.col[bad[0]] + 1})" if bad.size else ""
    require(not bad.size, f"{owner}{name}{where} is NaN or an infinity")
    return matrix


def _vector(variables: Mapping[str, Any], name: str, owner: str = "") -> Array:
    matrix = _matrix(variables, name, owner)
    require(min(matrix.shape) <= 1, f"{owner}{name} must be a vector, not {matrix.shape}")
    require_memory(200 * max(matrix.shape), f"reading {owner}{name}")
    return matrix.toarray().ravel()


def _cost(variables: Mapping[str, Any], name: str, n: int) -> Sparse:
    """c as a sparse row."""
    c = _matrix(variables, name)
    require(min(c.shape) <= 1, f"{name} must be a vector, not {c.shape}")
    size, used = c.shape[0] * c.shape[1], c.data != 0
    require(
        size in (0, n) or (size == 1 and not used.any()), f"c has {size} entries, but K has {n}"
    )
    return sparse.csr_array((c.data[used], (0 * c.row[used], (c.row + c.col)[used])), (1, n))


def _is_scalar_zero(vector: Array) -> bool:
    """SeDuMi takes it for a zero vector of any length."""
    return vector.size == 1 and not vector.any()


def _fields(K: Any) -> dict[str, Array]:
    """Each field of K as its positive entries. The Hermitian blocks of K.z join K.s at its end."""
    require(isinstance(K, dict), "no struct K; SeDuMi's variables are A or At, b, c and K")
    for name in K.keys() & {"e", "ep", "ed", "p"}:
        require(not _vector(K, name, "K.").any(), f"the cone K.{name} is not supported")
    fields = {}
    for name in _FIELDS:
        values = _vector(K, name, "K.") if name in K else np.zeros(0)
        whole = (values == np.floor(values.real)) & (values.real >= 0) & (values.real < 2**53)
        require(whole.all(), f"K.{name} must hold whole numbers that are not negative")
        fields[name] = values.real[values.real > 0].astype(np.intp)
    require(all(fields[name].sum(dtype=float) < 2**53 for name in "flqr"), "K is far too large")
    require((fields["r"] >= 2).all(), "a rotated cone, in K.r, has at least 2 entries")
    count, orders = fields["s"].size, fields.pop("z")
    marked = np.append(_positions(fields, "scomplex", count), count + np.arange(orders.size))
    return fields | {"s": np.append(fields["s"], orders), "scomplex": marked + 1}


def _positions(K: Mapping[str, Array], name: str, count: int) -> Array:
    require((K[name] <= count).all(), f"K.{name} holds a position past {count}")
    return np.unique(K[name]) - 1


def _vector_sizes(K: Mapping[str, Array]) -> Array:
    return np.concatenate([K[name] for name in "flqr"])


def _complex_entries(K: Mapping[str, Array]) -> tuple[Array, Array]:
    """The entries of x that K.xcomplex names, and the blocks of their imaginary parts, in order.

    Where an inequality bounds an entry (in K.l, or at the head of a second-order cone), it bounds
    the real part. The imaginary part is then free, and goes to one more block after all others.
    """
    sizes = _vector_sizes(K)
    ends = np.cumsum(sizes)
    entries = _positions(K, "xcomplex", ends.max(initial=0))
    block = np.searchsorted(ends, entries, side="right")
    bounded = np.repeat([0, np.inf, 1, 2], [K[name].size for name in "flqr"])[block]
    owner = np.where(entries - (ends - sizes)[block] < bounded, sizes.size + K["s"].size, block)
    order = np.argsort(owner, kind="stable")
    return entries[order], owner[order]


def _cones(K: Mapping[str, Array]) -> list[Cone]:
    """The blocks. A vector's complex entries add their imaginary parts at its end."""
    hermitian = set(K["scomplex"].tolist())
    kinds: list[type[Cone]] = [kind for name, kind in _VECTORS.items() for _ in K[name]]
    kinds += [Hermitian if k + 1 in hermitian else PSD for k in range(K["s"].size)]
    sizes = np.concatenate([_vector_sizes(K), K["s"], [0]])
    sizes += np.bincount(_complex_entries(K)[1], minlength=sizes.size)
    kinds.append(Free)
    return [kind(n) for kind, n in zip(kinds, sizes.tolist(), strict=True) if n]


def _packed(rows: Sparse, cones: list[Cone], K: Mapping[str, Array]) -> Sparse:
    """Rows on x as rows on the packed z, formed on just the entries of either that they reach."""
    layout, vectors = Layout(cones), np.arange(_vector_sizes(K).sum())
    x = np.union1d(vectors, rows.indices)
    values, row, position = _terms(x, layout, cones, K)
    z, column = np.unique(position, return_inverse=True)
    first = sum(K[name].size for name in "flq")
    heads = np.searchsorted(z, layout.starts[first : first + K["r"].size])
    M = sparse.csr_array((values, (row, column)), (x.size, z.size)) @ rotation(z.size, heads)
    parts = rows.data, np.searchsorted(x, rows.indices), rows.indptr
    packed = sparse.csr_array(parts, (rows.shape[0], x.size)) @ M
    packed.sort_indices()
    parts = packed.data, z[packed.indices], packed.indptr
    return sparse.csr_array(parts, (rows.shape[0], layout.dimension))


def _terms(x: Array, layout: Layout, cones: list[Cone], K: Mapping[str, Array]) -> list[Array]:
    """(c, k, p) for each term c·z[p] of entry x[k]. A matrix block has n² entries, by column."""
    lengths = np.append(_vector_sizes(K), K["s"] ** 2)
    block, k = np.searchsorted(np.cumsum(lengths), x, side="right"), np.arange(x.size)
    j, i = np.divmod(x - (np.cumsum(lengths) - lengths)[block], layout.sizes[block])
    j = np.where(layout.is_matrix[block], j, i)
    terms = [(np.where(i == j, 1.0, 1 / ROOT2), k, layout.position(block, i, j))]
    if K["scomplex"].size:
        off = np.array([isinstance(cone, Hermitian) for cone in cones])[block] & (i != j)
        imaginary = layout.imaginary_position(block[off], i[off], j[off])
        terms.append((1j * np.sign(j - i)[off] / ROOT2, k[off], imaginary))
    if K["xcomplex"].size:
        entries, owner = _complex_entries(K)
        rank = np.arange(entries.size) - np.searchsorted(owner, owner)
        imaginary = layout.starts[owner] + np.append(lengths, 0)[owner] + rank
        terms.append((np.full(entries.size, 1j), entries, imaginary))
    return [np.concatenate(part) for part in zip(*terms, strict=True)]


def _rows(variables: Mapping[str, Any], m: int | None, n: int) -> Sparse:
    """A, with m rows if that is known. A file with both `A` and `At` must mean one matrix."""
    numeric = [name for name in ("A", "At") if sparse.issparse(variables.get(name))]
    filled = [name for name in numeric if min(variables[name].shape)]
    names = filled or ["At" if "At" in variables else "A"]
    disagree = "A and At disagree; save only the one that is meant"
    require(len({tuple(sorted(_matrix(variables, name).shape)) for name in names}) == 1, disagree)
    A, *others = (_oriented(variables[name], name, m, n) for name in names)
    require(not any((other != A).nnz for other in others), disagree)
    return A


def _oriented(A: sparse.coo_array, name: str, m: int | None, n: int) -> Sparse:
    """As in SeDuMi, a matrix's shape and not its name tells whether it is stored transposed."""
    if not m and min(A.shape) == 0:
        return sparse.csr_array((0, n))
    if m is None:
        require(n in A.shape, f"{name} is {A.shape}, but K has {n} entries")
        m = sum(A.shape) - n
        require_memory(200 * m, f"reading {name}")
    require(A.shape in ((m, n), (n, m)), f"{name} is {A.shape}, but b has {m} entries and K {n}")
    transposed = name == "At" if m == n else A.shape == (n, m)
    return sparse.csr_array(A.conj().T if transposed else A)


def _require_marked(K: Mapping[str, Array], entries: Array) -> None:
    """Refuse complex data on these entries of a real matrix: they would be lost."""
    starts = _vector_sizes(K).sum() + np.cumsum(K["s"] ** 2) - K["s"] ** 2
    numbers = np.searchsorted(starts, entries, side="right")
    unmarked = np.setdiff1d(numbers[numbers > 0], K["scomplex"])
    require(not unmarked.size, f"K.scomplex omits blocks {unmarked[:5]}, whose data are complex")
