"""RUN.toml: a whole `solve` command in one file, with a key for each flag."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from conesplit import InputError, Settings, load_spec
from conesplit.plugin import is_spec_file, read_toml, require, unknown
from conesplit_plugins.commands.arguments import SETTINGS, named_files

FORMAT_VERSION = 1

_PATHS = ("file", "out", "warm_start", "checkpoint", "plot")
_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(_PATHS, (str, "a path in quotes")),
    **dict.fromkeys(("params", "set"), (dict, "a table")),
    **dict.fromkeys(SETTINGS, (int | float, "a number")),
    "problem": (str, "a name in quotes"),
    "method": (str | dict, "a name, a path or a table"),
    "least_squares": (bool, "true or false"),
    "compact": (bool, "true or false"),
    "format_version": (int, "a whole number"),
}


def is_run_file(arguments: Namespace) -> bool:
    """Some classes read TOML too: with `--problem`, only a file that names a `file` is a run."""
    if not arguments.file.name.lower().removesuffix(".gz").endswith(".toml"):
        return False
    return arguments.problem is None or "file" in read_toml(arguments.file)


def with_run_file(arguments: Namespace) -> Namespace:
    """The arguments that a run file gives, overridden by the flags."""
    try:
        run = _checked(read_toml(arguments.file))
        run |= _located(run, arguments.problem, arguments.file.parent)
    except InputError as error:
        raise InputError(error.cause, error.path or arguments.file, error.line) from None
    flags = {key: value for key, value in vars(arguments).items() if value is not None}
    flags["file"] = run["file"]
    flags["params"] = run["params"] | arguments.params
    # Overrides apply in order, and two keys may address one value: the flags must come last.
    kept = {key: value for key, value in _dotted(run.get("set", {})) if key not in arguments.set}
    flags["set"] = kept | arguments.set
    return Namespace(**vars(arguments) | run | flags)


def _checked(table: Mapping[str, Any]) -> dict[str, Any]:
    run = {key.replace("-", "_"): value for key, value in table.items()}
    require(len(run) == len(table), "a key is given twice, with - and with _")
    require(
        "file" in run,
        "a run file needs `file`, the path of the problem; "
        "a method's spec goes to --method, and an instance of a class needs --problem",
    )
    version = run.get("format_version", FORMAT_VERSION)
    require(version == FORMAT_VERSION, f"this release cannot read run format version {version}")
    for key, value in run.items():
        if key not in _TYPES:
            raise unknown("key", key, _TYPES)
        kind, words = _TYPES[key]
        require(isinstance(value, kind), f"{key} must be {words}, not {value!r}")
        require(not isinstance(value, str) or "\0" not in value, f"{key} holds a null character")
    Settings(**{key: run[key] for key in SETTINGS if key in run})
    return run


def _located(run: Mapping[str, Any], problem: str | None, folder: Path) -> dict[str, Any]:
    """The values that are or may hold paths, taken relative to the run file's folder."""
    found: dict[str, Any] = {key: folder / run[key] for key in _PATHS if key in run}
    params, method = run.get("params", {}), run.get("method")
    found["params"] = params | named_files(problem or run.get("problem"), params, folder)
    if isinstance(method, str) and is_spec_file(method):
        found["method"] = str(folder / method)
    elif method is not None:
        found["method"] = load_spec(method)
    return found


def _dotted(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads `multiplier.tau = 1` as nested tables. A table with `use` is a value."""
    for key, value in table.items():
        if isinstance(value, dict) and "use" not in value:
            yield from ((f"{key}.{rest}", item) for rest, item in _dotted(value))
        else:
            yield key, value
