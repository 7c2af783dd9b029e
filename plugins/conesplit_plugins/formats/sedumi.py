"""Reading SeDuMi's problems: minimise Re cᴴx subject to A x = b and x ∈ K."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import PSD, Cone, Free, Hermitian, Nonnegative, Problem, SecondOrder, Space
from conesplit.plugin import Array, Sparse, read_bytes, require, require_memory
from conesplit_plugins.formats import matfile
from conesplit_plugins.formats.layout import ROOT2, Layout, rotation

_FIELDS = ("f", "l", "q", "r", "s", "scomplex", "xcomplex", "ycomplex")


class Sedumi:
    """MATLAB files that hold SeDuMi's `A` or `At`, `b`, `c` and `K`."""

    suffixes = (".mat",)

    def recognises(self, head: bytes) -> bool:
        return head.startswith(b"MATLAB ")

    def read(self, path: Path) -> Problem:
        variables = matfile.load(read_bytes(path), ("A", "At", "b", "c", "C", "K"))
        K = _fields(variables.get("K"))
        space = Space(_cones(K))
        n = int(_vector_sizes(K).sum() + K["s"] @ K["s"])
        b = _vector(variables, "b")
        c = _vector(variables, "C" if "C" in variables and "c" not in variables else "c")
        require(c.size in (0, n), f"c has {c.size} entries, but K has {n}")
        A = _rows(variables, b.size, n)
        both = np.union1d(_positions(K, "ycomplex", b.size), np.flatnonzero(b.imag))
        # A row with both parts may well put complex weights on a real matrix.
        real_rows = A[np.setdiff1d(np.arange(b.size), both)] if np.iscomplexobj(A) else A[:0]
        _require_marked(K, np.append(np.flatnonzero(c.imag), real_rows.imag.nonzero()[1]))
        M = _coordinates(space, K)
        cost = c.conj() @ M if c.size else np.zeros(space.dimension)
        A = sparse.vstack([(A @ M).real, (A[both] @ M).imag], format="csr")
        return Problem(space, cost.real, A, np.append(b.real, b.imag[both]))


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


def _fields(K: Any) -> dict[str, Array]:
    """Each field of K as its positive entries."""
    require(isinstance(K, dict), "no struct K; SeDuMi's variables are A or At, b, c and K")
    for name in K.keys() & {"e", "ep", "ed", "p", "z"}:
        require(not _vector(K, name, "K.").any(), f"the cone K.{name} is not supported")
    fields = {}
    for name in _FIELDS:
        values = _vector(K, name, "K.") if name in K else np.zeros(0)
        whole = (values == np.floor(values.real)) & (values.real >= 0) & (values.real < 2**53)
        require(whole.all(), f"K.{name} must hold whole numbers that are not negative")
        fields[name] = values.real[values.real > 0].astype(np.intp)
    require(all(fields[name].sum(dtype=float) < 2**53 for name in "flqr"), "K is far too large")
    require((fields["r"] >= 2).all(), "a rotated cone, in K.r, has at least 2 entries")
    return fields


def _positions(K: Mapping[str, Array], name: str, count: int) -> Array:
    require((K[name] <= count).all(), f"K.{name} holds a position past {count}")
    return np.unique(K[name]) - 1


def _vector_sizes(K: Mapping[str, Array]) -> Array:
    return np.concatenate([K[name] for name in "flqr"])


def _complex_entries(K: Mapping[str, Array]) -> tuple[Array, Array]:
    """The entries of x that K.xcomplex names, and the block of each."""
    ends = np.cumsum(_vector_sizes(K))
    entries = _positions(K, "xcomplex", ends.max(initial=0))
    return entries, np.searchsorted(ends, entries, side="right")


def _cones(K: Mapping[str, Array]) -> list[Cone]:
    """The blocks. A vector's complex entries add their imaginary parts at its end."""
    sizes, (entries, block) = _vector_sizes(K), _complex_entries(K)
    counts = [K[name].size for name in "flqr"]
    # The leading entries, which an inequality bounds, cannot be complex.
    real = np.repeat([0, np.inf, 1, 2], counts)[block]
    within = entries - (np.cumsum(sizes) - sizes)[block]
    require((within >= real).all(), "K.xcomplex may name only free entries and those under a norm")
    sizes = sizes + np.bincount(block, minlength=sizes.size)
    kinds = [Free] * counts[0] + [Nonnegative] * counts[1] + [SecondOrder] * sum(counts[2:])
    hermitian = set(_positions(K, "scomplex", K["s"].size).tolist())
    matrices = [(Hermitian if k in hermitian else PSD)(n) for k, n in enumerate(K["s"].tolist())]
    return [*(kind(size) for kind, size in zip(kinds, sizes.tolist(), strict=True)), *matrices]


def _coordinates(space: Space, K: Mapping[str, Array]) -> Sparse:
    """The matrix M with x = M z, for z packed. A matrix block of x has n² entries, by column."""
    layout = Layout(space.cones)
    lengths = np.append(_vector_sizes(K), K["s"] ** 2)
    block = np.repeat(np.arange(lengths.size), lengths)
    x = np.arange(block.size)
    j, i = np.divmod(x - (np.cumsum(lengths) - lengths)[block], layout.sizes[block])
    j = np.where(layout.is_matrix[block], j, i)
    position, shape = layout.position(block, i, j), (x.size, space.dimension)
    M = sparse.csr_array((np.where(i == j, 1.0, 1 / ROOT2), (x, position)), shape)
    if K["scomplex"].size:
        off = np.array([isinstance(cone, Hermitian) for cone in space.cones])[block] & (i != j)
        n, low = layout.sizes[block[off]], np.minimum(i, j)[off]
        imaginary = position[off] + n * (n + 1) // 2 - low - 1
        M = M + sparse.csr_array((1j * np.sign(j - i)[off] / ROOT2, (x[off], imaginary)), shape)
    if K["xcomplex"].size:
        entries, owner = _complex_entries(K)
        rank = np.arange(entries.size) - np.searchsorted(owner, owner)
        imaginary = layout.starts[owner] + lengths[owner] + rank
        M = M + sparse.csr_array((np.full(entries.size, 1j), (entries, imaginary)), shape)
    first = sum(K[name].size for name in "flq")
    return M @ rotation(space.dimension, layout.starts[first : first + K["r"].size])


def _rows(variables: Mapping[str, Any], m: int, n: int) -> Sparse:
    """A. As in SeDuMi, its shape and not its name tells whether it is stored transposed."""
    name = "At" if "At" in variables else "A"
    A = _matrix(variables, name)
    if m == 0 == min(A.shape):
        return sparse.csr_array((0, n))
    require(A.shape in ((m, n), (n, m)), f"{name} is {A.shape}, but b has {m} entries and K {n}")
    transposed = name == "At" if m == n else A.shape == (n, m)
    return sparse.csr_array(A.conj().T if transposed else A)


def _require_marked(K: Mapping[str, Array], entries: Array) -> None:
    """Refuse complex data on these entries of a real matrix: they would be lost."""
    starts = _vector_sizes(K).sum() + np.cumsum(K["s"] ** 2) - K["s"] ** 2
    numbers = np.searchsorted(starts, entries, side="right")
    unmarked = np.setdiff1d(numbers[numbers > 0], K["scomplex"])
    require(not unmarked.size, f"K.scomplex omits blocks {unmarked[:5]}, whose data are complex")
