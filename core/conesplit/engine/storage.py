"""Results on disk, as `.npz` files without pickles. docs/command-line.md gives the layout."""

import json
import math
import re
import zipfile
from collections.abc import Mapping
from itertools import count, takewhile
from os import PathLike
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array
from conesplit.engine.result import Result
from conesplit.engine.settings import Progress
from conesplit.model.matrices import Factored, Matrices, formed, stored
from conesplit.specs.options import convert
from conesplit.support.errors import InputError, require
from conesplit.support.files import atomic_write
from conesplit.support.memory import require_memory

# Version 2 may leave out full matrices. A file that has them all is still of version 1.
FORMAT_VERSION = 2
# Blocks of higher order are never written in full.
_LARGEST_FULL = 12_000

_SCALARS = {
    field.name: field.type
    for field in attrs.fields(Result)
    if field.type in (str, int, float, bool, float | None)
}
_GROUPS = ("variables", "certificate", "memo")
_SPARSE_PARTS = ("data", "indices", "indptr")
_SHORT = re.compile(r"(R\d+|[XSZ]\d+\.indptr)\.npy")
_TABLES = {"residuals": float, "timings": float, "counts": int}


def save_result(result: Result, path: str | PathLike[str], *, compact: bool = False) -> None:
    """Write a whole result. The file takes the place of `path` only once it is complete.

    Factored and sparse blocks are written as such, and also in full unless `compact` is set.
    """
    arrays: dict[str, Any] = {"format_version": 1}
    arrays |= {name: getattr(result, name) for name in (*_SCALARS, "y", "rounded")}
    for name in "XSZ":
        for k, block in enumerate(stored(getattr(result, name))):
            arrays |= (short := _short_form(name, k, block))
            if short and (compact or block.shape[0] > _LARGEST_FULL):
                arrays["format_version"] = FORMAT_VERSION
            else:
                arrays[f"{name}{k}"] = block
    for group in _GROUPS:
        arrays |= {f"{group}.{name}": array for name, array in getattr(result, group).items()}
    for table, kind in _TABLES.items():
        arrays[table] = json.dumps({key: kind(x) for key, x in getattr(result, table).items()})
    arrays["notes"] = json.dumps(result.notes)
    for name in attrs.fields_dict(Progress):
        arrays[f"history.{name}"] = [getattr(look, name) for look in result.history]
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, value in arrays.items():
            if value is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    array = formed(value) if hasattr(value, "toarray") else np.asarray(value)
                    np.lib.format.write_array(member, array, allow_pickle=False)


def _short_form(name: str, k: int, block: Any) -> dict[str, Any]:
    if isinstance(block, Factored):
        return {f"R{k}": block.R}
    if not sparse.issparse(block):
        return {}
    return {f"{name}{k}.{part}": getattr(block, part) for part in _SPARSE_PARTS}


def load_result(path: str | PathLike[str]) -> Result:
    """Read what `save_result` wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _result(_arrays(archive))
    except InputError as error:
        raise InputError(error.cause, path) from None
    except OSError as error:
        raise InputError(error.strerror or f"is damaged: {error}", path) from None
    except KeyError as error:
        raise InputError(f"is not a whole result: it lacks {error}", path) from None
    except Exception as error:  # Damage surfaces from zipfile, zlib and NumPy as many types.
        raise InputError(f"is damaged, or is not a saved result: {error}", path) from None


def _arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    def read(name: str) -> Array:
        with archive.open(name) as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            # Only reading to the end checks the CRC. Items of no width could number any amount.
            require(not member.read(1) and array.itemsize, f"is damaged: {name} has a wrong size")
            return array

    names = archive.namelist()
    require("format_version.npy" in names, "is not a saved result: it has no format_version")
    # A block that is there in a short form need not be read in full.
    short = {n.replace("R", "X", 1).replace(".indptr", "") for n in names if _SHORT.fullmatch(n)}
    names = [name for name in names if name not in short]
    require_memory(sum(archive.getinfo(name).file_size for name in names), "unpacking it")
    version = convert(read("format_version.npy").item(), int, "format_version")
    require(
        1 <= version <= FORMAT_VERSION,
        f"has format version {version}, and this release reads up to {FORMAT_VERSION}",
    )
    return {name.removesuffix(".npy"): read(name) for name in names}


def _result(arrays: Mapping[str, Array]) -> Result:
    fields: dict[str, Any] = {"y": _numbers(arrays, "y"), "rounded": arrays.get("rounded")}
    for name, kind in _SCALARS.items():
        if name in arrays or kind != float | None:
            fields[name] = _scalar(arrays[name].item(), kind, name)
    for name in "XSZ":
        found = (_block(arrays, name, k) for k in count())
        blocks = tuple(takewhile(lambda block: block is not None, found))
        full = all(isinstance(block, np.ndarray) for block in blocks)
        fields[name] = blocks if full else Matrices(blocks)
    for group in _GROUPS:
        members = [key for key in arrays if key.startswith(f"{group}.")]
        fields[group] = {key.partition(".")[2]: _numbers(arrays, key) for key in members}
    for table, kind in _TABLES.items():
        items = json.loads(arrays[table].item()).items()
        fields[table] = {key: _scalar(x, kind, table) for key, x in items}
    fields["notes"] = tuple((int(k), str(text)) for k, text in json.loads(arrays["notes"].item()))
    columns = (arrays[f"history.{name}"].tolist() for name in attrs.fields_dict(Progress))
    fields["history"] = tuple(Progress(*look) for look in zip(*columns, strict=True))
    require(fields["X"], "is not a whole result: it lacks 'X0'")
    require(fields["iterations"] >= 0, "iterations must not be negative")
    require(0 < fields["sigma"] < math.inf, "sigma must be positive and finite")
    return Result(**fields)


def _block(arrays: Mapping[str, Array], name: str, k: int) -> Any:
    """A block in the form in which it is kept, or None beyond the last."""
    if name == "X" and f"R{k}" in arrays:
        require(arrays[f"R{k}"].ndim == 2, f"R{k} must be a matrix")
        return Factored(_numbers(arrays, f"R{k}"))
    if f"{name}{k}.indptr" in arrays:
        parts = tuple(_numbers(arrays, f"{name}{k}.{part}") for part in _SPARSE_PARTS)
        matrix = sparse.csr_array(parts, shape=(parts[-1].size - 1,) * 2)
        matrix.check_format()
        return matrix
    return _numbers(arrays, f"{name}{k}") if f"{name}{k}" in arrays else None


def _scalar(value: Any, kind: Any, name: str) -> Any:
    """Unlike an option, a figure may be NaN."""
    figure = isinstance(value, float) and kind in (float, float | None)
    return value if figure else convert(value, kind, name)


def _numbers(arrays: Mapping[str, Array], name: str) -> Array:
    require(arrays[name].dtype.kind in "fciu", f"{name} must hold numbers")
    return arrays[name]
