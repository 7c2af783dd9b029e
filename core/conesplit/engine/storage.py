"""Results on disk, as `.npz` files without pickles. docs/command-line.md gives the layout."""

import json
import math
import zipfile
from collections.abc import Mapping
from itertools import count, takewhile
from os import PathLike
from typing import Any

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.engine.result import Result
from conesplit.engine.settings import Progress
from conesplit.specs.options import convert
from conesplit.support.errors import InputError, require
from conesplit.support.files import atomic_write
from conesplit.support.memory import require_memory

FORMAT_VERSION = 1

_SCALARS = {
    field.name: field.type
    for field in attrs.fields(Result)
    if field.type in (str, int, float, bool, float | None)
}
_GROUPS = ("variables", "certificate", "memo")
_TABLES = {"residuals": float, "timings": float, "counts": int}


def save_result(result: Result, path: str | PathLike[str]) -> None:
    """Write a whole result. The file takes the place of `path` only once it is complete."""
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION}
    arrays |= {name: getattr(result, name) for name in (*_SCALARS, "y", "rounded")}
    for name in "XSZ":
        arrays |= {f"{name}{k}": block for k, block in enumerate(getattr(result, name))}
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
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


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
    require_memory(sum(member.file_size for member in archive.infolist()), "unpacking it")
    version = convert(read("format_version.npy").item(), int, "format_version")
    require(
        version == FORMAT_VERSION,
        f"has format version {version}, and this release reads version {FORMAT_VERSION}",
    )
    return {name.removesuffix(".npy"): read(name) for name in names}


def _result(arrays: Mapping[str, Array]) -> Result:
    fields: dict[str, Any] = {"y": _numbers(arrays, "y"), "rounded": arrays.get("rounded")}
    for name, kind in _SCALARS.items():
        if name in arrays or kind != float | None:
            fields[name] = _scalar(arrays[name].item(), kind, name)
    for name in "XSZ":
        keys = takewhile(arrays.__contains__, map(f"{name}{{}}".format, count()))
        fields[name] = tuple(_numbers(arrays, key) for key in keys)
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


def _scalar(value: Any, kind: Any, name: str) -> Any:
    """Unlike an option, a figure may be NaN."""
    figure = isinstance(value, float) and kind in (float, float | None)
    return value if figure else convert(value, kind, name)


def _numbers(arrays: Mapping[str, Array], name: str) -> Array:
    require(arrays[name].dtype.kind in "fciu", f"{name} must hold numbers")
    return arrays[name]
