"""Reading numeric arrays and structs from MATLAB's level 5 files, with every length checked.

`scipy.io.loadmat` trusts the type codes and sizes in a file, so a damaged one can crash the
process or exhaust its memory. The tests compare this reader with it.
"""

import math
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from conesplit import InputError
from conesplit.plugin import Array, require, require_memory

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_NUMBERS |= {13: "u8", 16: "u1"}
_BYTES, _COMPRESSED = 2, 15
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(6, 16)
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800
_UNPACK_LIMIT = 2**30
_DAMAGED = "the file is damaged or cut short"

Element = tuple[int, memoryview]


def load(data: bytes, names: Collection[str]) -> dict[str, Any]:
    """The named variables that a file has.

    Matrices come as COO arrays, a struct as a dictionary of them, and anything else as None.
    """
    require(not data.startswith(b"MATLAB 7.3"), "a -v7.3 file is HDF5; save it again with -v7")
    require(data[126:128] in (b"IM", b"MI"), "not a MATLAB file; save it with -v7")
    reader, variables = _Reader("<" if data[126:128] == b"IM" else ">"), {}
    try:
        for kind, body in reader.elements(memoryview(data)[128:]):
            # The name lies in the first bytes, so that other variables are never unpacked.
            head = reader.unpack(body, 1024) if kind == _COMPRESSED else body
            if (name := reader.header(reader.elements(head))[2]) in names:
                variables[name] = reader.value(reader.unpack(body) if kind == _COMPRESSED else body)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, StopIteration, zlib.error):
        raise InputError(_DAMAGED) from None
    return variables


class _Reader:
    """The elements of a file of one byte order."""

    def __init__(self, order: str) -> None:
        self._order = order

    def _tag(self, data: bytes | memoryview) -> list[int]:
        return np.frombuffer(data, f"{self._order}u4", 2).tolist()

    def elements(self, data: memoryview) -> Iterator[Element]:
        while data:
            kind, size = self._tag(data)
            if kind >> 16:
                yield kind & 0xFFFF, data[4:8][: kind >> 16]
                data = data[8:]
            else:
                require(8 + size <= len(data), _DAMAGED)
                yield kind, data[8 : 8 + size]
                data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]

    def unpack(self, body: memoryview, head: int | None = None) -> memoryview:
        """The matrix inside a compressed element, or only its `head` bytes."""
        stream = zlib.decompressobj()
        if head:
            return memoryview(stream.decompress(body, head))[8:]
        size = self._tag(zlib.decompressobj().decompress(body, 8))[1]
        limit = f"the limit of {_UNPACK_LIMIT / 2**30:g} GiB; save it with -v6"
        require(size <= _UNPACK_LIMIT, f"a variable unpacks past {limit}")
        data = stream.decompress(body, size + 16)
        require(stream.eof, _DAMAGED)
        return memoryview(data)[8:]

    def _numbers(self, element: Element) -> Array:
        return np.frombuffer(element[1], self._order + _NUMBERS[element[0]])

    def _counts(self, element: Element) -> Array:
        return self._numbers(element).astype(np.int64, casting="same_kind")

    def header(self, parts: Iterator[Element]) -> tuple[int, Element, str]:
        """A matrix's flags, dimensions and name."""
        flags = int(np.frombuffer(next(parts)[1], f"{self._order}u4", 1)[0])
        return flags, next(parts), bytes(next(parts)[1]).decode("latin-1")

    def value(self, body: memoryview, *, nested: bool = False) -> Any:
        if not body:
            return sparse.coo_array((0, 0))
        parts = self.elements(body)
        flags, dimensions, _ = self.header(parts)
        kind = flags & 0xFF
        if kind not in (_STRUCT, _SPARSE, *_NUMERIC):
            return None
        shape = tuple(self._counts(dimensions).tolist())
        require(len(shape) >= 2 and 0 <= min(shape) <= max(shape) < 2**31, _DAMAGED)
        if len(shape) > 2:
            return None
        if kind == _STRUCT:
            return None if nested or shape != (1, 1) else self._struct(parts)
        if kind == _SPARSE:
            return self._sparse(parts, flags, shape)
        values = self._values(parts, flags)
        require(values.size == math.prod(shape), _DAMAGED)
        require_memory(100 * int(np.count_nonzero(values)), "reading this file")
        return sparse.coo_array(values.reshape(shape, order="F"))

    def _values(self, parts: Iterator[Element], flags: int) -> Array:
        real = self._numbers(next(parts))
        require_memory(16 * real.size, "reading this file")
        with np.errstate(invalid="ignore"):
            values = real.astype(complex if flags & _IS_COMPLEX else float)
            if flags & _IS_COMPLEX:
                values.imag = self._numbers(next(parts))
        return values

    def _sparse(self, parts: Iterator[Element], flags: int, shape: tuple[int, ...]) -> Any:
        rows, starts = self._counts(next(parts)), self._counts(next(parts))
        require(starts.size == shape[1] + 1 and starts[0] == 0, _DAMAGED)
        require(starts.min() >= 0 and starts.max() == starts[-1] <= rows.size, _DAMAGED)
        columns = np.repeat(np.arange(shape[1]), np.diff(starts))
        if flags & _IS_LOGICAL:
            # MATLAB tags these values as doubles, and yet writes one byte for each.
            kind, body = next(parts)
            parts = iter([(_BYTES if set(body[: columns.size]) <= {1} else kind, body)])
        values = self._values(parts, flags)[: columns.size]
        return sparse.coo_array((values, (rows[: columns.size], columns)), shape=shape)

    def _struct(self, parts: Iterator[Element]) -> dict[str, Any]:
        width, text = int(self._counts(next(parts))[0]), bytes(next(parts)[1])
        names = [text[k : k + width].partition(b"\0")[0] for k in range(0, len(text), width)]
        fields = zip(names, parts, strict=True)
        return {name.decode("latin-1"): self.value(body, nested=True) for name, (_, body) in fields}
